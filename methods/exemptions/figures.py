"""A figure that carries the facts it lacks through any arithmetic, and the one place that gives a verdict."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from gridshare.contracts.exemptions import tables as e

Plant = Mapping[str, Any]  # a row of exemption_plant
Values = Mapping[str, Any]
GJ_PER_MWH, MJ_PER_PJ, GJ_PER_PJ = 3.6, 1e9, 1e6
DIGITS = 9  # a figure that is on its limit must not cross it by a rounding error
GAPS = "readings for the gaps in its generation, which could decide it"
_MEETS = {e.AT_MOST: operator.le, e.AT_LEAST: operator.ge, e.MORE_THAN: operator.gt}


@dataclass(frozen=True)
class Figure:
    """It can have a value to show and still lack something, as a load factor from part of its years does."""

    value: float | None = None
    missing: tuple[str, ...] = ()
    bounds: tuple[float, ...] = ()  # the least and the most that it could be, given gaps in its data
    basis: str | None = None
    synthetic: bool = False
    unproven: tuple[str, ...] = ()  # what a pass still needs, though a failure stands without it
    implied: float | None = None  # the value by the facts beside it, where those are worse
    conflicts: tuple[str, ...] = ()  # what a pass needs if `implied` would fail

    @property
    def at_worst(self) -> float | None:
        return self.value if self.implied is None else self.implied

    def needing(self, *needs: str) -> "Figure":
        return replace(self, unproven=self.unproven + needs)


def lacking(plant: Plant, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if plant[name] is None)


def fact(plant: Plant, name: str) -> Figure:
    return Figure(plant[name], lacking(plant, name))


def at_least(given: Figure, implied: Figure, name: str, source: str) -> Figure:
    """A fact that counts against the plant, with the figure that other facts give for it."""
    if given.value is None or implied.value is None or implied.value <= given.value:
        return given
    return replace(given, implied=implied.value, conflicts=(f"{name} to agree with {source} ({implied.value:,.1f})",))


def worked(formula: Callable[..., float], *terms: Figure) -> Figure:
    """The formula of some figures. Bounds, basis and label are those of the first."""
    first, values = terms[0], [term.value for term in terms]
    needs: dict[str, Any] = {
        kind: tuple(dict.fromkeys(name for term in terms for name in getattr(term, kind)))
        for kind in ("missing", "unproven", "conflicts")
    }
    if None in values:
        return replace(first, value=None, bounds=(), implied=None, **needs)
    bounds = tuple(formula(bound, *values[1:]) for bound in first.bounds)
    implied = formula(*(term.at_worst for term in terms))
    return replace(first, value=formula(*values), bounds=bounds, implied=implied, **needs)


def judged(figure: Figure, rule: str, limit: Figure) -> dict[str, str | None]:
    """The verdict, and what it still needs."""

    def meets(value: Any, most: Any) -> bool:
        return bool(_MEETS[rule](round(value, DIGITS), round(most, DIGITS)))

    needs = figure.missing + limit.missing
    if needs or figure.value is None or limit.value is None:
        needs += figure.unproven
    elif not any(met := [meets(value, limit.value) for value in (figure.value, *figure.bounds)]):
        return {"verdict": e.FAIL, "missing": None}
    else:
        needs = figure.unproven + (GAPS,) * (not all(met))
        needs += () if meets(figure.at_worst, limit.at_worst) else figure.conflicts + limit.conflicts
        if not needs:
            return {"verdict": e.PASS, "missing": None}
    return {"verdict": e.UNKNOWN, "missing": "; ".join(dict.fromkeys(needs))}


def full_load_emissions(heat_rate: float, factor: float, values: Values) -> float:
    """In kt a year for each MW (36)."""
    return float(heat_rate * factor / MJ_PER_PJ * values["exemption_hours_per_year"])


def own_full_load(plant: Plant, values: Values) -> Figure:
    """The plant's. A year's fuel, less its useful heat, checks the heat rate."""
    burnt = worked(
        lambda gj, mwh: 1000 * (gj - (plant["useful_heat_gj"] or 0)) / mwh,
        fact(plant, "fuel_gj"),
        Figure(plant["electricity_mwh"] or None),
    )
    rate = at_least(fact(plant, "heat_rate_mj_per_mwh"), burnt, "heat_rate_mj_per_mwh", "fuel_gj and electricity_mwh")
    return worked(partial(full_load_emissions, values=values), rate, fact(plant, "emissions_factor_kt_per_pj"))
