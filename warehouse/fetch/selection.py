"""Which prefixes to list for some trading dates, and which of the listed blobs to take. No I/O."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.warehouse.fetch.datasets import Series
from gridshare.warehouse.sources.case_ids import start_of_case


@dataclass(frozen=True, slots=True)
class Blob:
    name: str
    size: int
    etag: str
    md5: bytes | None = None


Lister = Callable[[list[str]], tuple[list[Blob], bool]]  # the blobs under some prefixes, and whether all were listed


@dataclass
class Selection:
    """Paths are relative to the fixed part of the folder, so they stay the same when EMI moves it."""

    wanted: dict[str, Blob] = field(default_factory=dict)
    absent: list[date] = field(default_factory=list)  # days, or the first days of months
    passed_over: list[str] = field(default_factory=list)  # not named as the series is, or empty
    recognised: int = 0  # of any date


@dataclass(frozen=True)
class Request:
    """One series, in its folder, from one trading date to another."""

    series: Series
    folder: str
    first: date
    last: date

    @property
    def root(self) -> str:
        fixed = self.folder.partition("{")[0]
        return fixed[: fixed.rfind("/") + 1]

    def _days(self, before: int = 0) -> list[date]:
        return [self.first + timedelta(n) for n in range(-before, (self.last - self.first).days + 1)]

    def _period(self, day: date) -> date:
        return day.replace(day=1) if self.series.period == "month" else day

    def prefixes(self) -> list[str]:
        if self.series.period is None:
            return [self.folder]
        template = self.folder
        if "{" not in template and self.series.pattern.startswith("(?P<date>"):
            template += "{year}"  # one flat folder, whose files' names begin with their date
        # A trading date begins on the day before in UTC, and which of the two names a case's folder is unknown.
        days = self._days(before=1 if "(?P<case>" in self.series.pattern else 0)
        return sorted({template.format(year=day.year, month=f"{day.month:02}", day=f"{day.day:02}") for day in days})

    def listed(self, lister: Lister) -> tuple[list[Blob], bool]:
        return lister(self.prefixes())

    def covers(self, path: str) -> bool:
        """Whether a file at this path belongs to these dates."""
        found = self.series.match(path)
        return found is not None and (self.series.period is None or self._within(_date_of(found)))

    def _within(self, day: date | None) -> bool:
        return day is not None and self._period(self.first) <= day <= self.last

    def select(self, blobs: Iterable[Blob]) -> Selection:
        selection, series = Selection(), self.series
        editions: dict[str, tuple[str, str]] = {}
        present = set()
        for blob in sorted(blobs, key=lambda blob: blob.name):
            path = blob.name.removeprefix(self.root)
            found = series.match(path) if blob.name.startswith(self.root) else None
            if not found and not blob.size:  # a folder's marker
                continue
            day = _date_of(found) if found else None
            if not found or (series.period and not day):
                selection.passed_over.append(blob.name)
                continue
            selection.recognised += 1
            if series.period and not self._within(day):
                continue
            if not blob.size:
                selection.passed_over.append(blob.name)
                continue
            present.add(day)
            selection.wanted[path] = blob
            if series.edition:
                editions[path] = series.edition(path, found)
        latest = dict(sorted(editions.values()))
        for path, (work, edition) in editions.items():
            if edition != latest[work]:
                del selection.wanted[path]
        if series.period:
            selection.absent = sorted({self._period(day) for day in self._days()} - present)
        return selection


def start_of(case: str) -> datetime | None:
    """In New Zealand time. The id's day is unpadded, so its type starts at the second digit or the third."""
    start = start_of_case(case, case[1:4]) or start_of_case(case, case[2:5])
    return start.astimezone(ZoneInfo(TIME_ZONE)) if start else None


def _date_of(found: re.Match[str]) -> date | None:
    """The trading date, or the first day of the month, that a file's name gives."""
    parts = found.groupdict()
    if case := parts.get("case"):
        return start.date() if (start := start_of(case)) else None
    try:
        return date.fromisoformat(f"{parts.get('date')}01"[:8])
    except ValueError:
        return None
