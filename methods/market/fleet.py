"""The book's existing plant, the projects and the placeholders as one table, and what each offers in every period."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.market import assumptions as m
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import system as t
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.standard.market import COMMITTED, EXISTING, PROPOSED
from gridshare.methods.market.inflows import days_of_year
from gridshare.methods.market.outlook import AS_CERTIFICATE, over_years
from gridshare.methods.standard.assumptions import capacity, costs
from gridshare.methods.sums import exact_sum

Book = Mapping[Contract, pl.DataFrame]
PARAMETERS = (
    "battery_efficiency",
    "geothermal_reinjected_share",
    "hydro_load_factor",
    "new_plant_life_years",
    "placeholder_plant_mw",
    "self_supply_heat_rate_gj_per_gwh",
    "self_supply_vom_nzd_per_mwh",
    "solar_capacity_factor",
)
_KINDS = {
    "wind": t.VARIABLE,
    "solar": t.VARIABLE,
    "run-of-river hydro": t.VARIABLE,
    "controlled hydro": t.VARIABLE,
    "geothermal": t.GEOTHERMAL,
    "battery": t.BATTERY,
}
_PLACEHOLDER_HOURS = 4.0  # the shorter of the book's batteries (175)


def existing(book: Book) -> pl.DataFrame:
    """A row for each plant, with its place. Its `kind` is the book's table that it is in."""
    rows = capacity.all_plant({table.name: book[table] for table in a.PLANT_TABLES.values()})
    rows = rows.drop("node").rename({"technology": "kind"}).join(book[m.PLANT_POINTS], on="plant", how="left")
    if (lost := rows.filter(pl.col("node").is_null())).height:
        raise InputError(
            f"The market model does not know where {', '.join(lost['plant'].sort())} connects. Add it in "
            "plant_points.csv, with its plant, node and technology, and an action of add."
        )
    return rows


def embedded(book: Book, values: Mapping[str, Any]) -> pl.DataFrame:
    """Each embedded plant's `node`, and its `mean_mw`."""
    forced = book[a.COGENERATION].group_by("plant").agg(forced=exact_sum("generation_mw") / pl.len())
    rows = existing(book).join(book[a.EMBEDDED_PLANT], on="plant", how="semi").join(forced, on="plant", how="left")
    rows = rows.join(book[a.WIND_REGIONS], on="wind_region", how="left", suffix="_region")
    usual = pl.when(kind="hydro").then(values["hydro_load_factor"]).otherwise(1 - pl.col("outage_rate_pct") / 100)
    share = pl.coalesce(pl.col("capacity_factor_pct") / 100, usual)
    return rows.select("node", mean_mw=pl.coalesce("forced", pl.col("capacity_mw") * share))


def by_stage(rows: pl.DataFrame, value: str, by: str, stages: int) -> pl.DataFrame:
    """Figures by month as means over each stage's days. A month with no row counts as 0."""
    days = days_of_year(stages).with_columns(days=pl.len().over("stage"))
    return rows.join(days, on="month").group_by(by, "stage").agg(exact_sum(pl.col(value) / pl.col("days")))


def placeholders(nodes: pl.DataFrame, values: Mapping[str, Any]) -> pl.DataFrame:
    """Diesel, wind, solar and a battery at each `modelled_region`'s `node`, to stand for its future groups (189)."""
    diesel = {
        "fuel": "Diesel",
        "heat_rate_gj_per_mwh": values["self_supply_heat_rate_gj_per_gwh"] / 1000,
        "vom_nzd_per_mwh": values["self_supply_vom_nzd_per_mwh"],
    }
    kinds = [{"technology": "thermal peaker", **diesel}, {"technology": "wind"}, {"technology": "solar"}]
    rows = pl.DataFrame([*kinds, {"technology": "battery", "storage_hours": _PLACEHOLDER_HOURS}]).join(
        nodes, how="cross"
    )
    return rows.with_columns(
        plant=pl.format("Placeholder {} in {}", "technology", "modelled_region"),
        capacity_mw=values["placeholder_plant_mw"],
        status=pl.lit(o.PLACEHOLDER),
    )


def fleet(
    book: Book, projects: pl.DataFrame, more: pl.DataFrame, prices: pl.DataFrame, rate: float, values: Mapping[str, Any]
) -> pl.DataFrame:
    """The rows of system_plant, for the years of `prices`. `more` are the placeholders."""
    years, year = prices["year"].unique().sort().cast(pl.Int32), pl.col("year")
    is_forced = (pl.col("fuel") == a.PROCESS_HEAT) | pl.col("plant").is_in(book[a.COGENERATION]["plant"].implode())
    old = existing(book).with_columns(
        status=pl.lit(EXISTING),
        kind=pl.when(kind="hydro").then("kind").when(is_forced).then(pl.lit(t.FIXED)),  # 76 and 79
        storage_hours=(pl.col("most_charge_mwh") - pl.col("least_charge_mwh")) / pl.col("capacity_mw"),
        efficiency=pl.col("charge_efficiency") * pl.col("discharge_efficiency"),
    )
    status = pl.when(pl.col("committed_year").is_null()).then(pl.lit(PROPOSED)).otherwise(pl.lit(COMMITTED))
    new = projects.rename({"project": "plant"}).with_columns(status=status)
    rows = pl.concat([old, new, more], how="diagonal_relaxed")
    if (twice := rows.filter(pl.col("plant").is_duplicated())).height:
        raise InputError(f"{twice['plant'][0]} is both an existing plant and a project. Remove or rename one of them.")
    rows = rows.join(book[o.GRID_NODES].rename({"wind_region": "nearby"}), on="node").with_columns(
        pl.col("kind").fill_null(pl.col("technology").replace_strict(_KINDS, default=t.THERMAL)),
        pl.col("vom_nzd_per_mwh", "outage_rate_pct", "emissions_g_per_kwh").fill_null(0),
        wind_region=pl.coalesce("wind_region", "nearby"),
        certificate=AS_CERTIFICATE,
    )
    rows = rows.join(book[a.WIND_REGIONS].select("wind_region", "capacity_factor_pct"), on="wind_region", how="left")
    rows = rows.join(
        book[a.FIRM_CERTIFICATES].select("certificate_pct", certificate="technology"), on="certificate", how="left"
    )
    rows = rows.join(years.to_frame(), how="cross").filter(
        (year < pl.col("retirement_year")).fill_null(True), (year >= pl.col("committed_year")).fill_null(True)
    )
    rows = rows.join(_running(rows.unique("plant"), book, prices, values), on=["plant", "year"], how="left")
    for plant, fuel in (
        rows.filter(pl.col("fuel").is_not_null(), pl.col("fuel_nzd_per_mwh").is_null())["plant", "fuel"]
        .sort("plant")
        .head(1)
        .rows()
    ):
        raise InputError(f"{plant} burns {fuel}, but lacks a heat rate or a price for it. Add that in fuel_prices.csv.")
    declines = over_years(book[m.COST_DECLINES], "cost_pct", ["decline", "technology"], years)
    rows = rows.join(declines, on=["decline", "technology", "year"], how="left")

    life = values["new_plant_life_years"]
    annuity = rate / (1 - (1 + rate) ** -life) if rate else 1 / life
    capital = pl.col("capital_nzd_per_kw") * pl.col("cost_pct").fill_null(100) / 100
    can_build = (pl.col("status") == PROPOSED) & (year >= pl.col("earliest_year").fill_null(0))
    size = pl.when(year >= pl.col("repowering_year")).then("repowered_mw").otherwise("capacity_mw")
    turbining = (
        (pl.col("most_flow_cumecs") * pl.col("mw_per_cumec") / size).clip(upper_bound=1).fill_nan(1).fill_null(1)
    )
    is_cogenerator = pl.col("plant").is_in(book[a.COGENERATION]["plant"].implode())
    share = (
        pl.when(technology="wind")
        .then(pl.col("capacity_factor_pct") / 100)
        .when(technology="solar")
        .then(values["solar_capacity_factor"])
        .when(kind=t.VARIABLE)
        .then(values["hydro_load_factor"])
        .when(is_cogenerator)
        .then(1.0)
        .otherwise(turbining * (1 - pl.col("outage_rate_pct") / 100))  # 69 to 71
    )
    profile = pl.when(technology="wind").then("wind_profile").when(technology="solar").then("solar_profile")
    return rows.with_columns(
        pl.col("fuel_nzd_per_mwh", "carbon_nzd_per_mwh").fill_null(0),
        offer="plant",
        capacity_mw=size,
        available_share=share,
        profile=profile.when(is_cogenerator).then("plant"),
        other_nzd_per_mwh="vom_nzd_per_mwh",
        efficiency=pl.when(kind=t.BATTERY).then(pl.col("efficiency").fill_null(values["battery_efficiency"])),
        firm_share=pl.col("certificate_pct").fill_null(0) / 100,
        annual_nzd_per_mw=pl.when(can_build).then(1000 * (capital * annuity + pl.col("fom_nzd_per_kw_year"))),
    )


def _running(plant: pl.DataFrame, book: Book, prices: pl.DataFrame, values: Mapping[str, Any]) -> pl.DataFrame:
    prices = prices.cast({"year": pl.Int32})
    found = costs.short_run_costs(
        plant.drop_nulls("fuel").drop("year"),
        plant.filter(technology="geothermal").drop("year"),
        book[a.FUEL_EMISSIONS],
        prices.select("fuel", "year", price_nzd_per_gj="price_nzd"),
        prices.filter(fuel=m.CARBON).select("year", price_nzd_per_tonne="price_nzd"),
        values["geothermal_reinjected_share"],
    )
    return found.select("plant", "year", "fuel_nzd_per_mwh", "carbon_nzd_per_mwh")


def profiles(book: Book, stages: int) -> pl.DataFrame:
    """A cogenerator's is its forced output over its capacity."""
    forced = by_stage(book[a.COGENERATION], "generation_mw", "plant", stages).join(book[a.THERMAL_PLANT], on="plant")
    shape = (pl.col("generation_mw") / pl.col("capacity_mw")).fill_nan(0)
    forced = forced.join(book[o.HOURS], on="stage").select("stage", "block", profile="plant", shape=shape)
    return pl.concat([book[o.OUTPUT_SHAPES].drop("technology"), forced], how="diagonal")


def offers(plant: pl.DataFrame, periods: pl.DataFrame, shapes: pl.DataFrame) -> pl.DataFrame:
    """A battery can fill and empty once a day."""
    days = periods.select("year", "stage", "block", days=exact_sum("hours").over(t.STAGE_KEY) / 24)
    rows = plant.join(days, on="year").join(shapes.drop("policy"), on=["profile", "stage", "block"], how="left")
    shape = pl.col("shape").fill_null(pl.col("profile").is_null().cast(pl.Float64))
    return t.OFFERS.conform(
        rows.with_columns(
            capacity_mw=pl.col("capacity_mw") * (pl.col("available_share") * shape).clip(upper_bound=1),
            most_mwh=pl.col("capacity_mw") * pl.col("storage_hours") * pl.col("days"),
        ).filter(pl.col("capacity_mw") > 0)
    )


def as_built(plant: pl.DataFrame, builds: pl.DataFrame) -> pl.DataFrame:
    """With each proposed plant at the capacity that it has reached by each year."""
    added = builds.filter(status=PROPOSED).select(offer="project", built="year", mw="capacity_mw")
    reached = (
        plant.join(added, on="offer")
        .filter(pl.col("built") <= pl.col("year"))
        .group_by("offer", "year")
        .agg(exact_sum("mw"))
    )
    size = pl.when(status=PROPOSED).then(pl.col("mw").fill_null(0)).otherwise("capacity_mw")
    return (
        plant.join(reached, on=["offer", "year"], how="left")
        .with_columns(capacity_mw=size)
        .filter(pl.col("capacity_mw") > 0)
    )
