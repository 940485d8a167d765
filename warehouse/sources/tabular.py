"""The one front door for source tables, which are read by column name and never by position.

Parquet, and plain CSV as a program writes it, take a fast path. Any other form goes to `saved`.
"""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sizes import BAD_GZIP, GZIP, MB, check_parquet, inflated, is_gzipped, refuse_over
from gridshare.warehouse.sources import saved
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import Table

_HEAD_BYTES = 16_384
_MANY_BYTES = 2**24  # fewer cannot hold too many rows
_EMPTY = " \t\r\0\x1a\xa0"
_ROW_BYTES = 32  # a row of Parquet counts as a short line of text
_PARQUET = b"PAR1"
_UNREADABLE: tuple[type[BaseException], ...] = (
    OSError,
    *BAD_GZIP,
    pl.exceptions.PolarsError,
    pl.exceptions.PanicException,
)


def _unreadable(file: str, error: BaseException) -> InputError:
    why = str(error).strip().splitlines()[0] if str(error).strip() else type(error).__name__
    return InputError(f"{file}: is truncated or corrupt ({why}). Download or export it again.")


def head_of(path: Path, file: str) -> bytes:
    """The start of a file, inflated if it is gzipped."""
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        return zlib.decompressobj(31).decompress(head, _HEAD_BYTES) if head.startswith(GZIP) else head
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def no_rows(file: str) -> InputError:
    return InputError(
        f"{file}: has a header but no rows. Download or export it again, or remove it if it is meant to be empty."
    )


def header_of(path: Path, file: str, limits: Limits) -> list[str]:
    head = head_of(path, file)
    if head.startswith(_PARQUET) or path.suffix.lower() == ".parquet":
        try:
            return _scan_parquet(path, file, limits).collect_schema().names()
        except _UNREADABLE as error:
            raise _unreadable(file, error) from error
    lines = re.split("[\r\n]", head.decode("utf-8-sig", "replace").replace("\0", ""), maxsplit=1)
    return next(csv.reader(lines[:1]), [])


def header_as_saved(path: Path, file: str, layout: Layout) -> Sequence[str]:
    first = header_of(path, file, layout.limits)
    return saved.find_header([first, *saved.top_rows(head_of(path, file), path, file, layout.limits)], layout) or first


def _open(path: Path) -> io.BufferedIOBase:
    return gzip.open(path) if is_gzipped(path) else path.open("rb")


def _scan_parquet(path: Path, file: str, limits: Limits) -> pl.LazyFrame:
    return pl.scan_parquet(inflated(path, file, limits, "source_mb") if is_gzipped(path) else path, glob=False)


def is_plain(path: Path, file: str, layout: Layout) -> bool:
    """Parquet; or one byte a letter, with commas, line feeds, and the header on the first line."""
    head = head_of(path, file)
    if head.startswith(_PARQUET) or path.suffix.lower() == ".parquet":
        return True
    first = head.partition(b"\n")[0]
    odd = b"\0" in first or b"\r" in first.rstrip(b"\r") or b', "' in head
    return not odd and layout.resembles(header_of(path, file, layout.limits))


def is_larger_than(path: Path, file: str, size_bytes: int, limits: Limits) -> bool:
    """Once it is inflated."""
    try:
        if head_of(path, file).startswith(_PARQUET):
            return bool(_scan_parquet(path, file, limits).select(pl.len()).collect().item() * _ROW_BYTES > size_bytes)
        with _open(path) as stream:
            stream.seek(size_bytes)
            return bool(stream.read(1))
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def read_table(path: Path, file: str, layout: Layout) -> Table:
    """A file that has no rows is refused."""
    table = _read_plain(path, file, layout) if is_plain(path, file, layout) else saved.read_saved(path, file, layout)
    if table.rows.is_empty():
        raise no_rows(file)
    return table


def _read_plain(path: Path, file: str, layout: Layout) -> Table:
    header = header_of(path, file, layout.limits)
    found = layout.columns_in(header, f"{file}, line 1")
    try:
        data = inflated(path, file, layout.limits, "source_mb")
        if data.startswith(_PARQUET):
            check_parquet(data, file, layout.limits, "source")
            return _table(file, pl.read_parquet(data, columns=list(found.values())), found, None, layout)
        refuse_over(data.count(b"\n") if len(data) > _MANY_BYTES else 0, layout.limits, "source_rows", file, "rows")
        try:
            return _table(file, _parse(data, len(header), file, "utf8"), found, 2, layout)
        except pl.exceptions.PolarsError:  # it names no line, and the slower reader knows other encodings
            if len(data) > layout.limits.table_mb * MB:
                raise
            return saved.read_saved(path, file, layout)
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def read_blocks(
    path: Path, file: str, layout: Layout, block_bytes: int, only: Collection[int] | None = None
) -> Iterator[tuple[int, Table]]:
    """A large table in numbered blocks of whole rows, or `only` some of them."""
    if not is_plain(path, file, layout):
        yield 0, saved.read_saved(path, file, layout)
        return
    header = header_of(path, file, layout.limits)
    found = layout.columns_in(header, f"{file}, line 1")
    numbers = count() if only is None else range(max(only) + 1)
    try:
        if head_of(path, file).startswith(_PARQUET):
            scan, size = _scan_parquet(path, file, layout.limits).select(found.values()), block_bytes // _ROW_BYTES
            for block in numbers if only is None else sorted(only):
                if (rows := scan.slice(block * size, size).collect()).is_empty():
                    return
                numbering = pl.int_range(rows.height, eager=True) + block * size + 1
                yield block, replace(_table(file, rows, found, None, layout), numbering=numbering)
            return
        with _open(path) as stream:
            first, line = stream.readline(_HEAD_BYTES), 2
            for block in numbers:
                if not (data := stream.read(block_bytes) + stream.readline(_HEAD_BYTES)):
                    return
                if only is None or block in only:
                    yield block, _table(file, _parse(first + data, len(header), file), found, line, layout)
                line += data.count(b"\n")
    except _UNREADABLE as error:
        raise _unreadable(file, error) from error


def _table(file: str, rows: pl.DataFrame, found: Mapping[str, str], first_line: int | None, layout: Layout) -> Table:
    ours = rows.select(pl.col(theirs).alias(name) for name, theirs in found.items())
    table = Table(file, ours, found, first_line, None, layout.options.date_order, layout.options.decimal_mark)
    if first_line is None:
        return table
    # Empty rows, comments and repeated headers all show in the first cell, which has few distinct values.
    first, name = rows.to_series(0), rows.columns[0]
    seen = first.unique()
    marks = seen.filter(seen.str.contains(r"^\s*#(\s|$)") | (seen.str.strip_chars("\ufeff") == name))
    if marks.is_empty() and not (seen.str.strip_chars(_EMPTY).fill_null("") == "").any():
        return table
    empty = rows.select(pl.all_horizontal(pl.all().str.strip_chars(_EMPTY).fill_null("") == "")).to_series()
    return table.only(~(empty | first.is_in(marks.implode()).fill_null(False)))


def _parse(data: bytes, width: int, file: str, encoding: str = "utf8-lossy") -> pl.DataFrame:
    # Every column is read, since polars only then notices a row with too many cells.
    rows = pl.read_csv(data.rstrip(), infer_schema=False, encoding=encoding)
    _refuse_a_cut_line(data, width, file)
    return rows


def _refuse_a_cut_line(data: bytes, width: int, file: str) -> None:
    lines = [line for line in re.split("[\r\n]", data[-_HEAD_BYTES:].decode("latin-1")) if line.strip(_EMPTY + ",")]
    widths = [len(next(csv.reader([line]))) for line in lines[-9:] if not line.startswith("# ")]
    if widths and widths[-1] < min(
        [width, *widths[-2:-1]]
    ):  # a spreadsheet may drop the blank cells at the end of every row
        raise _unreadable(file, EOFError("its last line is cut short"))
