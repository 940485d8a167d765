"""Tell a file's format from its content, and hand it to the reader of that format."""

import gzip
import zlib
from pathlib import Path

from gridshare.contracts.errors import InputError
from gridshare.warehouse.user_tables.decoding import decode
from gridshare.warehouse.user_tables.delimited import read_delimited
from gridshare.warehouse.user_tables.grid import Grid
from gridshare.warehouse.user_tables.parquet import read_parquet
from gridshare.warehouse.user_tables.request import Request
from gridshare.warehouse.user_tables.workbook import read_workbook

_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old Excel (.xls) or password-protected workbook",
    b"%PDF-": "a PDF document",
}


def read_grid(path: Path, request: Request) -> Grid:
    data = _content(path, request.shown_as)
    for signature, what in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{request.shown_as} is {what}. Save it as a plain .xlsx or as CSV UTF-8.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, request)
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        return read_parquet(data, request)
    return read_delimited(decode(data, request), request)


def _content(path: Path, shown_as: str) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{shown_as} cannot be opened ({error.strerror}). "
            "Check that it is there, that you may read it and that no other program has it locked."
        ) from error
    try:
        return gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{shown_as} is a damaged or incomplete gzip file. Copy or save it again.") from error
