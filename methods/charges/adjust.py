"""Applying the events to every BBI and pricing year, and gathering the tables that record it."""

from collections.abc import Mapping
from dataclasses import dataclass

import polars as pl

from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS, ALLOCATION_HISTORY, EVENT_EFFECTS
from gridshare.contracts.warnings import Doubt
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.charges.history import Basis, Event, Stake, effects, through_year
from gridshare.methods.sums import exact_sum


@dataclass(frozen=True)
class Adjusted:
    effects: pl.DataFrame
    history: pl.DataFrame
    allocations: pl.DataFrame
    doubts: dict[tuple[str, Doubt], list[str]]  # the BBIs to which each place and doubt applies


def adjust(
    starting: pl.DataFrame,
    years: pl.DataFrame,
    events: pl.DataFrame,
    terms: pl.DataFrame,
    held: pl.DataFrame,
    bases: Mapping[str, Basis],
) -> Adjusted:
    """`years` is from `billed_days`, `events` from `in_order`, and `terms` have their locations."""
    ordered = [Event(**row) for row in events.iter_rows(named=True)]
    stakes, holdings = _stakes(terms, "event", "worth"), _stakes(held, "customer", "allocation")
    shares = starting.partition_by(BBI_YEAR, as_dict=True)
    rows, histories, means = [], [], []
    doubts: dict[tuple[str, Doubt], list[str]] = {}
    for bbi, pricing_year, start, end in years.sort(BBI_YEAR).rows():
        first = dict(shares[bbi, pricing_year].select("customer", "allocation").rows())
        due = [event for event in ordered if event.date < end]
        if not (
            found := list(
                effects(
                    first, holdings.get((bbi, pricing_year), {}), due, stakes.get((bbi, pricing_year), {}), bases[bbi]
                )
            )
        ):
            continue
        year, key = through_year(bbi, first, found, start, end), {"bbi": bbi, "pricing_year": pricing_year}
        for effect, total, year_share in zip(found, year.totals, year.year_shares, strict=True):
            told = {"change": effect.change, "total": total, "year_share": year_share, "rule": effect.rule}
            rows.append(key | vars(effect.event) | told | {"data_to": bases[bbi].data_to})
            if effect.doubt:
                doubts.setdefault((effect.event.place, effect.doubt), []).append(bbi)
        labels = {name: pl.lit(value) for name, value in key.items()}
        histories.append(year.history.with_columns(**labels))
        if any(effect.change for effect in found):
            means.append(year.mean.with_columns(**labels))

    applied, about = EVENT_EFFECTS.frame(rows), starting.drop("customer", "allocation").unique()
    history, allocations = ALLOCATION_HISTORY.empty(), ADJUSTED_ALLOCATIONS.empty()
    if histories:
        history = pl.concat(histories).cast({"step": pl.Int32}).join(about, on=BBI_YEAR)
        history = history.join(applied.drop("customer"), on=EVENT_EFFECTS.key)
    if means:
        allocations = pl.concat(means).join(about, on=BBI_YEAR)
    return Adjusted(applied, history, allocations, doubts)


def _stakes(rows: pl.DataFrame, owner: str, worth: str) -> dict[tuple[str, str], dict[str, list[Stake]]]:
    key = [*BBI_YEAR, owner, "group", "location"]
    found: dict[tuple[str, str], dict[str, list[Stake]]] = {}
    for bbi, year, name, group, location, value in rows.group_by(key).agg(exact_sum(worth)).sort(key).rows():
        found.setdefault((bbi, year), {}).setdefault(name, []).append(
            Stake(group, location, value, owner == "customer")
        )
    return found
