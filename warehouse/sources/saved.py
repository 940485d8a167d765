"""Source tables as people save them, in any form that users' own tables may take. The same reader opens both."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sizes import check_workbook
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.user_tables.formats import read_grid
from gridshare.warehouse.user_tables.grid import Grid, text
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS
from gridshare.warehouse.user_tables.layout import refuse_rows
from gridshare.warehouse.user_tables.request import Request

WORKBOOK = b"PK\x03\x04"
_SEPARATORS = ",;\t|"
# A number whose mark cannot be a separator of thousands.
_DECIMAL = r"^[-+]?(?:0{0}\d+|\d{{4,}}{0}\d+|[\d.,]*\d{0}(?:\d{{1,2}}|\d{{4,}}))$"


def top_rows(head: bytes, path: Path, file: str, limits: Limits) -> list[list[str]]:
    """Every way of reading the first rows, so that one of them is the header. `head` is the file's start."""
    if head.startswith(WORKBOOK):
        return list(_workbook_rows(path, file, limits))
    # Headers are matched by their ASCII letters and digits, which any encoding shows once its zeros are gone.
    start = head.replace(b"\0", b"").decode("ascii", "ignore")
    separators = _SEPARATORS + "".join(re.findall(r'(?i)^"?sep=([^"\r\n])', start))
    lines = islice(filter(str.strip, io.StringIO(start, newline=None)), SEARCHED_ROWS)
    return [next(csv.reader([line], delimiter=s, skipinitialspace=True)) for line in lines for s in separators]


def find_header(rows: Sequence[Sequence[str]], layout: Layout) -> Sequence[str] | None:
    return next((row for row in rows if len(row) >= len(layout.required) and layout.is_complete_in(row)), None)


def grid_of(path: Path, file: str, layout: Layout, comment: str | None = None) -> Grid:
    """The separator, or the sheet, is the one that shows the layout's headers."""
    names = dict.fromkeys(name for names in layout.required.values() for name in names)
    contract = Contract(layout.name, "", tuple(Column(name, pl.String, "") for name in names))
    request = Request(file, contract, {}, **layout.options.model_dump(), limits=layout.limits, comment=comment)
    return read_grid(path, request).without_comments(comment) if comment else read_grid(path, request)


def read_saved(path: Path, file: str, layout: Layout) -> Table:
    grid = grid_of(path, file, layout)
    top = grid.rows.head(SEARCHED_ROWS)
    headers = [[cell or "" for cell in cells] for cells in grid.texts(top)] if top.height else [[]]
    at = max(range(len(headers)), key=lambda n: len(layout.find(headers[n])))
    header, line = headers[at], top["line"][at] if top.height else 1
    found = layout.columns_in(header, f"{grid.shown_as}, {grid.unit} {line}")
    filled = pl.sum_horizontal(text(n).is_not_null() for n in range(grid.width))
    rows = grid.rows.filter(
        ~pl.col("marked"), ~pl.all_horizontal(text(header.index(name)).eq_missing(name) for name in found.values())
    )
    refuse_rows(
        rows.filter(pl.col("line") < line, filled >= max(len(layout.required), 3)),
        grid,
        f"has what look like data above its header, on {grid.unit} {line}. Move the header to the top",
    )
    rows, width = rows.filter(pl.col("line") > line), top["width"][at]
    if grid.separator and rows.height:
        beyond = pl.any_horizontal(False, *(text(n).is_not_null() for n in range(width, grid.width)))
        refuse_rows(
            rows.filter(beyond), grid, f"has rows with more cells than its header, on line {line}. Save it again"
        )
        cut = rows.tail(1).filter(pl.col("width") < min(width, rows["width"].head(-1).min() or width))
        refuse_rows(cut, grid, "is truncated or corrupt, as its last line is cut short. Download or export it again")
    ours = rows.select(text(header.index(theirs)).alias(name) for name, theirs in found.items())
    return Table(
        grid.shown_as, ours, found, 1 if grid.separator else None, rows["line"], **options_for(ours, grid, layout)
    )


def options_for(cells: pl.DataFrame, grid: Grid, layout: Layout) -> dict[str, str | None]:
    """How to read dates and numbers. One column that shows its decimal mark settles it for all."""
    seen = [m for m in ".," if any(column.str.contains(_DECIMAL.format(f"[{m}]")).any() for column in cells)]
    mark = "." if grid.separator is None else seen[0] if len(seen) == 1 else layout.options.decimal_mark
    return {"date_order": layout.options.date_order, "decimal_mark": mark, "separator": grid.separator or ","}


def _workbook_rows(path: Path, file: str, limits: Limits) -> Iterator[list[str]]:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return
            check_workbook(archive, file, limits)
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
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file, which is then not recognised
        return
    yield from rows
