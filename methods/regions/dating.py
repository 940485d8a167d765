"""Turning the list that each network needs into one list with dates, and a reason for each change."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import polars as pl

from gridshare.contracts.regions.tables import INTERFACE_LIST
from gridshare.methods.regions.grid import in_words, stations_in
from gridshare.methods.regions.mend import Row, Rows
from gridshare.methods.regions.renames import Shape

CHOICE = "CHOICE: "
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class Visit:
    """A network, on one of the days on which it is in force."""

    day: date
    network_id: str
    shape: Shape


@dataclass
class _Span:
    row: Row
    first: date = date.min
    last: date = date.max
    reasons: list[str] = field(default_factory=list)
    replaces: list[str] = field(default_factory=list)


def dated(given: pl.DataFrame, visits: list[Visit], lists: list[Rows], reference: int | None) -> pl.DataFrame:
    """`lists` has the rows for each visit. A change takes effect on the first day whose network shows it."""
    used: dict[Row, list[int]] = {}
    for i, rows in enumerate(lists):
        for row in rows.values():
            used.setdefault(row, []).append(i)
    originals = given.to_dicts()
    spans: list[_Span] = []
    for source, original in enumerate(originals):
        row = Row(original["branch"], original["region_a"], original["region_b"], original["region_a_end"], source)
        whole = _Span(row, original["from_date"] or date.min, original["to_date"] or date.max)
        spans += _given_spans(whole, visits, used.get(row, []), reference)
    added = [span for row in used if row.source is None for span in _added_spans(row, visits, used[row], reference)]
    _pair_with_absent_rows(spans, added, visits)
    _flag_rows_that_follow_a_choice(added)

    records = [_record(span, originals) for span in _without_overlaps(spans + added, visits[0].day)]
    reason = pl.col("reason").fill_null("")
    return INTERFACE_LIST.frame(records).with_columns(choice=reason.str.starts_with(CHOICE)).sort(INTERFACE_LIST.key)


def _runs(row: Row, visits: list[Visit], used: list[int]) -> Iterator[tuple[list[int], list[int]]]:
    """The visits that use the row, in runs that skip no whole day; and those whose network has its branch."""
    runs: list[list[int]] = []
    for i in used:
        if not runs or any(
            visits[runs[-1][-1]].day < skipped.day < visits[i].day for skipped in visits[runs[-1][-1] : i]
        ):
            runs.append([])
        runs[-1].append(i)
    return ((run, [i for i in run if row.branch in visits[i].shape.ends]) for run in runs)


def _given_spans(whole: _Span, visits: list[Visit], used: list[int], reference: int | None) -> Iterator[_Span]:
    row = whole.row
    due = [i for i, visit in enumerate(visits) if whole.first <= visit.day <= whole.last]
    if not due:
        yield whole
    elif not used or (used[0] > due[0] and not reference):
        day, shape = visits[due[0]].day, visits[due[0]].shape
        runs = f"Name reused: by {day} it runs from {shape.describe(row.branch)}" if row.branch in shape.ends else ""
        yield _Span(row, whole.first, day - _DAY, [runs or f"Not in the grid of {day}"])
    for run, present in _runs(row, visits, used):
        span, (first, last) = _Span(row, whole.first, whole.last), ((present or run)[i] for i in (0, -1))
        # A branch that the list names before it is built needs no date.
        awaited = present and first > max(run[0], reference or 0) and not _other_name(row, visits, first, first - 1)
        first = run[0] if awaited else first
        if first > due[0]:
            _begin(span, visits, first)
        if last < due[-1]:
            _end(span, visits, last)
        yield span


def _added_spans(row: Row, visits: list[Visit], used: list[int], reference: int | None) -> Iterator[_Span]:
    for _, present in _runs(row, visits, used):
        if not present:
            continue
        span = _Span(row)
        if present[0] > 0:
            _begin(span, visits, present[0])
        elif reference is None:
            span.first, span.reasons = visits[0].day, ["New branch, not in the list"]
        if present[-1] < len(visits) - 1:
            _end(span, visits, present[-1])
        span.reasons = span.reasons or ["Not in the list"]
        yield span


def _other_name(row: Row, visits: list[Visit], inside: int, outside: int) -> str | None:
    """What the row's branch at one visit is called at another."""
    here = visits[inside].shape
    return visits[outside].shape.name_for(row.branch, here) if row.branch in here.ends else None


def _begin(span: _Span, visits: list[Visit], i: int) -> None:
    name, before, now = span.row.branch, visits[i - 1].shape, visits[i].shape
    span.first, was = visits[i].day, _other_name(span.row, visits, i, i - 1)
    if name not in now.ends:
        reason = "Its region is not in the grid before then"
    elif was is None:
        reason = f"Name reused: it ran from {before.describe(name)}" if name in before.ends else "New branch"
    elif was != name:
        reason = f"Renamed from {was}"
    elif before.ends[name] != now.ends[name]:
        reason = "Its direction was reversed"
    else:
        reason = "The boundary runs through it from then"
    span.reasons.append(reason)


def _end(span: _Span, visits: list[Visit], i: int) -> None:
    name, now, after, day = span.row.branch, visits[i].shape, visits[i + 1].shape, visits[i + 1].day
    span.last, becomes = max(visits[i].day, day - _DAY), _other_name(span.row, visits, i, i + 1)
    if becomes is None and name in after.ends:
        reason = f"Name reused: by {day} it runs from {after.describe(name)}"
    elif becomes is None:
        reason = f"No longer in the grid by {day}"
    elif becomes != name:
        reason = f"Renamed to {becomes} by {day}"
    elif now.ends[name] != after.ends[name]:
        reason = f"Its direction is reversed by {day}"
    else:
        reason = f"The boundary does not run through it on {day}"
    span.reasons.append(reason)


def _pair_with_absent_rows(given: list[_Span], added: list[_Span], visits: list[Visit]) -> None:
    """A listed branch that no network has is ended only if a new one has taken its place."""
    known = set().union(*(shape.ends for shape in {visit.shape for visit in visits}))
    for old in given:
        if old.row.branch in known or not old.first <= visits[0].day <= old.last:
            continue
        heirs = [new for new in added if new.first == visits[0].day and _could_replace(new.row, old.row)]
        for heir in heirs:
            heir.replaces.append(old.row.branch)
        if heirs and old.first < visits[0].day:
            old.last = visits[0].day - _DAY
            old.reasons = [f"No longer in the grid by {visits[0].day}; see {in_words(h.row.branch for h in heirs)}"]


def _could_replace(new: Row, old: Row) -> bool:
    """It is on the same boundary and, if the old one was a transformer, at the same station."""
    stations = set(stations_in(old.branch))
    same_place = len(stations) != 1 or stations == set(stations_in(new.branch))
    return same_place and {new.region_a, new.region_b} == {old.region_a, old.region_b}


def _flag_rows_that_follow_a_choice(added: list[_Span]) -> None:
    for span in added:
        if not span.row.choice:
            stations = set(stations_in(span.row.branch))
            choices = {other.row.branch for other in added if stations.intersection(other.row.stations)}
            if choices:
                span.reasons.append(f"Its regions follow the choice at {in_words(sorted(choices))}")


def _without_overlaps(spans: list[_Span], first_day: date) -> list[_Span]:
    """A branch has one row a day: rows from before the window stand, and then each gives way to the next."""
    spans = [span for span in spans if span.first <= span.last]
    earlier = {span.row.branch: span.last for span in sorted(spans, key=lambda s: s.last) if span.last < first_day}
    for span in spans:
        if span.last >= first_day and span.row.branch in earlier:
            span.first = max(span.first, earlier[span.row.branch] + _DAY)
    spans.sort(key=lambda span: (span.row.branch, span.first, span.last))
    for one, other in pairwise(spans):
        if one.row.branch == other.row.branch:
            one.last = min(one.last, max(other.first, date.min + _DAY) - _DAY)
    return [span for span in spans if span.first <= span.last]


def _record(span: _Span, originals: list[dict[str, Any]]) -> dict[str, Any]:
    row = span.row
    original = {"place": "carried from the list of interfaces"} if row.source is None else originals[row.source]
    replaces = span.replaces and f"It may replace {' or '.join(span.replaces)}"
    parts = [row.choice and CHOICE + row.choice, original.get("reason"), *span.reasons, replaces or None, row.note]
    said = [part for part in dict.fromkeys(parts) if part]
    return original | {
        "branch": row.branch,
        "region_a": row.region_a,
        "region_b": row.region_b,
        "region_a_end": row.region_a_end,
        "from_date": None if span.first == date.min else span.first,
        "to_date": None if span.last == date.max else span.last,
        "reason": ". ".join([part.removesuffix(".") for part in said[:-1]] + said[-1:]) or None,
    }
