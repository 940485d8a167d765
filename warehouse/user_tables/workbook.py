"""An Excel workbook to the grid of the sheet that holds the table."""

import io
import re
import warnings
import zipfile
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sizes import check_workbook, refuse_over
from gridshare.warehouse.user_tables.grid import Grid, Kind, grid_rows
from gridshare.warehouse.user_tables.headers import Matcher
from gridshare.warehouse.user_tables.messages import quoted
from gridshare.warehouse.user_tables.names import snake_case
from gridshare.warehouse.user_tables.request import Request

_Cell = tuple[str | None, str | None]  # its text and its kind


def read_workbook(data: bytes, request: Request) -> Grid:
    try:
        sheets = _read_sheets(data, request.shown_as, request.limits)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{request.shown_as} is a damaged or incomplete workbook. Save it again as .xlsx or as CSV UTF-8."
        ) from error
    if not sheets:
        raise InputError(f"{request.shown_as} is empty. Put the table on a sheet that is not hidden.")
    title = _choose_sheet(sheets, request)
    if len(sheets) == 1:
        return sheets[title]
    return replace(sheets[title], shown_as=f"{request.shown_as}, sheet {quoted(title)}")


def _choose_sheet(sheets: dict[str, Grid], request: Request) -> str:
    named = [title for title in sheets if snake_case(title) == request.contract.name]
    if len(named) == 1:
        return named[0]
    matcher = Matcher(request)
    scores = {title: matcher.best_row(grid)[1] for title, grid in sheets.items()}
    fitting = [title for title, score in scores.items() if score == matcher.full_score]
    if len(fitting) > 1:
        raise InputError(
            f"{request.shown_as} has the table's columns on the sheets {', '.join(map(quoted, fitting))}. "
            "Only one sheet is read. If they should all count, put their rows on one sheet. "
            f"If only one should, name it {quoted(request.contract.name)}."
        )
    return max(scores, key=scores.__getitem__)


def _read_sheets(data: bytes, shown_as: str, limits: Limits) -> dict[str, Grid]:
    """The visible sheets that are not empty, by title."""
    import openpyxl  # slow to import, and most tables are text

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError(
                f"{shown_as} is an OpenDocument (.ods), Numbers, .xlsb or zip file, which cannot be read. "
                "Save it as .xlsx or as CSV UTF-8."
            )
        check_workbook(archive, shown_as, limits)
        never_calculated = bool(re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml")))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are about styles and extensions, not values
        values = openpyxl.load_workbook(io.BytesIO(data), data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(data))
    grids = {
        sheet.title: _as_grid(_cells(sheet, formulas[sheet.title], never_calculated), shown_as, values, limits)
        for sheet in values.worksheets
        if sheet.sheet_state == "visible"
    }
    return {title: grid for title, grid in grids.items() if grid.rows.height}


def _cells(values: Any, formulas: Any, never_calculated: bool) -> dict[tuple[int, int], _Cell]:
    cells: dict[tuple[int, int], _Cell] = {}
    # iter_rows would create every cell up to the last formatted one, which can be millions.
    for place, written in formulas._cells.items():
        if written.value is None:
            continue
        cell = values.cell(*place)
        # A result of "" is saved as an empty "str"; scripts save 0 in place of a result.
        missing = (cell.value is None and cell.data_type != "str") or (never_calculated and cell.value == 0)
        if written.data_type == "f" and missing:
            cells[place] = str(getattr(written.value, "text", written.value)), Kind.UNCALCULATED.value
        elif cell.value is not None:
            cells[place] = _as_text(cell)
    # A cell merged downwards shows its value for every row that it spans.
    for merged in values.merged_cells.ranges:
        if merged.min_col == merged.max_col and (top := cells.get((merged.min_row, merged.min_col))):
            cells.update(dict.fromkeys(merged.cells, top))
    return cells


def _as_text(cell: Any) -> _Cell:
    value = cell.value
    if cell.data_type == "e":
        return str(value), Kind.ERROR.value
    if isinstance(value, bool):
        return str(value).upper(), None
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format), Kind.NUMBER.value
    if isinstance(value, date):
        return str(value).removesuffix(" 00:00:00"), Kind.DATE.value
    if isinstance(value, str):
        return value.replace("_x000D_", "\r"), None
    return str(value), Kind.DATE.value


def _number_text(value: float, number_format: str) -> str:
    # Excel works to 15 digits; beyond them a formula's result is noise, such as 1.0000000000000002.
    rounded = float(f"{value:.15g}")
    text = str(int(rounded)) if isinstance(value, float) and rounded.is_integer() else repr(value)
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*]', "", number_format):
        return f"{Decimal(text).scaleb(2):f}%"
    if re.search(r'" ?%"|\\%', number_format):  # a per cent sign that is shown without scaling
        return f"{text}%"
    return text.zfill(len(number_format)) if set(number_format) == {"0"} and text.isdigit() else text


def _as_grid(cells: dict[tuple[int, int], _Cell], shown_as: str, workbook: Any, limits: Limits) -> Grid:
    lines = sorted({line for line, _ in cells})
    refuse_over(len(lines) * len({at for _, at in cells}), limits, "table_rows", shown_as, "cells in a workbook", 3)
    columns = [[cells.get((line, at), (None, None)) for line in lines] for at in sorted({at for _, at in cells})]
    texts = [pl.Series([text for text, _ in column], dtype=pl.String) for column in columns]
    kinds = [pl.Series([kind for _, kind in column], dtype=pl.String) for column in columns]
    marked = [(text or "").lstrip().startswith("#") and kind is None for text, kind in next(iter(columns), [])]
    places = pl.DataFrame({"line": lines, "width": [len(columns)] * len(lines), "marked": marked})
    return Grid(shown_as, grid_rows(places, texts, kinds), len(columns), epoch=workbook.epoch)
