"""Applying events in order to one BBI's pricing year, and keeping the history (paragraph 361).

An event changes its own customer's individual NPB and nobody else's, and an allocation is individual NPB over
everyone's. So allocations sum to 1, the others keep their ratios, and a departure undoes an arrival whatever
came between them. A sale or a rename moves NPB to the successor, so that nobody else's allocation changes. NPB is
counted as a share of the BBI's starting NPB.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from gridshare.contracts.charges import adjustments
from gridshare.contracts.errors import InputError
from gridshare.contracts.warnings import Code, Doubt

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
    successor: str | None = None
    locations: Sequence[str] = ()


@dataclass(frozen=True)
class Stake:
    """NPB in one group at one location: what a customer holds, or what an event is worth."""

    group: str
    location: str | None
    worth: float
    starting: bool = False


@dataclass(frozen=True)
class Basis:
    """The rule that values a newcomer, and what is known of the data behind a BBI's starting IRAs."""

    rule: str
    data_from: date | None = None
    data_to: date | None = None
    shown: frozenset[str] = frozenset()  # the events that those IRAs allow for
    given: bool = False  # by the user, who cannot publish them again


@dataclass(frozen=True)
class Effect:
    event: Event
    change: float
    npb: dict[str, float]  # its customer's afterwards, and any successor's
    rule: str
    doubt: Doubt | None = None


def effects(
    starting: Mapping[str, float],
    held: Mapping[str, Sequence[Stake]],
    events: Sequence[Event],
    stakes: Mapping[str, Sequence[Stake]],
    basis: Basis,
) -> Iterator[Effect]:
    """`held` splits the starting NPB of the events' customers, and `stakes` are what the events are worth."""
    ledger = _Ledger(starting, held, basis)
    for at, event in enumerate(events):
        # The starting IRAs know a site by the name of whoever had it when they were made.
        for later in events[at:] if event.kind in (adjustments.PLANT_ARRIVES, adjustments.PLANT_LEAVES) else ():
            sold = all(_is_at(Stake("", place, 0), later.locations) for place in event.locations)
            if later.successor and later.event in basis.shown and later.customer == event.customer and sold:
                event = replace(event, customer=later.successor)
        before = ledger.npb.get(event.customer, 0.0)
        rule, doubt = ledger.apply(event, stakes.get(event.event, ()))
        after = {name: ledger.npb.get(name, 0.0) for name in (event.customer, event.successor) if name}
        yield Effect(event, after[event.customer] - before, after, rule, doubt)


class _Ledger:
    def __init__(self, starting: Mapping[str, float], held: Mapping[str, Sequence[Stake]], basis: Basis) -> None:
        self.npb, self._basis = dict(starting), basis
        self._held = {name: list(stakes) for name, stakes in held.items()}
        self._renewed: set[str] = set()  # customers of whom the starting IRAs say nothing any longer

    def apply(self, event: Event, stakes: Sequence[Stake]) -> tuple[str, Doubt | None]:
        """The rule that was followed, and any doubt about it."""
        customer = event.customer
        if event.kind in (adjustments.EXIT, *adjustments.SUCCESSIONS):
            return self._give_up(event)
        if counted := self._already_counted(event, any(stake.worth for stake in stakes)):
            return counted
        if event.kind == adjustments.NEW_CUSTOMER:
            self._renewed.add(customer)
        if not (groups := ", ".join(dict.fromkeys(stake.group for stake in stakes if stake.worth))):
            return "No change: it is in no group that benefits", None
        worth = math.fsum(stake.worth for stake in stakes)
        if event.kind == adjustments.PLANT_LEAVES:
            change = -math.fsum(self._take_out(customer, stake) for stake in stakes)
        else:
            change = worth
            self._held.setdefault(customer, []).extend(stakes)
        npb, short = self.npb.get(customer, 0.0) + change, worth - abs(change) > _ROUNDING
        self.npb[customer] = 0.0 if event.kind == adjustments.PLANT_LEAVES and npb < _ROUNDING else npb
        verb = "loses" if event.kind == adjustments.PLANT_LEAVES else "gains"
        rule = f"{customer} {verb} {self._basis.rule.format(groups)}{', up to what it held there' * short}; {_RESCALED}"
        doubt = Doubt(
            f"more leaves than {customer} holds there, so it loses only what it holds. Check the IRA and location",
            Code.MORE_LEAVES_THAN_HELD,
            (customer,),
        )
        return rule, doubt if short else None

    def _take_out(self, customer: str, leaving: Stake) -> float:
        """From what it holds in the group: first at the plant's own location, and then evenly elsewhere."""
        left, where = leaving.worth, [(leaving.location or "").split(" ")[0]]
        for locations in (where, ()):
            held = self._held.get(customer, [])
            there = [stake.group == leaving.group and _is_at(stake, locations) for stake in held]
            if whole := math.fsum(stake.worth for stake, chosen in zip(held, there, strict=True) if chosen):
                kept = max(1 - left / whole, 0.0)
                self._held[customer] = [
                    replace(s, worth=s.worth * kept) if c else s for s, c in zip(held, there, strict=True)
                ]
                left -= min(left, whole)
        return leaving.worth - left

    def _give_up(self, event: Event) -> tuple[str, Doubt | None]:
        """An exit, a sale or a rename. One that the IRAs allow for moves only what other events brought."""
        name, heir, shown = event.customer, event.successor, event.event in self._basis.shown
        held = self._held.get(name, [])
        open_ = [stake for stake in held if stake.worth and not (shown and stake.starting)]
        going = [stake for stake in open_ if _is_at(stake, event.locations)]
        self._held[name] = [stake for stake in held if stake not in going]
        doubt, first, last = _unplaced(event, open_), self._basis.data_from, self._basis.data_to
        if heir and not (shown or self._basis.given) and first and last and first < event.date <= last:
            doubt = Doubt(
                "the period was published without this event, so its IRAs do not carry the history over, and only the "
                f"allocation that {name} was given passes. To correct it, publish again (docs/guides/upgrading.md)",
                Code.SALE_WITHIN_DATA,
                (name, heir),
            )
        whole = not any(stake.worth for stake in self._held[name])
        worth = self.npb.get(name, 0.0) if whole else math.fsum(stake.worth for stake in going)
        self.npb[name] = self.npb.get(name, 0.0) - worth
        if event.kind == adjustments.EXIT and not shown:
            self._renewed.add(name)
        if not worth:
            lacks = "it had no allocation there" if event.locations else "it had no allocation"
            return f"No change: {'the starting IRAs allow for it already' if shown else lacks}", doubt
        if heir is None:
            return f"{name} gives up its allocation; {_RESCALED}", None
        self.npb[heir] = self.npb.get(heir, 0.0) + worth
        self._held.setdefault(heir, []).extend(going)
        if whole and name in self._renewed and self.npb[heir] == worth:
            self._renewed.add(heir)
        part = (
            f"the part of its allocation that comes from {', '.join(event.locations)}"
            if event.locations
            else "its allocation"
        )
        return f"{name} passes {part} to {heir}; nobody else's changes", doubt

    def _already_counted(self, event: Event, matters: bool) -> tuple[str, Doubt | None] | None:
        if event.customer in self._renewed:
            return None
        first, last = self._basis.data_from, self._basis.data_to
        measured = last is not None and event.date <= last
        if event.kind == adjustments.NEW_CUSTOMER and self.npb.get(event.customer):
            doubt = Doubt(
                f"{event.customer} has a starting allocation already, and pays by that, even before {event.date}. If "
                "that is from an IRA estimate, remove the estimate; if it is a customer already, use plant arrives",
                Code.ALREADY_ALLOCATED,
                (event.customer,),
            )
            return (
                "No change: it has a starting allocation already (paragraphs 357 and 421)",
                None if measured else doubt,
            )
        if event.event in self._basis.shown:
            return "No change: the starting IRAs allow for it already, under its successor's name", None
        if event.kind != adjustments.NEW_CUSTOMER and measured:
            doubt = Doubt(
                "it is within the data behind the starting IRAs, which show only part of it unless estimated",
                Code.PLANT_WITHIN_DATA,
                (event.customer,),
            )
            partly = matters and first is not None and event.date > first
            return f"No change: the starting IRAs rest on data up to {last}", doubt if partly else None
        return None


def _is_at(stake: Stake, locations: Sequence[str]) -> bool:
    place = stake.location or ""
    return not locations or place in locations or place.split(" ")[0] in locations


def _unplaced(event: Event, held: Sequence[Stake]) -> Doubt | None:
    """Why a sale of some locations may leave behind a part that was sold."""
    if not event.locations:
        return None
    places = {stake.location for stake in held}
    if points := sorted(
        {name.split(" ")[0] for name in event.locations if name not in places and " " in name} & places
    ):
        raise InputError(
            f"{event.place}: the sale names one unit at {', '.join(points)}, but {event.customer}'s allocation there "
            "is known only for the whole point of connection. Name the point if all of it was sold, or else list the "
            f"unit as plant that leaves {event.customer} and arrives for {event.successor}."
        )
    if (
        held
        and held[0].group == adjustments.APPENDIX_A
        and not any(_is_at(s, event.locations) or not s.location for s in held)
    ):
        return Doubt(
            f"nothing passes, as {event.customer}'s given allocation is at {', '.join(sorted(map(str, places)))}. If "
            "one of those was sold, add a row to the sale with that name as its location",
            Code.SALE_NOT_PLACED,
            (event.customer,),
        )
    if None in places:
        return Doubt(
            f"part of {event.customer}'s allocation was given with no location, so none of that part passes. If some "
            f"of it was sold, list that as plant that leaves {event.customer} and arrives for {event.successor}",
            Code.SALE_NOT_PLACED,
            (event.customer,),
        )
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
    customers = sorted({*starting, *(name for effect in found for name in effect.npb)})
    npb = np.tile([starting.get(name, 0.0) for name in customers], (len(found) + 1, 1))
    own = np.array([customers.index(effect.event.customer) for effect in found])
    for row, effect in enumerate(found, 1):
        npb[row:, [customers.index(name) for name in effect.npb]] = list(effect.npb.values())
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
