"""A synthetic study in which Gridshare's own market model finds who pays for one high-value BBI."""

from datetime import date, timedelta
from pathlib import Path

import polars as pl

from gridshare.contracts.market import assumptions as m
from gridshare.methods.parameters import cited_table
from gridshare.pipelines.examples.security import inflows
from gridshare.pipelines.examples.synthetic.archive import write_archive
from gridshare.pipelines.examples.synthetic.meters import write_meters
from gridshare.pipelines.examples.synthetic.new_zealand import customers, new_zealand
from gridshare.pipelines.examples.synthetic.schedule import PERIOD, final_pricing_cases, midnight
from gridshare.pipelines.examples.synthetic.simulation import simulate

_ABOUT = """\
This study is SYNTHETIC. Its grid, meters, inflows, customers, demand and investment are made up, so the results are
nobody's charges. Its rivers, plant and costs are the assumptions book's, which Gridshare carries.

  gridshare run THIS_FOLDER --out OUTPUT_FOLDER
  gridshare explain OUTPUT_FOLDER --customer "Make-Believe Hydro (synthetic)"
  gridshare verify OUTPUT_FOLDER

bbis.csv                The investment, which lets more power out of the lower South Island.
market_changes.csv      What it changes: one circuit's rating and reactance.
market_constraints.csv  The constraint that it relieves.
island_demand.csv       Two scenarios of demand.
plant_points.csv        Moves the book's plant to this made-up grid, as point_locations.csv does its projects.
customers.csv           Who is behind each node. customer_types.csv says which are industrial.
meters/, cases/         A year of meters for the shapes of load and wind, and a case archive for the grid.
synthetic/              Sixty years of weekly inflows.
"""
_FIRST, _LAST, _SEED = date(2023, 9, 1), date(2024, 8, 31), 1
_SETTINGS = f"""
[window]
from = {_LAST}
to = {_LAST}

[simple]
ira_basis = "metered"

[assumptions]
current_year = 2025

[market]
quick = true  # a smaller model, for a first look
"""
_TABLES = {
    "bbis": "bbi,pricing_year,covered_cost_nzd,commissioned,value_nzd,need,decision_date,clause,life_years\n"
    "Clutha upgrade (synthetic),2032/33,9000000,2031-12-31,120000000,market,2024-12-01,52,6\n",
    "market_changes": "bbi,name,limit_mw,reactance_pu\nClutha upgrade (synthetic),CYD_TWZ1.2,900,0.06\n",
    "market_constraints": "bbi,constraint,branch,contingency\nClutha upgrade (synthetic),Clutha,CYD_TWZ1.2,NSY_ROX.1\n",
}
# Each island's GWh and peak MW in 2030, and each scenario's yearly growth.
_DEMAND, _GROWTH = {"NI": (31_000, 5_300), "SI": (15_000, 2_300)}, {"Reference": 0.01, "Growth": 0.025}
# The made-up grid has fewer stations than the real one. Each of these points stands in for some that it lacks.
_STANDS_FOR = {
    "ARI1101": "ARI KPO TMU HIN KPU WHU WKO",
    "ATI2201": "MTI WPA",
    "BPE0331": "LTN TWC MHO PRM BRK DVK GYT",
    "GOR2201": "NMA",
    "HLY2201": "GLN TWH SWN SVL HUI",
    "HOR0661": "COL ARG STK ASB ASY BRY CUL ROB",
    "HWB0331": "BWK SDN",
    "KAW2201": "KAW EDG MAT TGA ROT",
    "NPL2201": "KPA HWA MKE JRD WVY CST TMN",
    "OHA2201": "OHB OHC",
    "ROX2201": "ROX",
    "RPO2201": "TNG",
    "TKB2201": "TKA",
    "TUI1101": "WHI WPW WTU",
    "WIL2201": "WIL WWD",
    "WKM2201": "KIN",
    "WRK2201": "WRK ARA NAP OKI PPI THI",
    "WTK2201": "WTK",
}


def write(folder: Path) -> None:
    inflows.write(folder)
    with (folder / "gridshare.toml").open("a", encoding="utf-8") as settings:
        settings.write(_SETTINGS)
    for name, text in _TABLES.items():
        (folder / f"{name}.csv").write_text(text, encoding="utf-8")
    (folder / "README.txt").write_text(_ABOUT, encoding="utf-8")

    system, start = new_zealand(), midnight(_FIRST)
    solution = simulate(system, start, (midnight(_LAST + timedelta(1)) - start) // PERIOD, 30, _SEED)
    write_meters(folder / "meters", system.grid, solution, _FIRST, _LAST)
    write_archive(folder / "cases", next(final_pricing_cases(system, _LAST, _LAST, _SEED)))
    # Meters are by point of connection, so plant within a distributor's network is the distributor's.
    kinds = {"industry": "industrial", "town": "distributor", "farm": "distributor"}
    types = system.sites.select("node", type=pl.col("kind").replace_strict(kinds, default="generator"))
    point = pl.col("node").str.head(7)
    held = customers(system).join(types, "node").filter(pl.col("node") == pl.col("node").min().over(point))
    held.select(point, "customer", "share").sort("node", "customer").write_csv(folder / "customers.csv")
    held.select("customer", "type").unique().sort("customer").write_csv(folder / "customer_types.csv")

    rows = [
        (scenario, year, island, *(round(figure * (1 + growth) ** (year - 2030)) for figure in figures))
        for scenario, growth in _GROWTH.items()
        for year in (2030, 2040, 2050, 2060)
        for island, figures in _DEMAND.items()
    ]
    columns = ["scenario", "year", "island", "energy_gwh", "peak_mw"]
    pl.DataFrame(rows, columns, orient="row").write_csv(folder / "island_demand.csv")
    _write_places(folder)


def _write_places(folder: Path) -> None:
    points = {station: point for point, stations in _STANDS_FOR.items() for station in stations.split()}
    moved = pl.col("node").str.head(3).replace_strict(points, default=pl.col("node"))
    plant, projects = (cited_table(f"market_assumptions/{it.name}.csv", it) for it in (m.PLANT_POINTS, m.NEW_PLANT))
    reason = pl.lit("The synthetic grid has fewer stations")
    plant.select("plant", node=moved, reason=reason).write_csv(folder / "plant_points.csv")
    stations = {bus[:3] for bus in new_zealand().grid.buses}
    lacking = projects.filter(~pl.col("node").str.head(3).is_in(stations))
    places = lacking.select(point_of_connection="node", placed_at=moved, reason=reason).unique()
    places.sort("point_of_connection").write_csv(folder / "point_locations.csv")
