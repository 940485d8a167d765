"""Source tables that a person saved from a spreadsheet: finding the header, whatever the format."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from gridshare.warehouse.sources.tabular import Layout, head_of
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS

_SEPARATORS = ",;\t|"


def top_rows(path: Path, file: str) -> list[list[str]]:
    """Every way of reading the first rows, so that one of them is the header."""
    head = head_of(path, file)
    if head.startswith(b"PK\x03\x04"):
        return list(_workbook_rows(path))
    # Headers are matched by their ASCII letters and digits, which any encoding shows once its zeros are gone.
    text = head.replace(b"\0", b"").decode("ascii", "ignore")
    lines = islice(filter(str.strip, io.StringIO(text, newline=None)), SEARCHED_ROWS)
    return [next(csv.reader([line], delimiter=s, skipinitialspace=True)) for line in lines for s in _SEPARATORS]


def find_header(rows: Sequence[Sequence[str]], layout: Layout) -> Sequence[str] | None:
    return next((row for row in rows if len(row) >= len(layout.required) and layout.is_complete_in(row)), None)


def _workbook_rows(path: Path) -> Iterator[list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return
        import openpyxl  # slow to import, and few files are workbooks

        with path.open("rb") as stream, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about styles and extensions, not values
            sheets = openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets
            rows = [
                [str(cell) for cell in row if cell is not None]
                for sheet in sheets
                if sheet.sheet_state == "visible"
                for row in islice(sheet.values, SEARCHED_ROWS)
            ]
    except Exception:  # openpyxl has no error of its own for a damaged file, which is then not recognised
        return
    yield from rows
