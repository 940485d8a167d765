"""Tell a file's format from its content, and hand it to the reader of that format."""

from pathlib import Path

from gridshare.contracts.errors import InputError
from gridshare.warehouse.sizes import BAD_GZIP, check_parquet, check_text, inflated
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
    data = _content(path, request)
    for signature, what in _UNREADABLE.items():
        if data.startswith(signature):
            raise InputError(f"{request.shown_as} is {what}. Save it as a plain .xlsx or as CSV UTF-8.")
    if data.startswith(b"PK\x03\x04"):
        return read_workbook(data, request)
    if data.startswith(b"PAR1\x15") or data[:4] == data[-4:] == b"PAR1":
        check_parquet(data, request.shown_as, request.limits, "table")
        return read_parquet(data, request)
    check_text(data, request.shown_as, request.limits)
    return read_delimited(decode(data, request), request)


def _content(path: Path, request: Request) -> bytes:
    try:
        return inflated(path, request.shown_as, request.limits, "table_mb")
    except BAD_GZIP as error:
        raise InputError(f"{request.shown_as} is a damaged or incomplete gzip file. Copy or save it again.") from error
    except OSError as error:
        raise InputError(
            f"{request.shown_as} cannot be opened ({error.strerror}). "
            "Check that it is there, that you may read it and that no other program has it locked."
        ) from error
