"""Applying events in order to one BBI's pricing year, and keeping the history (paragraph 361).

An event changes its own customer's individual NPB and nobody else's, and an allocation is individual NPB over
everyone's. So allocations sum to 1, the others keep their ratios, and a departure undoes an arrival whatever
came between them. NPB is counted as a share of the BBI's starting NPB.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from contracts.errors import InputError
from contracts.standard_adjustments import EXIT, NEW_CUSTOMER, PLANT_LEAVES

_ROUNDING = 1e-12
_RESCALED = "the others are rescaled"


@dataclass(frozen=True)
class Event:
    step: int
    event: str
    date: date
    kind: str
    customer: str
    place: str


@dataclass(frozen=True)
class Stake:
    """What an event is worth in one group, and what its customer held there at the start."""

    group: str
    worth: float
    held: float


@dataclass(frozen=True)
class Basis:
    """The days of the data behind a BBI's starting IRAs, if known, and the rule that values a newcomer."""

    rule: str
    data_from: date | None = None
    data_to: date | None = None


@dataclass(frozen=True)
class Effect:
    event: Event
    change: float
    npb: float  # its customer's, afterwards
    rule: str
    doubt: str | None = None


def effects(
    starting: Mapping[str, float], events: Sequence[Event], stakes: Mapping[str, Sequence[Stake]], basis: Basis
) -> Iterator[Effect]:
    ledger = _Ledger(starting, basis)
    for event in events:
        before = ledger.npb.get(event.customer, 0.0)
        rule, doubt = ledger.apply(event, stakes.get(event.event, ()))
        after = ledger.npb.get(event.customer, 0.0)
        yield Effect(event, after - before, after, rule, doubt)


class _Ledger:
    def __init__(self, starting: Mapping[str, float], basis: Basis) -> None:
        self.npb, self._basis = dict(starting), basis
        self._held: dict[str, dict[str, float]] = {}  # by customer and group
        self._renewed: set[str] = set()  # customers of whom the starting IRAs say nothing any longer

    def apply(self, event: Event, stakes: Sequence[Stake]) -> tuple[str, str | None]:
        """The rule that was followed, and any doubt about it."""
        customer, npb = event.customer, self.npb.get(event.customer, 0.0)
        if event.kind == EXIT:
            self.npb[customer], self._held[customer] = 0.0, {}
            self._renewed.add(customer)
            return (
                f"{customer} gives up its allocation; {_RESCALED}" if npb else "No change: it had no allocation"
            ), None
        if counted := self._already_counted(event, any(stake.worth for stake in stakes)):
            return counted
        if event.kind == NEW_CUSTOMER:
            self._renewed.add(customer)
        held, short = self._held.setdefault(customer, {}), False
        for stake in stakes:
            had = held.get(stake.group, 0.0 if customer in self._renewed else stake.held)
            change = -min(stake.worth, had) if event.kind == PLANT_LEAVES else stake.worth
            short |= stake.worth - abs(change) > _ROUNDING
            held[stake.group], npb = had + change, npb + change
        if not (groups := ", ".join(stake.group for stake in stakes if stake.worth)):
            return "No change: it is in no group that benefits", None
        self.npb[customer] = 0.0 if event.kind == PLANT_LEAVES and npb < _ROUNDING else npb
        verb = "loses" if event.kind == PLANT_LEAVES else "gains"
        rule = f"{customer} {verb} {self._basis.rule.format(groups)}{', up to what it held there' * short}; {_RESCALED}"
        doubt = f"more leaves than {customer} holds there, so it loses only what it holds. Check the IRA and location"
        return rule, doubt if short else None

    def _already_counted(self, event: Event, matters: bool) -> tuple[str, str | None] | None:
        if event.customer in self._renewed:
            return None
        first, last = self._basis.data_from, self._basis.data_to
        measured = last is not None and event.date <= last
        if event.kind == NEW_CUSTOMER and self.npb.get(event.customer):
            doubt = (
                f"{event.customer} has a starting allocation already, and pays by that, even before {event.date}. If "
                "that is from an IRA estimate, remove the estimate; if it is a customer already, use plant arrives"
            )
            return "No change: it has a starting allocation already (357, 421)", None if measured else doubt
        if event.kind != NEW_CUSTOMER and measured:
            doubt = "it is within the data behind the starting IRAs, which show only part of it unless estimated"
            partly = matters and first is not None and event.date > first
            return f"No change: the starting IRAs rest on data up to {last}", doubt if partly else None
        return None


@dataclass(frozen=True)
class Year:
    """A BBI's pricing year, once its events are applied."""

    totals: list[float]  # everyone's NPB after each event
    year_shares: list[float]
    history: pl.DataFrame  # step, customer, before, after
    mean: pl.DataFrame  # customer, allocation


def through_year(bbi: str, starting: Mapping[str, float], found: Sequence[Effect], start: date, end: date) -> Year:
    """`found` are the effects of the events before `end`, which is the first day of the next year."""
    customers = sorted({*starting, *(effect.event.customer for effect in found)})
    own = np.array([customers.index(effect.event.customer) for effect in found])
    npb = np.tile([starting.get(name, 0.0) for name in customers], (len(found) + 1, 1))
    for row, effect in enumerate(found, 1):
        npb[row:, own[row - 1]] = effect.npb
    totals = np.array([math.fsum(row) for row in npb])
    if not totals.all():
        event = found[int(np.argmin(totals)) - 1].event
        raise InputError(
            f"{event.place}: after {event.event}, {bbi} has no beneficiaries left to pay for it. Add the customer "
            f"that takes over, on or before {event.date}, or end the BBI's pricing years before then."
        )
    shares = npb / totals[:, None]
    days_left = np.array([(end - max(day, start)).days for day in (start, *(e.event.date for e in found), end)])
    mean = (shares * -np.diff(days_left)[:, None]).sum(axis=0) / days_left[0]

    changed = np.array([effect.change != 0 for effect in found])
    shown = (shares[:-1] + shares[1:] > 0) & changed[:, None]
    shown[np.arange(len(found)), own] = True
    rows, columns = np.nonzero(shown)
    history = {
        "step": np.array([effect.event.step for effect in found])[rows],
        "customer": pl.Series(customers).gather(columns),
        "before": shares[rows, columns],
        "after": shares[rows + 1, columns],
    }
    means = pl.DataFrame({"customer": customers, "allocation": mean}).filter(pl.col("allocation") > 0)
    return Year(totals[1:].tolist(), (days_left[1:-1] / days_left[0]).tolist(), pl.DataFrame(history), means)
