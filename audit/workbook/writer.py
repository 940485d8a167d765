"""Sheets as the bytes of an xlsx file: formats, widths and protection."""

import io
import math
from datetime import UTC, datetime
from typing import Any

import polars as pl
from xlsxwriter import Workbook

from gridshare.audit.workbook.sheet import Sheet

_TITLE = "Gridshare: allocations by the simple method"
_CREATED = datetime(2000, 1, 1, tzinfo=UTC)  # not the clock, so that the same tables give the same bytes
_A4 = 9
_WIDEST, _NUMBER_WIDTH, _TEXT_WIDTH = 60, 16, 100
_LINE_POINTS = 15
_UNDEFINED = "#DIV/0!"
_HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F"}
_INPUT = {"font_color": "#0000FF", "bg_color": "#FFF6CC", "locked": False}
# By the last word of a column's name. `_W` leaves a gap before the next column.
_NUMBER_FORMATS = {
    "mwh": "#,##0.0_W",
    "nzd": "#,##0.00_W",
    "npb": "0.000000_W",
    "change": "+0.0000%_W;-0.0000%_W;0.0000%_W",
}
_SHARE = "0.0000%_W"
_NOT_NEGATIVE = {"validate": "decimal", "criteria": ">=", "value": 0, "error_message": "Give a number, 0 or more."}


def to_xlsx(about: list[tuple[str, str]], sheets: list[Sheet], caution: str, title: str = _TITLE) -> bytes:
    title += caution
    with Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        book.set_properties({"title": title, "created": _CREATED})
        _write_about(book, title, about)
        for sheet in sheets:
            _write_sheet(book, sheet)
        for page in book.worksheets():
            page.set_paper(_A4)
            page.set_landscape()
            page.fit_to_pages(1, 0)
            page.set_header(f"&L{title}&R&A")
            page.set_footer("&R&P of &N")
    return buffer.getvalue()


def _write_about(book: Any, title: str, about: list[tuple[str, str]]) -> None:
    page = book.add_worksheet("about")
    page.hide_gridlines(2)
    page.set_column(0, 0, _NUMBER_WIDTH, book.add_format({"bold": True, "valign": "top"}))
    page.set_column(1, 1, _TEXT_WIDTH, book.add_format({"text_wrap": True, "valign": "top"}))
    page.write_string(0, 0, title, book.add_format({"bold": True, "font_size": 14}))
    for row, (heading, text) in enumerate(about, start=2):
        page.set_row(row, _LINE_POINTS * (math.ceil(len(text) / _TEXT_WIDTH) + 0.5))
        page.write_string(row, 0, heading)
        page.write_string(row, 1, text)


def _write_sheet(book: Any, sheet: Sheet) -> None:
    layout, rows = sheet.layout, sheet.rows
    page = book.add_worksheet(layout.name)
    for column, name in enumerate(layout.columns):
        values = rows[name]
        if values.dtype.is_numeric():
            width = _NUMBER_WIDTH
            _write_numbers(book, page, column, values, sheet.formulas(name), name == layout.input)
        else:
            values = values.cast(pl.String)
            width = max(map(len, values.drop_nulls().unique()), default=0)
            _write_text(book, page, column, values)
        # The indent leaves room for the filter's button.
        side = {"align": "right", "indent": 2} if values.dtype.is_numeric() else {}
        page.write_string(0, column, name, book.add_format(_HEADER | side))
        page.set_column(column, column, min(max(width + 2, len(name) + 5), _WIDEST))
    if layout.input:
        column = layout.columns.index(layout.input)
        page.data_validation(1, column, rows.height, column, _NOT_NEGATIVE)
        page.set_tab_color("#F2C744")
    page.freeze_panes(1, 0)
    page.repeat_rows(0)
    page.autofilter(0, 0, rows.height, len(layout.columns) - 1)
    # Sorting would leave other sheets' formulas pointing at the wrong rows, with nothing to show for it.
    page.protect(options={"autofilter": True, "format_columns": True, "format_cells": True})


def _write_text(book: Any, page: Any, column: int, values: pl.Series) -> None:
    style = book.add_format({"num_format": "@"})
    for row, text in enumerate(values.to_list(), start=1):
        if text is None:
            continue
        if text.startswith("<r>"):  # XlsxWriter would take it for its own markup, and write it unescaped
            page.write_rich_string(row, column, text[0], text[1], text[2:], style)
        else:
            page.write_string(row, column, text, style)


def _write_numbers(book: Any, page: Any, column: int, values: pl.Series, formulas: pl.Series, is_input: bool) -> None:
    shown = {"num_format": _NUMBER_FORMATS.get(values.name.rpartition("_")[2], _SHARE)}
    computed, given = book.add_format(shown), book.add_format(shown | (_INPUT if is_input else {}))
    for row, (value, formula) in enumerate(zip(values.to_list(), formulas.to_list(), strict=True), start=1):
        if formula is not None:
            page.write_formula(row, column, formula, computed, _UNDEFINED if value is None else value)
        elif value is not None:
            page.write_number(row, column, value, given)
