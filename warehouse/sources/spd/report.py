"""The text inside a member: C lines are comments, I lines name a table's columns, D lines are its rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import polars as pl

from contracts.errors import InputError
from warehouse.sources.spd.archive import REPLACE, Archive

_END = re.compile(rb"C,END OF REPORT,\s*(\d+)\s*$")


def _count(data: bytes, byte: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord(byte)))


@dataclass(frozen=True)
class Section:
    """One table's D lines, with where they came from."""

    place: str
    table: str
    columns: tuple[str, ...]
    rows: bytes
    row_count: int
    report: bytes
    offset: int

    def error(self, row: int, what: str) -> InputError:
        line = self.report.count(b"\n", 0, self.offset) + row + 1
        return InputError(f"{self.place}, line {line} (table {self.table}): {what}. {REPLACE}")


class Report:
    def __init__(self, archive: Archive, member: str) -> None:
        self.place = f"{archive.shown_as}, member {member}"
        self.data = archive.read(member)
        self._refuse_long_lines(archive.limits.line_bytes)
        end = _END.search(self.data[-100:])
        if end is None:
            raise InputError(f"{self.place}: is truncated, with no END OF REPORT line. {REPLACE}")
        lines = _count(self.data, b"\n") - self.data[-100:][end.start() :].count(b"\n") + 1
        if lines != int(end[1]):
            raise InputError(
                f"{self.place}: is truncated or altered: it has {lines} lines, and its END OF REPORT "
                f"line says {int(end[1])}. {REPLACE}"
            )

    def _refuse_long_lines(self, limit: int) -> None:
        at = 0
        while at + limit < len(self.data):
            at = self.data.rfind(b"\n", at, at + limit + 1) + 1
            if at == 0:
                raise InputError(
                    f"{self.place}: has a line over the limit of {limit:,} bytes. Remove the file or, if "
                    "it is genuine, raise line_bytes under [limits] in gridshare.toml."
                )

    def section(self, table: str, after: Section | None = None) -> Section:
        """`table` is the group and the name, as in SOLUTION,BRANCH. `after` only shortens the search."""
        data, mark = self.data, f"\nI,{table},".encode()
        start = data.find(mark, after.offset + len(after.rows) - 1) if after else -1
        if start < 0 and (start := data.find(mark)) < 0:
            raise InputError(f"{self.place}: has no table {table}. {REPLACE}")
        first = data.index(b"\n", start + 1) + 1
        columns = tuple(name.strip() for name in data[start + 1 : first].decode("latin-1").split(","))
        last = data.rfind(f"\nD,{table},".encode(), first - 1, data.find(b"\nI,", first - 1))
        rows = data[first : data.index(b"\n", last + 1) + 1] if last >= 0 else b""
        return Section(self.place, table.split(",")[1], columns, rows, _count(rows, b"\n"), data, first)


def parse(sections: Sequence[Section], dtypes: Mapping[str, Any]) -> pl.DataFrame:
    """The named columns of many sections, with the position of each row's section. Text keeps its padding."""
    frames = []
    for _, run in groupby(sections, key=lambda section: section.columns):
        alike = list(run)
        frame = _parse_together(alike, dtypes)
        frames += [frame] if frame is not None else [_parse_carefully(s, dtypes) for s in alike]
    counts = [section.row_count for section in sections]
    return pl.concat(frames).with_columns(section=np.repeat(np.arange(len(counts), dtype=np.int32), counts))


def parse_one(section: Section, dtypes: Mapping[str, Any]) -> pl.DataFrame:
    return parse([section], dtypes).drop("section").with_columns(pl.col(pl.String).str.strip_chars())


def _positions(section: Section, dtypes: Mapping[str, Any]) -> dict[str, int]:
    if missing := [name for name in dtypes if name not in section.columns]:
        raise section.error(-1, f"the column {', '.join(missing)} is missing")
    return {name: section.columns.index(name) for name in dtypes}


def _parse_together(sections: Sequence[Section], dtypes: Mapping[str, Any]) -> pl.DataFrame | None:
    """The fast way, which gives up on anything unusual."""
    positions, width = _positions(sections[0], dtypes), len(sections[0].columns)
    rows, row_count = b"".join(s.rows for s in sections), sum(s.row_count for s in sections)
    if not rows or _count(rows, b",") != row_count * (width - 1):
        return None
    schema = {f"_{i}": pl.String for i in range(width)} | {f"_{positions[n]}": t for n, t in dtypes.items()}
    try:
        frame = pl.read_csv(
            rows, has_header=False, schema=schema, columns=sorted(positions.values()), quote_char=None
        ).select(pl.col(f"_{i}").alias(name) for name, i in positions.items())
    except pl.exceptions.PolarsError:
        return None
    whole = frame.height == row_count and not any(column.has_nulls() for column in frame)
    return frame if whole and all(c.is_finite().all() for c in frame if c.dtype.is_float()) else None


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
        if dtypes[name] != pl.String and (bad := (~values.is_finite().fill_null(False)).arg_true()).len():
            raise section.error(bad[0], f"{name} is {text[bad[0]]!r}, which is not a finite number")
    return pl.DataFrame(columns)
