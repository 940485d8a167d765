"""What the tables of assumptions must say of one another, once a user's rows are in them."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.contracts.sources.hydrology import ISLAND
from gridshare.contracts.standard import assumptions as a
from gridshare.methods.names import code, refuse_near_twins, refuse_rows
from gridshare.methods.standard.assumptions.capacity import all_plant

Tables = Mapping[str, pl.DataFrame]

_REFERENCES = (
    (a.THERMAL_PLANT, "fuel", a.FUEL_EMISSIONS),
    (a.FUEL_PRICES, "fuel", a.FUEL_EMISSIONS),
    (a.COGENERATION, "plant", a.THERMAL_PLANT),
    (a.WIND_PLANT, "wind_region", a.WIND_REGIONS),
    (a.HYDRO_SITES, "flows_into", a.HYDRO_SITES),
    (a.HYDRO_LAKES, "site", a.HYDRO_SITES),
    (a.HYDRO_PLANT, "site", a.HYDRO_SITES),
    (a.HYDRO_INFLOW_SERIES, "site", a.HYDRO_SITES),
    (a.HYDRO_MINIMUM_FLOWS, "site", a.HYDRO_SITES),
)
_IN_ORDER = (
    (a.HVDC_LIMITS, "rated_loss_mw", "rated_mw"),
    (a.THERMAL_PLANT, "minimum_mw", "capacity_mw"),
    (a.BATTERY_PLANT, "least_charge_mwh", "most_charge_mwh"),
    (a.HYDRO_LAKES, "least_storage_mm3", "most_storage_mm3"),
    (a.HYDRO_LAKES, "alert_storage_mm3", "most_storage_mm3"),
)


def check_assumptions(tables: Tables) -> None:
    def refuse(table: Contract, wrong: pl.Expr, fault: str) -> None:
        rows = tables[table.name].filter(wrong).with_columns(place="source")
        refuse_rows(rows, f"In {table.name}, {fault}:", pl.concat_str(table.key, separator=" "))

    for table, column, listing in _REFERENCES:
        _refuse_unlisted(tables[table.name], table.name, column, tables[listing.name][listing.key[0]], listing.name)
    plant = all_plant(tables)
    _refuse_unlisted(tables[a.EMBEDDED_PLANT.name], a.EMBEDDED_PLANT.name, "plant", plant["plant"], "a table of plant")
    twice = plant.filter(code("plant").is_duplicated()).with_columns(place="source")
    refuse_rows(twice, "These plants share a name. Give each its own:", pl.col("plant"))
    for table, less, more in _IN_ORDER:
        refuse(table, pl.col(less) > pl.col(more), f"{less} is more than {more}. Correct one of them")

    burns = pl.col("fuel") != a.PROCESS_HEAT
    priced = pl.col("fuel").is_in(tables[a.FUEL_PRICES.name]["fuel"].implode())
    refuse(a.THERMAL_PLANT, burns & pl.col("heat_rate_gj_per_mwh").is_null(), "plant that burns fuel needs a heat rate")
    refuse(a.THERMAL_PLANT, burns & ~priced, "the fuel has no price. Add one in fuel_prices.csv")
    refuse(a.FUEL_PRICES, ~burns, "process heat can have no price (paragraph 130). Give the plant another fuel")
    half_repowered = pl.col("repowered_mw").is_null() != pl.col("repowering_year").is_null()
    refuse(a.WIND_PLANT, half_repowered, "give both repowered_mw and repowering_year, or neither")
    undated = pl.col("lead_years").is_null() & pl.col("not_before_year").is_null()
    refuse(a.COMMISSIONING_LEADS, undated, "give lead_years or not_before_year")
    clash = pl.struct("direction", "from_year").is_duplicated()
    refuse(a.HVDC_LIMITS, clash, "these rows start together. Give each its own from_year")

    _require(tables, a.FIRM_CERTIFICATES, a.PLANT_TABLES)
    _require(tables, a.AC_LOSSES, ISLAND.isin or ())
    if tables[a.CARBON_PRICES.name].is_empty():
        raise InputError("carbon_prices.csv removes every price. Keep at least one; it can be 0.")
    _refuse_circles(tables[a.HYDRO_SITES.name])


def _refuse_unlisted(rows: pl.DataFrame, table: str, column: str, known: pl.Series, listing: str) -> None:
    if (unknown := rows.filter(~pl.col(column).is_in(known.implode())).unique(column, maintain_order=True)).height:
        lines = (f"{source}: {name}.{suggestion(name, known)}" for source, name in unknown["source", column].rows())
        raise InputError(
            f"In {table}, {column} names what is not in {listing}. Correct or remove these rows with {table}.csv, "
            f"or add what they name:{bullets(lines)}"
        )


def _require(tables: Tables, table: Contract, names: Iterable[str]) -> None:
    if gone := sorted(set(names) - set(tables[table.name][table.key[0]])):
        raise InputError(f"{table.name}.csv removes {', '.join(gone)}, which is needed. Set it to 0 instead.")


def _refuse_circles(sites: pl.DataFrame) -> None:
    try:
        TopologicalSorter({site: [below] for site, below in sites["site", "flows_into"].drop_nulls().rows()}).prepare()
    except CycleError as error:
        circle = " to ".join(reversed(error.args[1]))
        raise InputError(f"In hydro_sites.csv, water flows in a circle: {circle}. Correct flows_into.") from error


def check_island_demand(demand: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(demand.drop_nulls("scenario"), "scenario")
    refuse_rows(
        demand.filter(pl.col("island").n_unique().over("scenario", "year") < 2),
        "The national peak needs both islands. Add the other island for these rows' scenario and year:",
        pl.format("{} in {}", "island", "year"),
    )
    return demand
