"""One case archive a month, found by listing as few days' folders as will do. No I/O of its own."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, time
from functools import cached_property
from itertools import groupby
from zoneinfo import ZoneInfo

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.warehouse.fetch.selection import Blob, Lister, Request, Selection, start_of

_MIDDLE = 15
_FOLDERS_IN_VAIN = 64  # two months of daily folders with no archive in any: they have moved


@dataclass(frozen=True)
class Sample(Request):
    """`held` has the paths fetched before. A month keeps its archive, even if a nearer day is published later."""

    held: frozenset[str] = frozenset()

    def _start(self, path: str) -> datetime | None:
        return start_of(found["case"]) if (found := self.series.match(path)) else None

    def _days_of(self, paths: Iterable[str]) -> set[date]:
        return {start.date() for path in paths if (start := self._start(path))}

    @cached_property
    def _months(self) -> list[list[date]]:
        """Each month's days, in the order that they are tried."""
        held = self._days_of(self.held)
        return [
            sorted(days, key=lambda day: (day not in held, abs(day.day - _MIDDLE)))
            for _, days in groupby(self._days(), lambda day: day.month)
        ]

    def _prefixes_of(self, days: Iterable[date]) -> set[str]:
        return {prefix for day in days for prefix in Request(self.series, self.folder, day, day).prefixes()}

    def prefixes(self) -> list[str]:
        """Those that are listed first."""
        return sorted(self._prefixes_of(days[0] for days in self._months))

    def covers(self, path: str) -> bool:
        """An archive that was not picked has not been withdrawn."""
        return False

    def listed(self, lister: Lister) -> tuple[list[Blob], bool]:
        blobs: list[Blob] = []
        asked, present, months = set[str](), set[date](), self._months
        while months and (present or len(asked) < _FOLDERS_IN_VAIN):
            prefixes = self._prefixes_of(days[0] for days in months) - asked
            found, whole = lister(sorted(prefixes))
            blobs += found
            if not whole:
                return blobs, False
            asked |= prefixes
            present |= self._days_of(blob.name for blob in found if blob.size)
            months = [days[1:] for days in months if days[0] not in present and days[1:]]
        return blobs, True

    def select(self, blobs: Iterable[Blob]) -> Selection:
        every = super().select(blobs)
        by_day: dict[date, dict[str, tuple[bool, float]]] = {}
        # Of a day's final pricing cases, which all start at midnight, the one with the highest id is taken.
        for path in sorted(every.wanted, reverse=True):
            if start := self._start(path):
                from_noon = start - datetime.combine(start.date(), time(12), ZoneInfo(TIME_ZONE))
                by_day.setdefault(start.date(), {})[path] = (path not in self.held, abs(from_noon.total_seconds()))
        picked = replace(every, wanted={}, absent=[])
        for days in self._months:
            if cases := next((by_day[day] for day in days if day in by_day), None):
                path = min(cases, key=cases.__getitem__)
                picked.wanted[path] = every.wanted[path]
            else:
                picked.absent += sorted(days)
        return picked
