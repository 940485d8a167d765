"""A figure that carries the facts it lacks through any arithmetic, and the one place that gives a verdict."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from gridshare.contracts.exemptions import tables as e

Plant = Mapping[str, Any]  # a row of exemption_plant
Values = Mapping[str, Any]
DIGITS = 9  # a figure that is on its limit must not cross it by a rounding error
_MEETS = {e.AT_MOST: operator.le, e.AT_LEAST: operator.ge, e.MORE_THAN: operator.gt}


@dataclass(frozen=True)
class Figure:
    """It can have a value to show and still lack something, as a load factor from part of its years does."""

    value: float | None = None
    missing: tuple[str, ...] = ()
    bounds: tuple[float, ...] = ()  # the least and the most that it could be, given gaps in its data
    basis: str | None = None
    synthetic: bool = False


def lacking(plant: Plant, *names: str) -> tuple[str, ...]:
    return tuple(name for name in names if plant[name] is None)


def fact(plant: Plant, name: str) -> Figure:
    return Figure(plant[name], lacking(plant, name))


def worked(formula: Callable[..., float], *terms: Figure) -> Figure:
    """The formula of some figures. Bounds, basis and label are those of the first."""
    first, values = terms[0], [term.value for term in terms]
    missing = tuple(dict.fromkeys(name for term in terms for name in term.missing))
    if None in values:
        return Figure(None, missing, (), first.basis, first.synthetic)
    bounds = tuple(formula(bound, *values[1:]) for bound in first.bounds)
    return Figure(formula(*values), missing, bounds, first.basis, first.synthetic)


def judged(figure: Figure, rule: str, limit: Figure) -> dict[str, str | None]:
    """The verdict, and what it still needs."""
    missing = "; ".join(dict.fromkeys(figure.missing + limit.missing))
    if missing or figure.value is None or limit.value is None:
        return {"verdict": e.UNKNOWN, "missing": missing}
    met = {_MEETS[rule](round(value, DIGITS), round(limit.value, DIGITS)) for value in (figure.value, *figure.bounds)}
    if len(met) > 1:
        return {"verdict": e.UNKNOWN, "missing": "readings for the gaps in its generation, which could decide it"}
    return {"verdict": e.PASS if all(met) else e.FAIL, "missing": None}
