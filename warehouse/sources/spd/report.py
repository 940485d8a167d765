"""The text inside a member: C lines are comments, I lines name a table's columns, D lines are its rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError
from gridshare.warehouse.sources.spd.archive import REPLACE, Archive

_END = re.compile(rb"C,END OF REPORT,\s*(\d+)\s*$")
_END_BYTES = 100


def _count(data: bytes, byte: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


def _where(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """np.flatnonzero, but quicker where few are set: it looks at eight at a time."""
    packed = np.packbits(mask)
    occupied = np.flatnonzero(packed != 0)
    bits = np.flatnonzero(np.unpackbits(packed[occupied]).view(np.bool_))
    return np.asarray(occupied[bits >> 3] * 8 + (bits & 7))


@lru_cache(maxsize=64)
def _columns(header: bytes) -> tuple[str, ...]:
    return tuple(name.strip() for name in header.decode("latin-1").split(","))


@dataclass(frozen=True)
class Section:
    """One table's D lines, with where they came from."""

    place: str
    table: str
    columns: tuple[str, ...]
    rows: bytes
    row_count: int
    first_line: int

    def error(self, row: int, what: str) -> InputError:
        return InputError(f"{self.place}, line {self.first_line + row} (table {self.table}): {what}. {REPLACE}")


class Report:
    def __init__(self, archive: Archive, member: str, counted: bool = True) -> None:
        """The inputs of a case that was solved again have been edited, so their lines cannot be `counted`."""
        self.place = f"{archive.shown_as}, member {member}"
        self.data = archive.read(member)
        text = np.frombuffer(self.data, np.uint8)
        # One pass finds every line; the rest is arithmetic on where they start.
        self._starts = np.concatenate([[0], _where(text[:-1] == ord("\n")) + 1, [text.size]])
        if np.diff(self._starts).max() > (limit := archive.limits.line_bytes):
            raise InputError(
                f"{self.place}: has a line over the limit of {limit:,} bytes. Remove the file or, if "
                "it is genuine, raise line_bytes under [limits] in gridshare.toml."
            )
        end = _END.search(self.data, max(0, text.size - _END_BYTES))
        if end is None:
            raise InputError(f"{self.place}: is truncated, with no END OF REPORT line. {REPLACE}")
        if (lines := int(self._starts.searchsorted(end.start())) + 1) != int(end[1]) and counted:
            raise InputError(
                f"{self.place}: is truncated or altered: it has {lines} lines, and its END OF REPORT "
                f"line says {int(end[1])}. {REPLACE}"
            )
        self._marks = text[self._starts[:-1]]
        self._headers: list[int] = [*np.flatnonzero(self._marks == ord("I")).tolist(), lines - 1]

    def section(self, table: str, only: str | None = None) -> Section:
        """`table` is the group and the name, as in SOLUTION,BRANCH. `only` keeps the rows with that field."""
        data, starts, mark = self.data, self._starts, f"I,{table},".encode()
        found = [(h, after) for h, after in pairwise(self._headers) if data.startswith(mark, starts[h])]
        if len(found) != 1:
            raise InputError(f"{self.place}: has {len(found) or 'no'} tables {table}. {REPLACE}")
        first, end = found[0][0] + 1, found[0][1]
        while end > first and self._marks[end - 1] != ord("D"):  # comments follow a table
            end -= 1
        columns = _columns(data[starts[first - 1] : starts[first]])
        if only is not None:
            field = f",{only},".encode("latin-1")
            begin, stop = int(starts[first]), int(starts[end])
            if (at := data.find(field, begin, stop)) < 0:
                raise InputError(f"{self.place}: the table {table} has no rows for {only}. {REPLACE}")
            first, end = int(starts.searchsorted(at)) - 1, int(starts.searchsorted(data.rfind(field, begin, stop)))
            if data.count(field, starts[first], starts[end]) != end - first:  # mixed in with other rows
                kept = [row for row in data[starts[first] : starts[end]].splitlines(True) if field in row]
                return Section(self.place, table.split(",")[1], columns, b"".join(kept), len(kept), first + 1)
        rows = data[starts[first] : starts[end]]
        return Section(self.place, table.split(",")[1], columns, rows, end - first, first + 1)


def parse(sections: Sequence[Section], dtypes: Mapping[str, Any]) -> pl.DataFrame:
    """The named columns of many sections, with the position of each row's section. Text keeps its padding."""
    frames = []
    for _, run in groupby(sections, key=lambda section: section.columns):
        alike = list(run)
        frame = _parse_together(alike, dtypes)
        frames += [frame] if frame is not None else [_parse_carefully(s, dtypes) for s in alike]
    counts = [section.row_count for section in sections]
    return pl.concat(frames).hstack([pl.Series("section", np.repeat(np.arange(len(counts), dtype=np.int32), counts))])


def parse_one(section: Section, dtypes: Mapping[str, Any]) -> pl.DataFrame:
    frame = _parse_together([section], dtypes)
    frame = _parse_carefully(section, dtypes) if frame is None else frame
    return pl.DataFrame([c.str.strip_chars() if c.dtype == pl.String else c for c in frame])


def _positions(section: Section, dtypes: Mapping[str, Any]) -> dict[str, int]:
    if missing := [name for name in dtypes if name not in section.columns]:
        raise section.error(-1, f"the column {', '.join(missing)} is missing")
    return {name: section.columns.index(name) for name in dtypes}


def _parse_together(sections: Sequence[Section], dtypes: Mapping[str, Any]) -> pl.DataFrame | None:
    """The fast way, which gives up on anything unusual."""
    positions, width = _positions(sections[0], dtypes), len(sections[0].columns)
    rows, row_count = b"".join(s.rows for s in sections), sum(s.row_count for s in sections)
    if not rows or sum(_count(s.rows, b",") for s in sections) != row_count * (width - 1):
        return None
    schema = {f"_{i}": pl.String for i in range(width)} | {f"_{positions[n]}": t for n, t in dtypes.items()}
    try:
        read = pl.read_csv(rows, has_header=False, schema=schema, columns=sorted(positions.values()), quote_char=None)
    except pl.exceptions.PolarsError:
        return None
    frame = pl.DataFrame([read[f"_{i}"].alias(name) for name, i in positions.items()])
    whole = frame.height == row_count and not any(column.has_nulls() for column in frame)
    return frame if whole and all(np.isfinite(c.to_numpy()).all() for c in frame if c.dtype.is_float()) else None


def _parse_carefully(section: Section, dtypes: Mapping[str, Any]) -> pl.DataFrame:
    cells = pl.Series(section.rows.decode("latin-1").split("\n")[:-1], dtype=pl.String).str.split(",")
    widths = cells.list.len()
    # Some real tables have more values than their header names, but then in every row.
    usual = max(int(widths.mode().sort()[0]), len(section.columns)) if section.row_count else 0
    if (ragged := (widths != usual).arg_true()).len():
        raise section.error(ragged[0], f"expected {usual} values and found {widths[ragged[0]]}")
    columns = {}
    for name, position in _positions(section, dtypes).items():
        text = cells.list.get(position).str.strip_chars()
        values = columns[name] = text.cast(dtypes[name], strict=False)
        if values.dtype.is_numeric() and (bad := (~values.is_finite().fill_null(False)).arg_true()).len():
            raise section.error(bad[0], f"{name} is {text[bad[0]]!r}, which is not a finite number")
    return pl.DataFrame(columns)
