"""Every criterion of section 62G(1), with its limit, and each ground's verdict."""

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import polars as pl

from gridshare.contracts.exemptions import tables as e
from gridshare.contracts.security.margins import NZ_WEM, SI_WEM
from gridshare.methods.exemptions import load_factor, replacement
from gridshare.methods.exemptions.figures import (
    DIGITS,
    GJ_PER_MWH,
    Figure,
    Plant,
    Values,
    fact,
    full_load_emissions,
    judged,
    own_full_load,
    worked,
)

LOAD_FACTOR_LIMITS = ("exemption_load_factor_pct", "exemption_early_load_factor_pct", "exemption_early_before_year")
EMISSIONS_LIMITS = (
    *LOAD_FACTOR_LIMITS,
    "exemption_reference_heat_rate",
    "exemption_reference_emissions_factor",
    "exemption_hours_per_year",
    "exemption_limit_decimals",
)


@dataclass(frozen=True)
class Criterion:
    ground: str
    rule: str
    paragraph: str
    parameters: tuple[str, ...]  # what its limit rests on; a lone one is the limit
    unit: str = "%"


CRITERIA = {
    "load factor": Criterion(e.NON_BASELOAD, e.AT_MOST, "40, 59", LOAD_FACTOR_LIMITS),
    "emissions per MW": Criterion(e.NON_BASELOAD, e.AT_MOST, "36, 40", EMISSIONS_LIMITS, "kt/MW a year"),
    "effective load factor": Criterion(e.NON_BASELOAD, e.AT_MOST, "47, 48", EMISSIONS_LIMITS),
    "start-up time": Criterion(e.NON_BASELOAD, e.AT_MOST, "39, 40", ("exemption_start_up_minutes",), "minutes"),
    "overall efficiency": Criterion(e.COGENERATION, e.AT_LEAST, "61, 64", ("exemption_overall_efficiency_pct",)),
    "electrical efficiency": Criterion(e.COGENERATION, e.AT_LEAST, "61, 65", ("exemption_electrical_efficiency_pct",)),
    "thermal efficiency": Criterion(e.COGENERATION, e.AT_LEAST, "61, 65", ("exemption_thermal_efficiency_pct",)),
    "generation efficiency": Criterion(e.MIXED, e.MORE_THAN, "69", ("exemption_mixed_efficiency_pct",)),
    "fossil share": Criterion(e.MIXED, e.AT_MOST, "68, 69", ("exemption_fossil_share_pct",)),
    "emissions cut": Criterion(e.REPLACEMENT, e.AT_LEAST, "72, 77, 80", ("exemption_emissions_cut_pct",)),
    NZ_WEM: Criterion(e.REPLACEMENT, e.MORE_THAN, "112, 113", ("exemption_nz_margin_pct",)),
    SI_WEM: Criterion(e.REPLACEMENT, e.MORE_THAN, "112, 113", ("exemption_si_margin_pct",)),
}
PARAMETERS = tuple(
    sorted(
        {name for criterion in CRITERIA.values() for name in criterion.parameters}
        | {*load_factor.PARAMETERS, *replacement.PARAMETERS, "exemption_unrestricted_fossil_pct"}
    )
)


@dataclass(frozen=True)
class Evidence:
    """What the study knows beyond exemption_plant. Any of it can be empty."""

    load_factors: pl.DataFrame
    gen_codes: Sequence[str]
    emissions: pl.DataFrame
    margins: pl.DataFrame
    winter_plant: pl.DataFrame

    def usage(self, plant: Plant, values: Values) -> Figure:
        return load_factor.load_factor(plant, self.load_factors, self.gen_codes, values)

    def technical(self, plant: Plant, values: Values) -> Figure:
        return replacement.technical(plant, self.usage(plant, values), self.winter_plant, values)


def emissions_limit(load_factor_limit: float, values: Values) -> float:
    """The reference gas peaker's emissions at the load factor limit (37). Rounding must not fail that plant (40)."""
    reference = values["exemption_reference_heat_rate"], values["exemption_reference_emissions_factor"]
    decimals: int = values["exemption_limit_decimals"]
    exact = full_load_emissions(*reference, values) * load_factor_limit / 100
    return max(exact, round(exact, decimals))


def _limits(plant: Plant, full_load: Figure, values: Values) -> dict[str, Figure]:
    """The three that differ by plant."""
    late, early, before = (values[name] for name in LOAD_FACTOR_LIMITS)
    by_year = worked(lambda year: early if year < before else late, fact(plant, "commissioned_year"))
    usage = Figure(late) if early == late else by_year  # paragraph 34's single limit needs no year
    emitted = worked(lambda pct: emissions_limit(pct, values), usage)
    effective = worked(lambda pct, kt, full: min(pct, 100 * kt / full) if full else pct, usage, emitted, full_load)
    return {"load factor": usage, "emissions per MW": emitted, "effective load factor": effective}


def _figures(plant: Plant, full_load: Figure, evidence: Evidence, values: Values) -> dict[str, Figure]:
    def of_fuel(energy: Figure) -> Figure:
        return worked(lambda gj, fuel: 100 * gj / fuel, energy, fact(plant, "fuel_gj"))

    usage, own = evidence.usage(plant, values), evidence.technical(plant, values)
    electrical = of_fuel(worked(lambda mwh: mwh * GJ_PER_MWH, fact(plant, "electricity_mwh")))
    thermal = of_fuel(fact(plant, "useful_heat_gj"))
    return {
        "load factor": usage,
        "emissions per MW": worked(lambda pct, full: full * pct / 100, usage, full_load),
        "effective load factor": usage,
        "start-up time": fact(plant, "start_up_minutes"),
        "overall efficiency": worked(operator.add, electrical, thermal),
        "electrical efficiency": electrical,
        "thermal efficiency": thermal,
        "generation efficiency": electrical,
        "fossil share": of_fuel(fact(plant, "fossil_fuel_gj")),
        "emissions cut": replacement.chosen_cut(plant, plant["projection_method"], own, evidence.emissions, values),
    } | {
        margin: replacement.lowest_margin(plant, evidence.margins.filter(margin=margin), evidence.winter_plant, values)
        for margin in (NZ_WEM, SI_WEM)
    }


def _rows(plant: Plant, evidence: Evidence, values: Values) -> Iterator[dict[str, object]]:
    full_load = own_full_load(plant, values)
    figures, limits = _figures(plant, full_load, evidence, values), _limits(plant, full_load, values)
    for position, (name, criterion) in enumerate(CRITERIA.items(), 1):
        figure, limit = figures[name], limits.get(name) or Figure(values[criterion.parameters[0]])
        yield {
            "plant": plant["plant"],
            "position": position,
            "ground": criterion.ground,
            "criterion": name,
            "value": figure.value,
            "rule": criterion.rule,
            "limit": limit.value,
            "unit": criterion.unit,
            "basis": figure.basis,
            "paragraph": criterion.paragraph,
            "synthetic": figure.synthetic,
            **judged(figure, criterion.rule, limit),
        }


def assess(plants: pl.DataFrame, evidence: Evidence, values: Values) -> pl.DataFrame:
    return e.EXEMPTION_TESTS.frame([row for plant in plants.to_dicts() for row in _rows(plant, evidence, values)])


def projections(plants: pl.DataFrame, evidence: Evidence, values: Values) -> pl.DataFrame:
    tables = (
        replacement.projections(p, evidence.technical(p, values), evidence.emissions, values) for p in plants.to_dicts()
    )
    return e.EXEMPTION_PROJECTIONS.frame([row for table in tables for row in table])


def verdicts(tests: pl.DataFrame, values: Values) -> pl.DataFrame:
    """One failed criterion fails its ground, whatever else is unknown."""
    verdict, little = pl.col("verdict"), pl.col("value").round(DIGITS) < values["exemption_unrestricted_fossil_pct"]
    unrestricted = ((pl.col("criterion") == "fossil share") & little).any().over("plant")
    grounds = tests.with_columns(unrestricted=unrestricted).group_by("plant", "ground", maintain_order=True)
    return grounds.agg(
        verdict=pl.when(pl.col("unrestricted").any())
        .then(pl.lit(e.NOT_NEEDED))
        .when((verdict == e.FAIL).any())
        .then(pl.lit(e.FAIL))
        .when((verdict == e.PASS).all())
        .then(pl.lit(e.PASS))
        .otherwise(pl.lit(e.UNKNOWN)),
        synthetic=pl.col("synthetic").any(),
    )
