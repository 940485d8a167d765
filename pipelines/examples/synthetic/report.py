"""What all members of a case archive share: C, I and D lines, the spelling of times, the last line."""

from collections.abc import Iterable
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from gridshare.pipelines.examples.synthetic.case import Case

LABEL = "SYNTHETIC data made up by Gridshare"
INTERVAL = "<interval:17>"
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


def table(name: str, columns: str, rows: Iterable[str]) -> list[str]:
    return [f"I,{name},1.0,{columns}", *(f"D,{name},1.0,{row}" for row in rows)]


def encode(lines: Iterable[str]) -> bytes:
    return "".join(f"{line}\r\n" for line in lines).encode("ascii")


def heading(source: str, case: Case) -> list[str]:
    return [f"C,MSS,{source},{run_stamp(case)}", f"C,{LABEL}"]


def ending(lines_before: int, width: int = 0) -> bytes:
    return encode([f"C,END OF REPORT,{lines_before + 1:{width}}"])


def run_stamp(case: Case) -> str:
    return f"{case.run_time.astimezone(UTC):%Y/%m/%d,%H:%M:%S}"


def interval_text(clock: datetime) -> str:
    # strftime's month names follow the locale.
    return f"{clock.day:02}-{MONTHS[clock.month - 1]}-{clock.year} {clock.hour:02}:{clock.minute:02}"


def interval_in_name(clock: datetime) -> str:
    return interval_text(clock).replace(" ", "_").replace(":", "_")


def interval_column(case: Case) -> NDArray[np.bytes_]:
    return np.array([[interval_text(clock)] for clock in case.clock_times], dtype="S17")
