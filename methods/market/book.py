"""One scenario and case of a BBI as a system, from the tables of the book's chapter 2."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import system as t
from gridshare.contracts.market.inputs import SEA, WHEN
from gridshare.contracts.security.inflows import SITE_INFLOWS
from gridshare.contracts.standard import assumptions as a
from gridshare.methods.market import fleet, inflows, rivers
from gridshare.methods.market.coarse import zones
from gridshare.methods.market.fleet import Book
from gridshare.methods.market.grid import TERMINALS
from gridshare.methods.market.resolve import shortfall_penalty
from gridshare.methods.market.shapes import BLOCK
from gridshare.methods.market.system import COST
from gridshare.methods.sums import exact_sum

PARAMETERS = (
    *fleet.PARAMETERS,
    "alert_storage_factor",
    "deficit_tranche_shares",
    "deficit_tranche_steps_nzd_per_mwh",
    "energy_deficit_nzd_per_mwh",
    "firm_capacity_margin",
    "market_bbi_correlation_weeks",
    "market_shortfall_factor",
    "market_under_flow_penalty",
    "opening_storage_share",
)


def system(
    book: Book, case: Mapping[str, Any], run: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[Contract, pl.DataFrame]:
    """`book` has only this case's rows, but for both cases' shift factors, so that both group their plant alike.

    The last year comes again, unreported, so that its water has a value.
    """
    last = case["last_year"]

    def yearly(rows: pl.DataFrame) -> pl.DataFrame:
        rows = rows.filter(pl.col("year").is_between(case["first_year"], last)).cast({"year": pl.Int16})
        return pl.concat([rows, rows.filter(year=last).with_columns(pl.col("year") + 1)])

    forecast = yearly(book[o.FORECAST])
    periods = forecast.select("year").unique().join(book[o.HOURS], how="cross")
    loads, prices = (
        _loads(book, forecast),
        book[o.FUEL_PRICES].filter(pl.col("year").is_between(case["first_year"], last)),
    )
    busiest = book[o.LOAD_SHAPES].group_by("node").agg(exact_sum("load_mw"))
    homes = (
        book[o.REGIONS]
        .join(busiest, on="node", how="left")
        .sort("load_mw", "node")
        .unique("modelled_region", keep="last")
    )
    more = fleet.placeholders(homes.select("node", "modelled_region"), values)
    plant = yearly(fleet.fleet(book, book[o.PROJECTS], more, prices, case["discount_rate"], values))
    used = pl.concat([loads["node"], plant["node"], pl.Series(list(TERMINALS.values()))]).unique().to_frame()
    peaks = forecast.group_by("year").agg(required_mw=exact_sum("peak_mw") * (1 + values["firm_capacity_margin"]))
    dearest = plant.group_by("year").agg(dearest=COST.max())
    tables = {
        t.PERIODS: periods,
        t.NODES: zones(book[o.GRID_NODES].join(used, on="node").select("node", pool="island"), book[o.GRID_FACTORS]),
        t.LOADS: loads,
        t.OFFERS: _deficits(loads, values),
        t.LINES: yearly(book[o.GRID_LINES]).join(periods, on="year"),
        t.LIMITS: yearly(book[o.GRID_LIMITS]),
        t.FACTORS: yearly(book[o.GRID_FACTORS].filter(case=case["case"])).join(used, on="node"),
        o.PLANT: plant,
        o.PROFILES: fleet.profiles(book, run["stages_a_year"]),
        o.PEAKS: peaks,
        **_rivers(book, periods.select(t.STAGE_KEY).unique().join(dearest, on="year"), run, values),
    }
    tables |= _inflows(book, tables[t.RESERVOIRS], tables[t.ARCS], run, values)
    row = {
        **{name: run[name] for name in ("stages_a_year", "most_iterations", "seed", "synthetic")},
        "discount_factor": 1 / (1 + case["discount_rate"]),
        "steady_state": False,
        "first_known": False,
        "last_year": last,
        "shortfall_nzd_per_mm3": shortfall_penalty(tables, values["market_shortfall_factor"]),
    }
    return tables | {t.RUNS: pl.DataFrame([row])}


def _loads(book: Book, forecast: pl.DataFrame) -> pl.DataFrame:
    """Industrial load stays as it was metered, and the rest is scaled to meet each island's forecast."""
    shapes = (
        book[o.LOAD_SHAPES].join(book[o.HOURS], on=BLOCK).join(book[o.GRID_NODES].select("node", "island"), on="node")
    )
    gwh = pl.col("load_mw") * pl.col("hours") / 1000
    metered = shapes.group_by("island").agg(
        growing=exact_sum(gwh * pl.col("grows")), steady=exact_sum(gwh * ~pl.col("grows"))
    )
    scales = forecast.join(metered, on="island", how="left").with_columns(pl.col("growing", "steady").fill_null(0))
    scales = scales.with_columns(scale=(pl.col("energy_gwh") - pl.col("steady")) / pl.col("growing"))
    for row in scales.filter(~pl.col("scale").is_between(1 / _WILD, _WILD)).sort("year", "island").head(1).to_dicts():
        raise InputError(
            f"The forecast for {row['island']} in {row['year']} is {row['energy_gwh']:,.0f} GWh, but its meters show "
            f"{row['steady']:,.0f} GWh of industrial load and {row['growing']:,.0f} GWh of other load. Check that "
            "energy_gwh is in GWh a year, and that the meters cover the whole grid."
        )
    rows = shapes.join(scales.select("year", "island", "scale"), on="island")
    return rows.select(*WHEN, "node", load_mw=pl.col("load_mw") * pl.when("grows").then("scale").otherwise(1))


_WILD = 5  # times the metered load, which no forecast should be


def _deficits(loads: pl.DataFrame, values: Mapping[str, Any]) -> pl.DataFrame:
    shares, steps = values["deficit_tranche_shares"], values["deficit_tranche_steps_nzd_per_mwh"]
    if len(shares) != len(steps):
        raise InputError("gridshare.toml: give as many deficit_tranche_steps_nzd_per_mwh as deficit_tranche_shares.")
    return pl.concat(
        loads.select(
            *WHEN,
            "node",
            offer=pl.format(f"Deficit {number} at {{}}", "node"),
            kind=pl.lit(t.SHED),
            capacity_mw=pl.col("load_mw") * share,
            other_nzd_per_mwh=float(values["energy_deficit_nzd_per_mwh"] + step),
        )
        for number, (share, step) in enumerate(zip(shares, steps, strict=True), 1)
    )


def _rivers(
    book: Book, stages: pl.DataFrame, run: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[Contract, pl.DataFrame]:
    """A minimum outflow is of a site's turbines and spillway together, so such a site gets a junction below it."""
    sites = book[a.HYDRO_SITES].select("site", below=pl.col("flows_into").fill_null(SEA))
    fed = rivers.reached(sites.select(from_site="site", to_site="below")).join(
        book[SITE_INFLOWS], on="site", how="semi"
    )
    least = fleet.by_stage(book[a.HYDRO_MINIMUM_FLOWS], "least_flow_cumecs", "site", run["stages_a_year"])
    least = least.join(fed, left_on="site", right_on="reaches", how="semi")  # no water could ever meet any other
    outlet = pl.format("{} outflow", "site")
    sites = sites.with_columns(
        to_site=pl.when(pl.col("site").is_in(least["site"].implode())).then(outlet).otherwise("below")
    )
    turbines = book[a.HYDRO_PLANT].filter(pl.col("mw_per_cumec") > 0).join(sites, on="site")
    turbines = turbines.select("to_site", "mw_per_cumec", offer="plant", from_site="site")
    spillways = sites.join(turbines.group_by(site="from_site").agg(arc=pl.min("offer")), on="site", how="left")
    spillways = spillways.select(
        "to_site", from_site="site", arc=pl.col("arc").fill_null(pl.format("{} to {}", "site", "to_site"))
    )
    channels = sites.filter(pl.col("to_site") != pl.col("below")).select(
        "site", arc="to_site", from_site="to_site", to_site="below"
    )
    arcs = pl.concat([spillways, channels], how="diagonal")

    lakes = book[a.HYDRO_LAKES].select(
        reservoir="site",
        most=pl.col("most_storage_mm3") - pl.col("least_storage_mm3") - pl.col("alert_storage_mm3"),
        alert="alert_storage_mm3",
    )
    # Stations side by side share their site's water, so only the best counts towards its energy.
    best = turbines.group_by("from_site").agg(pl.max("mw_per_cumec"))
    lakes = rivers.with_power(lakes, arcs, best).with_columns(
        opening_mm3=pl.col("most") * values["opening_storage_share"]
    )
    power = lakes.select(pl.max("mwh_per_mm3")).item() or 0.0
    penalty = values["market_under_flow_penalty"] if run["under_flow_penalty"] is None else run["under_flow_penalty"]
    arcs = arcs.join(stages.select("stage").unique(), how="cross").join(least, on=["site", "stage"], how="left")
    arcs = arcs.with_columns(
        least_cumecs=pl.col("least_flow_cumecs").fill_null(0), under_nzd_per_mm3=penalty * power, over_nzd_per_mm3=0.0
    )
    alert = pl.col("mwh_per_mm3") * pl.col("dearest") * values["alert_storage_factor"] * 12 / run["stages_a_year"]
    every = lakes.join(stages, how="cross")
    levels = [
        every.select(*t.STAGE_KEY, "reservoir", tranche=0, level_mm3="most", penalty_nzd_per_mm3=0.0),
        every.filter(pl.col("alert") > 0).select(
            *t.STAGE_KEY, "reservoir", tranche=1, level_mm3=-pl.col("alert"), penalty_nzd_per_mm3=alert
        ),
    ]
    return {
        t.TURBINES: turbines,
        t.ARCS: arcs,
        t.RESERVOIRS: lakes,
        t.LEVELS: pl.concat(levels),
    }


def _inflows(
    book: Book, lakes: pl.DataFrame, arcs: pl.DataFrame, run: Mapping[str, Any], values: Mapping[str, Any]
) -> dict[Contract, pl.DataFrame]:
    """Training draws from a few years that stand for all (104), and the simulation takes the record itself (105)."""
    stages, weekly = run["stages_a_year"], book[SITE_INFLOWS].rename({"week": "stage"}).cast({"year": pl.Int16})
    length = run["correlation_length"] or max(1, round(values["market_bbi_correlation_weeks"] * stages / 52))
    sample, sequences = inflows.years_of_run(weekly["year"], run, "the record of inflows")
    record = inflows.with_draws(inflows.as_stages(weekly, stages), stages, sample, length, "the record of inflows")
    energy = weekly.filter(pl.col("year").is_in(sample)).group_by("year").agg(exact_sum("energy_gwh"))
    draw, is_chosen = pl.col("draw_cumecs"), pl.col("year").is_in(inflows.standing_for_all(energy, run["draws"]))

    def mean(rows: pl.Expr) -> pl.Expr:
        return (exact_sum(rows) / rows.count()).over("site", "stage")

    chosen = pl.when(is_chosen).then(draw)
    record = record.with_columns(draw_cumecs=chosen * (mean(draw) / mean(chosen)).fill_nan(1).clip(upper_bound=_WILD))
    count = min(len(sequences), run["sequences"] or len(sequences))
    spaced = [sequences[at * len(sequences) // count] for at in range(count)]
    return {t.INFLOWS: record, t.SEQUENCES: pl.DataFrame({"sequence": spaced})}
