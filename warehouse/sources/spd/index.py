"""Which intervals an archive solves, read from the first lines of its members."""

import re
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.contracts.errors import InputError
from gridshare.warehouse.sources.case_ids import case_type, start_of_case
from gridshare.warehouse.sources.spd.archive import REPLACE, Archive
from gridshare.warehouse.sources.spd.report import Report

_ZONE = ZoneInfo(TIME_ZONE)
_HEAD_BYTES = 2048
_MONTH_NAMES = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_CLOCK = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4}) (\d\d?):(\d\d)(?::00)?")
_RUN_TIME = re.compile(rb"(\d{4})/(\d\d)/(\d\d),\s*(\d\d?):(\d\d):(\d\d)")
_SKIP = "Download the file again, or pass --skip-bad to leave out only those intervals."


@dataclass
class ArchiveIndex:
    intervals: list[dict[str, Any]] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)  # intervals refused, while the rest are good


def is_case_archive(archive: Archive) -> bool:
    return any(archive.ending(suffix) for suffix in (".SPDSOLVED", ".MDBCTRL", ".MSSNET"))


def index_archive(archive: Archive) -> ArchiveIndex:
    members = archive.ending(".SPDSOLVED")
    if not members:
        raise InputError(f"{archive.shown_as}: has no *.SPDSOLVED member, so no solution. {REPLACE}")
    control = _control(archive)
    heads = [archive.head(member, _HEAD_BYTES) for member in members]
    cases = [_case_row(archive, member, head) for member, head in zip(members, heads, strict=True)]
    clocks = [_clock(case["INTERVAL"]) for case in cases]
    repeats, earliest = Counter(clocks), min(filter(None, clocks), default=None)

    index = ArchiveIndex()
    for member, head, case, clock in zip(members, heads, cases, clocks, strict=True):
        span = len(members) * timedelta(minutes=int(case["TIMEPERIODLENGTH"]))
        if clock is None:
            start: datetime | str = "is not a date and clock time"
        elif repeats[clock] > 1:
            start = "appears twice, and nothing says which is the later (the clocks go back in April)"
        else:
            start = _instant(clock, start_of_case(case["CASEID"], control["mode"]), earliest, span)
        if isinstance(start, str):
            index.faults.append(f"{case['INTERVAL']!r} in member {member} {start}")
            continue
        index.intervals.append(
            {
                "member": member,
                "content": f"{archive.crc(member):08x}",
                "case_id": case["CASEID"],
                "case_type": control["case_type"],
                "run_time": control["run_time"],
                "start_utc": start,
                "synthetic": b"SYNTHETIC" in head,
            }
        )
    if index.faults:
        index.faults = [f"{archive.shown_as}: the interval {'; '.join(index.faults)}. {_SKIP}"]
    return index


def _control(archive: Archive) -> dict[str, Any]:
    member = archive.only(".MDBCTRL", "the case type and run time")
    report = Report(archive, member)
    mode = _first_row(report.data, "MDBCTRL,CASE").get("STUDYMODE", "")
    kind = case_type(mode)
    if kind is None:
        raise InputError(
            f"{report.place}: STUDYMODE is {mode!r}, which is not a pricing, dispatch or forecast case "
            "(111, 101, 110, 120, 130 to 133). Remove the file."
        )
    stamp = _RUN_TIME.search(report.data.split(b"\n", 1)[0])
    try:
        run_time = datetime(*map(int, stamp.groups() if stamp else (0, 0, 0)))  # type: ignore[arg-type]
    except ValueError:
        raise InputError(f"{report.place}, line 1: has no run time. {REPLACE}") from None
    return {"mode": mode, "case_type": kind, "run_time": run_time}


def _first_row(data: bytes, table: str) -> dict[str, str]:
    found = re.search(rb"\nI,%s,([^\n]*)\nD,%s,([^\n]*)\n" % (table.encode(), table.encode()), data)
    names, values = (found[i].decode("latin-1").split(",") if found else [] for i in (1, 2))
    return {name.strip(): value.strip() for name, value in zip(names, values, strict=False)}


def _case_row(archive: Archive, member: str, head: bytes) -> dict[str, str]:
    def faults(row: dict[str, str]) -> list[str]:
        absent = [name for name in ("CASEID", "INTERVAL") if name not in row]
        return absent + ([] if row.get("TIMEPERIODLENGTH", "").isdecimal() else ["TIMEPERIODLENGTH"])

    row = _first_row(head, "SOLUTION,CASE")
    if faults(row) or _clock(row["INTERVAL"]) is None:  # read it whole, to tell damage from oddity
        report = Report(archive, member)
        if missing := faults(row := _first_row(report.data, "SOLUTION,CASE")):
            raise InputError(f"{report.place}: the CASE table has no usable {', '.join(missing)}. {REPLACE}")
    return row


def _clock(text: str) -> datetime | None:
    if not (found := _CLOCK.fullmatch(text.upper())):
        return None
    day, month, year, hour, minute = found.groups()
    try:
        return datetime(int(year), _MONTH_NAMES.index(month) + 1, int(day), int(hour), int(minute))
    except ValueError:
        return None


def _instant(
    clock: datetime, case_start: datetime | None, earliest: datetime | None, span: timedelta
) -> datetime | str:
    """The clock time in UTC, or why it has none."""
    first, second = (clock.replace(tzinfo=_ZONE, fold=fold).astimezone(UTC) for fold in (0, 1))
    if first == second:
        return first
    if first > second:
        return "does not exist: the clocks go forward over it"
    # The case id holds the UTC start, and a case's intervals follow one another from there.
    if case_start and case_start.astimezone(_ZONE).replace(tzinfo=None, fold=0) == earliest:
        within = [start for start in (first, second) if case_start <= start < case_start + span]
        if len(within) == 1:
            return within[0]
    return "is ambiguous: the clocks go back, and the case id does not say which of the two it is"
