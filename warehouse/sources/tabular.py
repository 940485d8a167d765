"""Tables that programs write, as CSV, gzipped CSV or Parquet: read by column name, never by position."""

import csv
import gzip
import re
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from contracts.errors import InputError

_HEAD_BYTES = 16_384
_GZIP, _PARQUET = b"\x1f\x8b", b"PAR1"
_UNREADABLE = (OSError, EOFError, zlib.error, pl.exceptions.PolarsError, pl.exceptions.PanicException)


def plain(header: str) -> str:
    """A header without its case, spacing and punctuation."""
    return re.sub(r"[^a-z0-9]", "", header.lower())


@dataclass(frozen=True)
class Layout:
    """Our name for each column, and the headers that it goes by."""

    name: str  # as [columns.<name>] in gridshare.toml has it
    kind: str  # in words, and unique
    required: Mapping[str, Sequence[str]]
    optional: Mapping[str, Sequence[str]] = field(default_factory=dict)
    never: Sequence[str] = ()  # headers that mark a similar file of another kind

    def remapped(self, settings: Mapping[str, Mapping[str, str]]) -> "Layout":
        """With the user's own headers tried first."""
        given = settings.get(self.name, {})

        def merge(columns: Mapping[str, Sequence[str]]) -> dict[str, Sequence[str]]:
            return {ours: [given[ours], *names] if ours in given else names for ours, names in columns.items()}

        return replace(self, required=merge(self.required), optional=merge(self.optional))

    def is_complete_in(self, header: Sequence[str]) -> bool:
        return self.resembles(header) and self.required.keys() <= self.find(header).keys()

    def find(self, header: Sequence[str]) -> dict[str, str]:
        actual = {plain(name): name for name in header}
        columns = {**self.required, **self.optional}
        matches = {ours: [actual[plain(n)] for n in names if plain(n) in actual] for ours, names in columns.items()}
        return {ours: names[0] for ours, names in matches.items() if names}

    def resembles(self, header: Sequence[str]) -> bool:
        """With one required column short it still does, so that the column is asked for by name."""
        if {plain(name) for name in self.never} & {plain(name) for name in header}:
            return False
        found = self.find(header)
        missing = len(self.required.keys() - found.keys())
        return missing == 0 or (missing == 1 and len(found) >= len(self.required))


def _unreadable(file: str, error: BaseException) -> InputError:
    why = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    return InputError(f"{file}: is truncated or corrupt ({why}). Download or export it again, or remove it.")


def header_of(path: Path, file: str) -> list[str]:
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        if head.startswith(_PARQUET) or path.suffix.lower() == ".parquet":
            return pl.scan_parquet(path, glob=False).collect_schema().names()
        if head.startswith(_GZIP):
            head = zlib.decompressobj(31).decompress(head, _HEAD_BYTES)
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error
    lines = head.decode("utf-8-sig", "replace").replace("\0", "").splitlines()
    return next(csv.reader(lines[:1]), [])


@dataclass(frozen=True)
class Table:
    """A file's columns under our names. Those from a CSV are still text."""

    file: str
    rows: pl.DataFrame
    headers: Mapping[str, str]
    first_line: int | None  # None for Parquet, which has rows instead of lines

    def __contains__(self, column: str) -> bool:
        return column in self.headers

    def refuse(self, bad: pl.Series, column: str, fault: str) -> None:
        if (rows := bad.arg_true()).len():
            place = f"line {rows[0] + self.first_line}" if self.first_line else f"row {rows[0] + 1}"
            value = self.rows[column][rows[0]]
            more = f" So do {rows.len() - 1:,} more rows." if rows.len() > 1 else ""
            raise InputError(
                f"{self.file}, {place}: {self.headers[column]} is {'blank' if value is None else repr(value)}, "
                f"which {fault}.{more} Correct the file, or download it again."
            )

    def text(self, column: str) -> pl.Series:
        values = self.rows[column].cast(pl.String).str.strip_chars()
        self.refuse(values.fill_null("") == "", column, "is not a name")
        return values

    def numbers(self, column: str) -> pl.Series:
        values = self.rows[column]
        values = (values.str.strip_chars() if values.dtype == pl.String else values).cast(pl.Float64, strict=False)
        self.refuse(~values.is_finite().fill_null(False), column, "is not a finite number")
        return values

    def times(self, column: str, formats: Sequence[str]) -> pl.Series:
        """Clock times in New Zealand, without a zone."""
        values = self.rows[column]
        if values.dtype.is_temporal():
            if getattr(values.dtype, "time_zone", None):
                values = values.dt.convert_time_zone("Pacific/Auckland").dt.replace_time_zone(None)
            times = values.cast(pl.Datetime("us"))
        else:
            text = pl.col(column).cast(pl.String).str.strip_chars()
            tries = (text.str.to_datetime(form, time_unit="us", strict=False) for form in formats)
            times = self.rows.select(pl.coalesce(tries)).to_series()
        self.refuse(times.is_null(), column, "is not a date and time in this file's usual form")
        return times


def read_table(path: Path, file: str, layout: Layout) -> Table:
    header = header_of(path, file)
    found = layout.find(header)
    if missing := [names[0] for ours, names in layout.required.items() if ours not in found]:
        raise InputError(
            f"{file}, line 1: looks like {layout.kind}, but the column {', '.join(missing)} is missing. "
            f"It has {', '.join(header)}. Export it again with that column, or name it under "
            f"[columns.{layout.name}] in gridshare.toml."
        )
    try:
        data = path.read_bytes()
        if data.startswith(_PARQUET):
            rows, first_line = pl.read_parquet(data, columns=list(found.values())), None
        else:
            data = gzip.decompress(data) if data.startswith(_GZIP) else data
            rows, first_line = pl.read_csv(data.rstrip(), infer_schema=False, encoding="utf8-lossy"), 2
            _refuse_a_cut_line(data, len(header), file)
        rows = rows.select(pl.col(theirs).alias(ours) for ours, theirs in found.items())
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error
    return Table(file, rows, found, first_line)


def _refuse_a_cut_line(data: bytes, width: int, file: str) -> None:
    last = data[-_HEAD_BYTES:].rstrip().splitlines()[-1].decode("latin-1")
    if len(next(csv.reader([last]))) < width:
        raise _unreadable(file, EOFError("its last line is cut short"))
