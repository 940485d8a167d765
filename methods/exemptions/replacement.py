"""Replacement plant: the projected emissions that it must cut (74 to 108), and the margins it must keep (109 on)."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from gridshare.contracts.errors import suggestion
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions.figures import (
    DIGITS,
    GAPS,
    GJ_PER_PJ,
    Figure,
    Plant,
    Values,
    at_least,
    fact,
    judged,
    lacking,
    own_full_load,
    worked,
)

PARAMETERS = (
    "exemption_last_year_weight",
    "exemption_emissions_cut_pct",
    "exemption_least_winters",
    "exemption_rejected_projections",
    "exemption_preference_last_winter",
)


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
    figure = Figure(projected, basis=f"Against {existing} in {year}, projected by {method}")
    if method in values["exemption_rejected_projections"]:
        figure = figure.needing(
            f"a projection that the paper accepts, since it rejects the {method} (paragraphs 87, 96 and 108)"
        )
    # The comparison is at the new plant's commencement (80), so no later year before that may be passed over.
    if (latest := min(max(history) + 1, plant["commissioned_year"] or math.inf)) > year:
        figure = figure.needing(f"a projection_year of {latest} or later, since there are later emissions")
    return figure


def _named(name: str, known: pl.Series) -> str:
    hint = "" if name in known else suggestion(name, known.unique().sort()).strip()
    return f"{name} ({hint})" if hint else name


def capacity(plant: Plant, in_service: pl.DataFrame) -> Figure:
    """If it is blank, the most that the plant has in its margins."""
    mw = plant["capacity_mw"] or serving(plant["plant"], in_service, plant).select(pl.max("capacity_mw")).item()
    return Figure(mw) if mw else fact(plant, "capacity_mw")


def technical(plant: Plant, usage: Figure, in_service: pl.DataFrame, values: Values) -> Figure:
    """The new plant's "assessed technical emissions", at the load factor that its applicant proposes (80, 84, 88)."""
    if usage.missing:  # part of a test period proves nothing either way
        usage = replace(usage, value=None)
    elif usage.bounds:
        usage = replace(usage, implied=max(usage.bounds), conflicts=(GAPS,))
    terms = usage, capacity(plant, in_service), own_full_load(plant, values)
    return worked(lambda pct, mw, full_load: pct / 100 * mw * full_load, *terms)


def proposed(plant: Plant, own: Figure) -> Figure:
    """The new plant counts at the greater of its declared emissions (75) and its `own` figures."""
    fuel = plant["fuel_gj"] if plant["fossil_fuel_gj"] is None else plant["fossil_fuel_gj"]
    burnt = worked(lambda gj, factor: gj * factor / GJ_PER_PJ, Figure(fuel), fact(plant, "emissions_factor_kt_per_pj"))
    new = at_least(fact(plant, "new_emissions_kt"), burnt, "new_emissions_kt", "its fuel")
    if own.value is not None:
        new = worked(max, new, own)
    return worked(operator.add, new, fact(plant, "residual_emissions_kt")).needing(*own.missing, *own.unproven)


def cut(projected: Figure, after: Figure) -> Figure:
    """Paragraph 77. A falling trend can end below zero, where its formula would call any emissions a cut."""
    if projected.value is not None and round(projected.value, DIGITS) <= 0:
        projected = replace(projected, value=None, missing=("a projection above 0",))
    return worked(lambda x, y: 100 * (x - y) / x, projected, after)


def chosen_cut(plant: Plant, method: str | None, own: Figure, emissions: pl.DataFrame, values: Values) -> Figure:
    after = proposed(plant, own)
    saved = cut(projection(plant, method, emissions, values) if method else fact(plant, "projection_method"), after)
    if saved.value is None or after.at_worst is None:
        return saved
    if own.value is not None and own.value > plant["new_emissions_kt"]:
        basis = f"{saved.basis}. The new plant's own figures give {own.value:,.1f} kt"
        saved = replace(saved, basis=basis, synthetic=own.synthetic)
    supplied, share = plant["projected_emissions_kt"], 1 - values["exemption_emissions_cut_pct"] / 100
    if method != e.SUPPLIED and supplied is not None and round(after.at_worst - supplied * share, DIGITS) > 0:
        return saved.needing(
            "a pass against projected_emissions_kt too, since the paper prefers a simulation (paragraph 108)"
        )
    return saved


def projections(plant: Plant, own: Figure, emissions: pl.DataFrame, values: Values) -> Iterator[dict[str, object]]:
    """Table 3, if the plant replaces another."""
    if len(lacking(plant, "replaces", "projected_emissions_kt")) == 2:
        return
    least = values["exemption_emissions_cut_pct"]
    for method in e.METHODS:
        projected, saved = (
            projection(plant, method, emissions, values),
            chosen_cut(plant, method, own, emissions, values),
        )
        yield {
            "plant": plant["plant"],
            "method": method,
            "chosen": method == plant["projection_method"],
            "projected_kt": projected.value,
            "allowed_kt": worked(lambda kt: kt * (1 - least / 100), projected).value,
            "proposed_kt": proposed(plant, own).value,
            "cut_pct": saved.value,
            "synthetic": own.synthetic,
            "technical_kt": own.value,
            **judged(saved, e.AT_LEAST, Figure(least)),
        }


def winters(plant: Plant, studied: pl.Series, values: Values) -> list[int]:
    """Paragraph 113: the first three, any up to last_winter, and the rest of the preference that the study has."""
    first, end = plant["commissioned_year"], values["exemption_preference_last_winter"]
    needed = range(first, max(first + values["exemption_least_winters"], (plant["last_winter"] or 0) + 1))
    return sorted({*needed, *(year for year in studied.unique() if first <= year and (year <= end or end < first))})


def lowest_margin(plant: Plant, margins: pl.DataFrame, in_service: pl.DataFrame, values: Values) -> Figure:
    """The lowest of one margin's rows of winter_margins. One low winter fails it, whichever others are absent."""
    if missing := lacking(plant, "margin_scenario", "commissioned_year"):
        return Figure(missing=missing)
    name, scenario, years = plant["plant"], plant["margin_scenario"], winters(plant, margins["year"], values)
    own = margins.filter(pl.col("year").is_in(years), scenario=scenario).sort("value", "year")
    absent = ", ".join(str(year) for year in years if year not in own["year"])
    unproven = (f"winter margins of scenario {_named(scenario, margins['scenario'])} in {absent}",) * bool(absent)
    if own.is_empty():
        return Figure(missing=unproven)
    # Margins that leave the new plant out say nothing of the replacement.
    if (new := serving(name, in_service, plant).filter(pl.col("year").is_in(years))).is_empty():
        missing += (f"{name} in margin_plant.csv, in scenario {scenario}",)
    elif plant["capacity_mw"] and (new["capacity_mw"] > plant["capacity_mw"]).any():
        unproven += (f"{name} at no more than its {plant['capacity_mw']:g} MW in margin_plant.csv",)
    if year := outlives(plant, in_service, years):
        unproven += (f"{plant['replaces']} retired by {year} in scenario {scenario}, or its residual_emissions_kt",)
    basis = f"Winter {own['year'][0]}, the lowest from {years[0]} to {years[-1]} in scenario {scenario}"
    return Figure(own["value"][0], missing, basis=basis, synthetic=own["synthetic"].any(), unproven=unproven)


def serving(name: str, in_service: pl.DataFrame, plant: Plant) -> pl.DataFrame:
    """The rows of winter_plant for `name` in the plant's scenario."""
    named, scenario = pl.col("plant").str.to_lowercase() == name.lower(), pl.col("scenario")
    return in_service.filter(named, pl.col("capacity_mw") > 0, scenario.eq_missing(plant["margin_scenario"]))


def outlives(plant: Plant, in_service: pl.DataFrame, years: Sequence[int]) -> int | None:
    """The first of `years` in which the margins count on a replaced plant that is said to emit nothing."""
    if plant["residual_emissions_kt"] != 0 or not plant["replaces"]:
        return None
    return min(set(serving(plant["replaces"], in_service, plant)["year"]) & set(years), default=None)
