"""What the contracts cannot refuse in the plant's facts, and what is allowed but doubtful."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.exemptions.criteria import GJ_PER_MWH
from gridshare.methods.exemptions.replacement import serves
from gridshare.methods.names import likely_slips, refuse_near_twins, refuse_rows

_FUEL = pl.col("fuel_gj")


def check_plant(plants: pl.DataFrame) -> pl.DataFrame:
    if plants.is_empty():
        raise InputError("exemption_plant.csv has no rows. List the plant, or remove the file.")
    refuse_near_twins(plants, "plant")
    output = pl.sum_horizontal(pl.col("electricity_mwh") * GJ_PER_MWH, "useful_heat_gj")
    faults = {
        "A load factor is either given or measured. Blank load_factor_pct or gen_code in these rows:": (
            pl.col("load_factor_pct").is_not_null() & pl.col("gen_code").is_not_null()
        ),
        "These rows' measured_to is not between 1900 and 2200. Correct it:": (
            ~pl.col("measured_to").is_between(date(1900, 1, 1), date(2200, 12, 31))
        ),
        "These heat rates would be over 100% efficient. Give MJ/MWh, such as 10500:": (
            pl.col("heat_rate_mj_per_mwh") < GJ_PER_MWH * 1000
        ),
        "These emissions factors are too small for fossil fuel. Give kt/PJ, such as 57.5 for gas:": (
            pl.col("emissions_factor_kt_per_pj").is_between(0, 1, closed="none")
        ),
        "These rows have more fossil_fuel_gj than fuel_gj. Correct one:": pl.col("fossil_fuel_gj") > _FUEL,
        "These rows give more electricity and useful heat than their fuel holds. Check the units:": output > _FUEL,
        "These rows' last_winter is before their commissioned_year. Correct one:": (
            pl.col("last_winter") < pl.col("commissioned_year")
        ),
    }
    for fault, applies in faults.items():
        refuse_rows(plants.filter(applies), fault, pl.col("plant"))
    return plants.with_columns(pl.col("gen_code").str.to_lowercase())


def check_emissions(emissions: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(emissions, "plant")
    return emissions


def check_names(plants: pl.DataFrame, emissions: pl.DataFrame, winter_plant: pl.DataFrame) -> list[str]:
    """Refuse a replaced plant or a scenario that another table spells in another case, and list likely slips."""
    replaced = pl.concat([plants.select(plant="replaces", place="place"), emissions.select("plant", "place")])
    modelled = winter_plant.select(pl.col("scenario").unique().sort()).with_columns(place=pl.lit("the winter margins"))
    scenarios = pl.concat([plants.select(scenario="margin_scenario", place="place"), modelled])
    refuse_near_twins(replaced.drop_nulls(), "plant")
    refuse_near_twins(scenarios.drop_nulls(), "scenario")
    return list(likely_slips(replaced, "plant"))


def doubts(plants: pl.DataFrame, winter_plant: pl.DataFrame) -> Iterator[Doubt]:
    for plant in plants.iter_rows(named=True):
        if 0 < (given := plant["load_factor_pct"] or 0) < 1:
            yield Doubt(
                f"{plant['place']}: the load factor of {plant['plant']} is read as {given:g}%. "
                f"If {given * 100:g}% is meant, write {given * 100:g}.",
                Code.LOAD_FACTOR_AS_FRACTION,
            )
        retired = plant["residual_emissions_kt"] == 0 and plant["replaces"]
        if retired and plant["margin_scenario"] and plant["last_winter"] and serves(retired, winter_plant, plant):
            yield Doubt(
                f"{plant['place']}: {retired} has no residual emissions, yet is in service in {plant['last_winter']} "
                f"in scenario {plant['margin_scenario']}. The margins of {plant['plant']} may be too high.",
                Code.REPLACED_PLANT_IN_SERVICE,
            )
