"""Refusing a file that would take all the memory, before it does. A small file can inflate to almost any size."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from isal import igzip, isal_zlib

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits

GZIP = b"\x1f\x8b"
MB = 2**20
BAD_GZIP: tuple[type[Exception], ...] = (igzip.BadGzipFile, EOFError, zlib.error, isal_zlib.error)  # type: ignore[assignment]
_CELLS_A_ROW = 10  # of table_rows
_SHEET_CELLS_A_ROW = 1.5  # a workbook's cell takes many times the memory
_RANGE = re.compile(rb"""<(?:\w+:)?(?:mergeCell|hyperlink)\b[^>]*?\bref=["']\$?([A-Z]+)\$?(\d+):\$?([A-Z]+)\$?(\d+)""")


def refuse_over(size: float, limits: Limits, setting: str, file: str, what: str, times: float = 1) -> None:
    if size > (most := getattr(limits, setting) * times):
        raise InputError(
            f"{file}: is over the limit of {most:,.0f} {what}. Check that it is the file that you meant. If it is, "
            f"split it, or raise {setting} under [limits] in gridshare.toml."
        )


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(len(GZIP)) == GZIP


def inflated(path: Path, file: str, limits: Limits, setting: str) -> bytes:
    """A file's bytes. One that is gzipped is inflated, up to the megabytes of `setting`."""
    if not is_gzipped(path):
        return path.read_bytes()
    with igzip.open(path) as stream, io.BytesIO() as data:  # type: ignore[no-untyped-call]
        while block := stream.read(8 * MB):
            data.write(block)
            refuse_over(data.tell() / MB, limits, setting, file, "MB once inflated")
        return data.getvalue()


def check_text(data: bytes, file: str, limits: Limits) -> None:
    """For text that is read cell by cell."""
    refuse_over(len(data) / MB, limits, "table_mb", file, "MB for a table that is not plain CSV from a program")
    refuse_over(max(data.count(b"\n"), data.count(b"\r")), limits, "table_rows", file, "rows")
    cells = max(data.count(separator) for separator in (b",", b";", b"\t", b"|"))
    refuse_over(cells, limits, "table_rows", file, "cells", _CELLS_A_ROW)


def check_parquet(data: bytes, file: str, limits: Limits, kind: str) -> None:
    """`kind` is table or source. Only the file's footer is read."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        about = pq.read_metadata(pa.BufferReader(data))
    except (pa.ArrowException, OSError):
        return  # the reader says that it is damaged
    groups = [about.row_group(n) for n in range(about.num_row_groups)]
    values = sum(group.column(n).num_values for group in groups for n in range(group.num_columns))
    refuse_over(about.num_rows, limits, f"{kind}_rows", file, "rows")
    refuse_over(values, limits, f"{kind}_rows", file, "cells", _CELLS_A_ROW)
    refuse_over(sum(group.total_byte_size for group in groups) / MB, limits, f"{kind}_mb", file, "MB once inflated")


def check_workbook(archive: zipfile.ZipFile, file: str, limits: Limits) -> None:
    """Every cell of a merged or linked range is made when a workbook is opened, though the file lists only its ends."""
    refuse_over(
        sum(member.file_size for member in archive.infolist()) / MB, limits, "table_mb", file, "MB once inflated", 2
    )
    cells = spanned = 0
    for name in (name for name in archive.namelist() if name.endswith(".xml")):
        text = archive.read(name)
        cells += text.count(b"<c ") + text.count(b"<c>") + text.count(b":c ") + text.count(b"<si>")
        for left, top, right, bottom in _RANGE.findall(text):
            spanned += (abs(_column(right) - _column(left)) + 1) * (abs(int(bottom) - int(top)) + 1)
    refuse_over(spanned, limits, "table_rows", file, "cells in merged or linked ranges", 1 / _CELLS_A_ROW)
    refuse_over(cells, limits, "table_rows", file, "cells in a workbook", _SHEET_CELLS_A_ROW)


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters[:4])))
