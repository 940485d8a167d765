"""Tables that programs write, as CSV, gzipped CSV or Parquet: read by column name, never by position."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

import polars as pl

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.contracts.errors import InputError

_HEAD_BYTES = 16_384
_ROW_BYTES = 32  # a row of Parquet counts as a short line of text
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
    signature: Sequence[str] = ()  # headers that together mark such a file, whatever its others are called
    hand_saved: bool = False  # people save it from spreadsheets, or name the file after the layout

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
        actual = {plain(name) for name in header}
        if {plain(name) for name in self.never} & actual:
            return False
        found = self.find(header)
        missing = len(self.required.keys() - found.keys())
        if self.signature and {plain(name) for name in self.signature} <= actual:
            return len(header) - len(found) >= missing  # a file of prices alone has no columns to spare
        return missing == 0 or (missing == 1 and len(found) >= len(self.required))


def _unreadable(file: str, error: BaseException) -> InputError:
    why = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    return InputError(f"{file}: is truncated or corrupt ({why}). Download or export it again, or remove it.")


def head_of(path: Path, file: str) -> bytes:
    """The start of a file, inflated if it is gzipped."""
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        return zlib.decompressobj(31).decompress(head, _HEAD_BYTES) if head.startswith(_GZIP) else head
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def header_of(path: Path, file: str) -> list[str]:
    head = head_of(path, file)
    if head.startswith(_PARQUET) or path.suffix.lower() == ".parquet":
        try:
            return _scan_parquet(path).collect_schema().names()
        except _UNREADABLE as error:
            raise _unreadable(file, error) from error
    lines = head.decode("utf-8-sig", "replace").replace("\0", "").splitlines()
    return next(csv.reader(lines[:1]), [])


def _open(path: Path) -> io.BufferedIOBase:
    with path.open("rb") as stream:
        zipped = stream.read(len(_GZIP)) == _GZIP
    return gzip.open(path) if zipped else path.open("rb")


def _scan_parquet(path: Path) -> pl.LazyFrame:
    with _open(path) as stream:
        return pl.scan_parquet(stream.read() if isinstance(stream, gzip.GzipFile) else path, glob=False)


def is_larger_than(path: Path, file: str, size_bytes: int) -> bool:
    """Once it is inflated."""
    try:
        if head_of(path, file).startswith(_PARQUET):
            return bool(_scan_parquet(path).select(pl.len()).collect().item() * _ROW_BYTES > size_bytes)
        with _open(path) as stream:
            stream.seek(size_bytes)
            return bool(stream.read(1))
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


@dataclass(frozen=True)
class Table:
    """A file's columns under our names. Those from a CSV are still text."""

    file: str
    rows: pl.DataFrame
    headers: Mapping[str, str]
    first_line: int | None  # None for Parquet, which has rows instead of lines
    numbering: pl.Series | None = None  # each row's place in the file, if these are not all its rows in order

    def __contains__(self, column: str) -> bool:
        return column in self.headers

    def refuse(self, bad: pl.Series, column: str, fault: str) -> None:
        if (rows := bad.arg_true()).len():
            number = rows[0] + (self.first_line or 1) if self.numbering is None else self.numbering[rows[0]]
            place = f"{'line' if self.first_line else 'row'} {number}"
            value = self.rows[column][rows[0]]
            more = f" So do {rows.len() - 1:,} more rows." if rows.len() > 1 else ""
            raise InputError(
                f"{self.file}, {place}: {self.headers[column]} is {'blank' if value is None else repr(str(value))}, "
                f"which {fault}.{more} Correct the file, or download it again."
            )

    def text(self, column: str) -> pl.Series:
        values = self.rows[column].cast(pl.String).str.strip_chars()
        self.refuse(values.fill_null("") == "", column, "is not a name")
        return values

    def numbers(self, column: str, blank: bool = False) -> pl.Series:
        """With `blank`, an empty cell is null instead of refused."""
        given = self.rows[column]
        values = given.cast(pl.Float64, strict=False)
        if given.dtype == pl.String and values.has_nulls():
            given = given.str.strip_chars().replace("", None)
            values = given.cast(pl.Float64, strict=False)
        bad = ~values.is_finite().fill_null(False)
        self.refuse(bad & given.is_not_null() if blank else bad, column, "is not a finite number")
        return values

    def by_runs(self, columns: Sequence[str], read: Callable[["Table"], pl.DataFrame]) -> pl.DataFrame:
        """What `read` gives for the table, worked out once for each run of rows that agree in `columns`."""
        values = pl.col(column for column in columns if column in self)
        changed = pl.any_horizontal(values.ne_missing(values.shift())) | (pl.int_range(pl.len()) == 0)
        starts = self.rows.select(changed).to_series()
        try:
            return read(replace(self, rows=self.rows.filter(starts)))[starts.cum_sum() - 1]
        except InputError:
            return read(self)  # for a message with the file's own line numbers

    def times(self, column: str, formats: Sequence[str]) -> pl.Series:
        """Clock times in New Zealand, without a zone."""
        values = self.rows[column]
        if values.dtype.is_temporal():
            if getattr(values.dtype, "time_zone", None):
                values = values.dt.convert_time_zone(TIME_ZONE).dt.replace_time_zone(None)
            times = values.cast(pl.Datetime("us"))
        else:
            text = pl.col(column).cast(pl.String).str.strip_chars()
            tries = (text.str.to_datetime(form, time_unit="us", strict=False) for form in formats)
            times = self.rows.select(pl.coalesce(tries)).to_series()
        self.refuse(times.is_null(), column, "is not a date and time in this file's usual form")
        return times


def read_table(path: Path, file: str, layout: Layout) -> Table:
    header = header_of(path, file)
    found = _columns(header, file, layout)
    try:
        data = path.read_bytes()
        data = gzip.decompress(data) if data.startswith(_GZIP) else data
        if data.startswith(_PARQUET):
            return Table(file, _ours(pl.read_parquet(data, columns=list(found.values())), found), found, None)
        return Table(file, _ours(_parse(data, len(header), file), found), found, 2)
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def read_blocks(
    path: Path, file: str, layout: Layout, block_bytes: int, only: Collection[int] | None = None
) -> Iterator[tuple[int, Table]]:
    """A large table in numbered blocks of whole rows, or `only` some of them."""
    header = header_of(path, file)
    found = _columns(header, file, layout)
    numbers = count() if only is None else range(max(only) + 1)
    try:
        if head_of(path, file).startswith(_PARQUET):
            scan, size = _scan_parquet(path).select(found.values()), block_bytes // _ROW_BYTES
            for block in numbers if only is None else sorted(only):
                if (rows := scan.slice(block * size, size).collect()).is_empty():
                    return
                numbering = pl.int_range(rows.height, eager=True) + block * size + 1
                yield block, Table(file, _ours(rows, found), found, None, numbering)
            return
        with _open(path) as stream:
            first, line = stream.readline(_HEAD_BYTES), 2
            for block in numbers:
                if not (data := stream.read(block_bytes) + stream.readline(_HEAD_BYTES)):
                    return
                if only is None or block in only:
                    yield block, Table(file, _ours(_parse(first + data, len(header), file), found), found, line)
                line += data.count(b"\n")
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def _columns(header: Sequence[str], file: str, layout: Layout) -> dict[str, str]:
    found = layout.find(header)
    if missing := {ours: names[0] for ours, names in layout.required.items() if ours not in found}:
        settings = "".join(f'\n  {ours} = "<its header>"' for ours in missing)
        raise InputError(
            f"{file}, line 1: looks like {layout.kind}, but the column {', '.join(missing.values())} is missing. "
            f"It has {', '.join(header)}. Export it again with that column, or name it under "
            f"[columns.{layout.name}] in gridshare.toml:{settings}"
        )
    for theirs in found.values():
        if len(twins := [name for name in header if plain(name) == plain(theirs)]) > 1:
            raise InputError(f"{file}, line 1: the headers {' and '.join(twins)} are alike. Rename or remove one.")
        if len(uses := [ours for ours in found if found[ours] == theirs]) > 1:
            raise InputError(
                f"{file}, line 1: {theirs} would be both {' and '.join(uses)}. "
                f"Correct [columns.{layout.name}] in gridshare.toml."
            )
    return found


def _ours(rows: pl.DataFrame, found: Mapping[str, str]) -> pl.DataFrame:
    return rows.select(pl.col(theirs).alias(ours) for ours, theirs in found.items())


def _parse(data: bytes, width: int, file: str) -> pl.DataFrame:
    # Every column is read, since polars only then notices a row with too many cells.
    rows = pl.read_csv(data.rstrip(), infer_schema=False, encoding="utf8-lossy")
    _refuse_a_cut_line(data, width, file)
    return rows


def _refuse_a_cut_line(data: bytes, width: int, file: str) -> None:
    last = data[-_HEAD_BYTES:].rstrip().splitlines()[-1].decode("latin-1")
    if len(next(csv.reader([last]))) < width:
        raise _unreadable(file, EOFError("its last line is cut short"))
