"""Replacement plant: the projected emissions that it must cut (74 to 108), and the margins it must keep (109 on)."""

import math
import operator
from dataclasses import replace

import polars as pl

from gridshare.contracts.errors import suggestion
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions.figures import DIGITS, Figure, Plant, Values, fact, judged, lacking, worked

PARAMETERS = ("exemption_last_year_weight", "exemption_emissions_cut_pct", "exemption_least_winters")


def weights(method: str, year: int, values: Values) -> dict[int, float]:
    """Each past year's weight in the projection for `year`. Every method is a weighted sum of past emissions."""
    if method == e.WEIGHTED:
        last = values["exemption_last_year_weight"]
        return {year - 3: (1 - last) / 2, year - 2: (1 - last) / 2, year - 1: last}
    count = (e.MEANS | e.TRENDS)[method]
    past = range(year - count, year)
    if method in e.MEANS:
        return dict.fromkeys(past, 1 / count)
    # The least-squares line, read off at `year`.
    middle = sum(past) / count
    spread = sum((each - middle) ** 2 for each in past)
    return {each: 1 / count + (each - middle) * (year - middle) / spread for each in past}


def projection(plant: Plant, method: str, emissions: pl.DataFrame, values: Values) -> Figure:
    if method == e.SUPPLIED:
        return replace(fact(plant, "projected_emissions_kt"), basis="Against the supplied projection")
    if missing := lacking(plant, "replaces", "projection_year"):
        return Figure(missing=missing)
    existing, year = plant["replaces"], plant["projection_year"]
    history = dict(emissions.filter(plant=existing).drop_nulls("emissions_kt").select("year", "emissions_kt").rows())
    weight = weights(method, year, values)
    if absent := [str(each) for each in weight if each not in history]:
        return Figure(missing=(f"emissions of {_named(existing, emissions['plant'])} in {', '.join(absent)}",))
    projected = math.fsum(history[each] * weight[each] for each in weight)
    return Figure(projected, basis=f"Against {existing} in {year}, projected by {method}")


def _named(name: str, known: pl.Series) -> str:
    hint = "" if name in known else suggestion(name, known.unique().sort()).strip()
    return f"{name} ({hint})" if hint else name


def proposed(plant: Plant) -> Figure:
    return worked(operator.add, fact(plant, "new_emissions_kt"), fact(plant, "residual_emissions_kt"))


def cut(plant: Plant, projected: Figure) -> Figure:
    """Paragraph 77. A falling trend can end below zero, where its formula would call any emissions a cut."""
    if projected.value is not None and round(projected.value, DIGITS) <= 0:
        projected = replace(projected, value=None, missing=("a projection above 0",))
    return worked(lambda x, y: 100 * (x - y) / x, projected, proposed(plant))


def chosen_cut(plant: Plant, emissions: pl.DataFrame, values: Values) -> Figure:
    if (method := plant["projection_method"]) is None:
        return cut(plant, fact(plant, "projection_method"))
    return cut(plant, projection(plant, method, emissions, values))


def projections(plants: pl.DataFrame, emissions: pl.DataFrame, values: Values) -> pl.DataFrame:
    """Table 3, for each plant that replaces another."""
    least, rows = values["exemption_emissions_cut_pct"], []
    replacing = pl.any_horizontal(pl.col("replaces", "projected_emissions_kt").is_not_null())
    for plant in plants.filter(replacing).iter_rows(named=True):
        for method in e.METHODS:
            projected = projection(plant, method, emissions, values)
            saved = cut(plant, projected)
            row = {
                "plant": plant["plant"],
                "method": method,
                "chosen": method == plant["projection_method"],
                "projected_kt": projected.value,
                "allowed_kt": worked(lambda kt: kt * (1 - least / 100), projected).value,
                "proposed_kt": proposed(plant).value,
                "cut_pct": saved.value,
                "synthetic": False,
            }
            rows.append(row | judged(saved, e.AT_LEAST, Figure(least)))
    return e.EXEMPTION_PROJECTIONS.frame(rows)


def lowest_margin(plant: Plant, margins: pl.DataFrame, in_service: pl.DataFrame, values: Values) -> Figure:
    """The lowest of one margin's rows of winter_margins, from the plant's commissioning to its last winter (113)."""
    if missing := lacking(plant, "margin_scenario", "commissioned_year", "last_winter"):
        return Figure(missing=missing)
    scenario, first, last = plant["margin_scenario"], plant["commissioned_year"], plant["last_winter"]
    own = margins.filter(pl.col("year").is_between(first, last), scenario=scenario).sort("value", "year")
    if absent := [str(year) for year in range(first, last + 1) if year not in own["year"]]:
        missing += (f"winter margins of scenario {_named(scenario, margins['scenario'])} in {', '.join(absent)}",)
    if own.is_empty():
        return Figure(missing=missing)
    if last - first + 1 < (fewest := values["exemption_least_winters"]):
        missing += (f"a last_winter of {first + fewest - 1} or later",)
    # Margins that leave the new plant out say nothing of the replacement.
    if not absent and not serves(plant["plant"], in_service, plant):
        missing += (f"{plant['plant']} in margin_plant.csv, in scenario {scenario}",)
    basis = f"Winter {own['year'][0]}, the lowest from {first} to {last} in scenario {scenario}"
    return Figure(own["value"][0], missing, basis=basis, synthetic=own["synthetic"].any())


def serves(name: str, in_service: pl.DataFrame, plant: Plant) -> bool:
    """Whether winter_plant has `name` in the last winter of the plant's scenario."""
    rows = in_service.filter(pl.col("capacity_mw") > 0, scenario=plant["margin_scenario"], year=plant["last_winter"])
    return name.lower() in rows["plant"].str.to_lowercase()
