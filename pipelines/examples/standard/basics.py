"""The example's BBIs, customers and volumes, and a day of market data for the simple method."""

from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gridshare.pipelines.examples.standard import world
from gridshare.pipelines.examples.standard.world import COAST, CONNECTIONS, LAKE, MIDDLE, NORTH, SOUTH
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node, hand_made_case, write_archive

FILES = {
    "gridshare.toml": "Marks the study as synthetic, and gives its simple method period a window of one day.",
    "bbis.csv": "The investments. Each one's value and need choose its method.",
    "customers.csv": "Who is behind each node.",
    "customer_types.csv": "Which customers are distributors, industrial loads, generators and batteries.",
    "node_islands.csv": "The island of each node.",
    "annual_volumes.csv": "Offtake, injection and peaks in the five capacity years before the decisions.",
    "cases/": "One day's case archive, for the simple method.",
    "interfaces.csv": "The branches between the simple method's regions.",
}
_DAY = datetime(2021, 6, 30)
_SETTINGS = f"""\
synthetic = true  # the tables here are made up

[periods.first]  # the example has one day of market data, where a real period has five years
commissioned_from = 2019-07-24
data_from = {_DAY.date()}
data_to = {_DAY.date()}
"""
_HOURS = 8760
_GROWTH = 1.01  # of distributors' offtake, each year
_PEAK = {"distributor": 1.5, "industrial": 1.0, "battery": 0.0}  # against the mean
_KVAR_PER_MW = 300
_LINES = ("LAK_STH.1", "STH_MID.1", "MID_NTH.1", "NTH_T1.T1", "NTH_CST.1")
_BUSES = ("LAK 220", "STH 220", "MID 220", "NTH 220", "NTH 110", "CST 110")
_INTERFACES = "branch,region_a,region_b\nSTH_MID.1,SOUTH_HV,NORTH_HV\nNTH_T1.T1,NORTH_HV,COAST_LV\n"


def write(folder: Path) -> None:
    connections = pl.DataFrame(CONNECTIONS)
    (folder / "gridshare.toml").write_text(_SETTINGS, encoding="utf-8")
    (folder / "interfaces.csv").write_text(_INTERFACES, encoding="utf-8")
    world.bbis().write_csv(folder / "bbis.csv")
    connections.select("node", "customer", "share").write_csv(folder / "customers.csv")
    connections.select("customer", type="kind").write_csv(folder / "customer_types.csv")
    pl.DataFrame(list(world.ISLANDS.items()), ["node", "island"], orient="row").write_csv(folder / "node_islands.csv")
    _annual_volumes(connections).write_csv(folder / "annual_volumes.csv", float_precision=1)
    _write_case(folder / "cases")


def _annual_volumes(connections: pl.DataFrame) -> pl.DataFrame:
    distributes, years = pl.col("kind") == "distributor", pl.DataFrame({"capacity_year": world.CAPACITY_YEARS})
    growth = pl.when(distributes).then(_GROWTH ** (pl.col("capacity_year") - world.CAPACITY_YEARS[-1])).otherwise(1)
    offtake_mw = pl.col("offtake_mw") * growth
    peak_mw = offtake_mw * pl.col("kind").replace_strict(_PEAK, default=0.0)
    return years.join(connections, how="cross", maintain_order="left_right").select(
        "capacity_year",
        "node",
        "customer",
        offtake_mwh=offtake_mw * _HOURS,
        injection_mwh=pl.col("injection_mw") * _HOURS,
        peak_offtake_mwh=peak_mw / 2,
        peak_kvar=pl.when(distributes).then(peak_mw * _KVAR_PER_MW),
    )


def _write_case(folder: Path) -> None:
    shape = np.interp(np.arange(48), [0, 8, 16, 26, 36, 47], [0.8, 0.7, 1.2, 1.0, 1.3, 0.8])
    load = {node: shape * sum(c.offtake_mw for c in CONNECTIONS if c.node == node) for node in (SOUTH, NORTH, COAST)}
    made = {node: shape * sum(c.injection_mw for c in CONNECTIONS if c.node == node) for node in (LAKE, MIDDLE)}
    flows = (made[LAKE], made[LAKE] - load[SOUTH], load[NORTH] + load[COAST], load[COAST], load[COAST])
    units = {f"{node} {node[:3]}0": mw for node, mw in made.items()}
    grid = Grid(
        [Branch(*ends) for ends in zip(_LINES, _BUSES, _BUSES[1:], strict=False)],
        [Node(name, f"{name[:3]} {name[3:6]}") for name in (*units, *load)],
    )
    series = {"flows_mw": dict(zip(_LINES, flows, strict=True)), "load_mw": load, "generation_mw": units}
    solved: dict[str, Any] = {kind: {name: list(mw) for name, mw in each.items()} for kind, each in series.items()}
    folder.mkdir(exist_ok=True)
    write_archive(folder, hand_made_case(grid, _DAY, **solved))
