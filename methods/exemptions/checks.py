"""What the contracts cannot refuse in the plant's facts, and what is allowed but doubtful."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.exemptions import tables as e
from gridshare.contracts.security.margins import NZ_WEM, SI_WEM
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.exemptions.criteria import Evidence
from gridshare.methods.exemptions.figures import GJ_PER_MWH, Plant, Values
from gridshare.methods.exemptions.replacement import outlives, winters
from gridshare.methods.names import likely_slips, refuse_near_twins, refuse_rows

_FUEL = pl.col("fuel_gj")
_MOST_HOURS = 366 * 24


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
        "These rows give more electricity_mwh than their capacity_mw can generate in a year. Correct one:": (
            pl.col("electricity_mwh") > pl.col("capacity_mw") * _MOST_HOURS
        ),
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


def check_parameters(values: Values) -> None:
    if unknown := [str(name) for name in values["exemption_rejected_projections"] if name not in e.METHODS]:
        raise InputError(
            f"gridshare.toml: parameters.exemption_rejected_projections has {', '.join(unknown)}. "
            f"Choose from {', '.join(e.METHODS)}."
        )


def doubts(
    plants: pl.DataFrame, tests: pl.DataFrame, generation: pl.DataFrame, evidence: Evidence, values: Values
) -> Iterator[Doubt]:
    last_days = dict(generation.group_by(pl.col("plant").str.to_lowercase()).agg(pl.max("trading_date")).rows())
    for plant in plants.iter_rows(named=True):
        if 0 < (given := plant["load_factor_pct"] or 0) < 1:
            yield Doubt(
                f"{plant['place']}: the load factor of {plant['plant']} is read as {given:g}%. "
                f"If {given * 100:g}% is meant, write {given * 100:g}.",
                Code.LOAD_FACTOR_AS_FRACTION,
            )
        if plant["measured_to"] and (last := last_days.get(plant["gen_code"], date.min)) > plant["measured_to"]:
            yield Doubt(
                f"{plant['place']}: {plant['plant']} is measured to {plant['measured_to']}, but has generation to "
                f"{last}. The test is of the latest years (paragraph 59 of the 2008 paper), so move measured_to "
                "unless an earlier date is meant.",
                Code.GENERATION_AFTER_TEST,
            )
        yield from _of_replacement(plant, tests.filter(plant=plant["plant"], verdict=e.PASS), evidence, values)


def _of_replacement(plant: Plant, passed: pl.DataFrame, evidence: Evidence, values: Values) -> Iterator[Doubt]:
    name, place, scenario = plant["plant"], plant["place"], plant["margin_scenario"]
    declared, own = plant["new_emissions_kt"], evidence.technical(plant, values).value
    if declared is not None and own is not None and round(own) > round(declared):
        yield Doubt(
            f"{place}: {name} declares {declared:,.0f} kt, but its capacity, load factor, heat rate and emissions "
            f"factor give {own:,.0f} kt, which is used (paragraph 80 of the 2008 paper). Correct whichever is wrong.",
            Code.EMISSIONS_UNDERSTATED,
        )
    if "emissions cut" in passed["criterion"] and plant["projection_method"] != e.SUPPLIED:
        yield Doubt(
            f"{place}: the emissions cut of {name} passes on the {plant['projection_method']}, but the paper proposes "
            "a simulation (paragraph 108). Give its result as projected_emissions_kt, and choose supplied.",
            Code.PROJECTION_NOT_SIMULATED,
        )
    if not (scenario and plant["commissioned_year"]):
        return
    years, end = winters(plant, evidence.margins["year"], values), values["exemption_preference_last_winter"]
    if year := outlives(plant, evidence.winter_plant, years):
        yield Doubt(
            f"{place}: {plant['replaces']} has no residual emissions, yet is in service in {year} in scenario "
            f"{scenario}. The margins of {name} cannot pass until you correct one.",
            Code.REPLACED_PLANT_IN_SERVICE,
        )
    unseen = ", ".join(str(year) for year in range(years[0], end + 1) if year not in years)
    if unseen and all(margin in passed["criterion"] for margin in (NZ_WEM, SI_WEM)):
        yield Doubt(
            f"{place}: the margins of {name} pass in the winters that the study has, but the preference runs to {end} "
            f"(113). Add {unseen} to margin_demand.csv.",
            Code.MARGINS_END_EARLY,
        )
