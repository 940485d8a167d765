"""Delimited text to a grid."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.sizes import refuse_over
from gridshare.warehouse.user_tables.grid import Grid, grid_rows
from gridshare.warehouse.user_tables.headers import SEARCHED_ROWS, Matcher
from gridshare.warehouse.user_tables.messages import quoted
from gridshare.warehouse.user_tables.request import Request

_SEPARATORS = ",;\t|"
_LETTER = re.compile(r"[^\W\d_]")
_DECLARATION = re.compile(r'"?sep=([^"\r\n])"?[,;\t ]*(?=[\r\n]|$)', re.IGNORECASE)


def read_delimited(text: str, request: Request) -> Grid:
    if text.lstrip()[:15].lower().startswith(("<?xml", "<html", "<!doctype", "<table")):
        raise InputError(f"{request.shown_as} is a web page or XML. Save it as .xlsx or as CSV UTF-8.")
    if declared := _DECLARATION.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _find_separator(text, request)
    try:
        return _split(text, separator, request)
    except InputError:
        return _split(_unpad_quotes(text, separator), separator, request)


def _find_separator(text: str, request: Request) -> str:
    """The one that best reveals the header. Counting them would be misled by titles and decimal commas."""
    lines = [line[:10_000] for line in islice(filter(str.strip, _lines(text)), SEARCHED_ROWS)]
    lines = list(filter(_LETTER.search, lines)) or lines  # matching rows of numbers to headers is slow, and in vain
    matcher = Matcher(request)

    def fit(separator: str) -> tuple[int, int, int]:
        rows = [_split_loosely(line, separator) for line in lines]
        scores = [(matcher.score(row), -_is_marked(line), len(row)) for line, row in zip(lines, rows, strict=True)]
        return max(scores, default=(0, 0, 0))

    return max(_SEPARATORS, key=fit)


def _lines(text: str) -> Iterator[str]:
    return io.StringIO(text, newline=None)


def _is_marked(line: str) -> bool:
    return line.lstrip(" \u00a0\ufeff").startswith("#")


def _split_loosely(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _unpad_quotes(text: str, separator: str) -> str:
    """The csv module takes padding after a closing quote for an error."""
    edge = rf"[^{re.escape(separator)}\r\n]"
    padding = rf"[^\S{re.escape(separator)}\r\n]*+"
    return re.sub(rf'(?<!{edge}){padding}("(?:[^"]++|"")*+"){padding}(?!{edge})', r"\1", text)


def _split(text: str, separator: str, request: Request) -> Grid:
    shown_as = request.shown_as
    # One flat list is several times faster to hand to polars than a list of rows.
    cells: list[str] = []
    starts: list[int] = []
    widths: list[int] = []
    marked: list[int] = []

    def feed() -> Iterator[str]:
        for number, line in enumerate(_lines(text), 1):
            if len(starts) == len(widths):  # not inside a quoted cell
                starts.append(number)
                if "#" in line and _is_marked(line):
                    marked.append(number)
                    line = line.replace('"', "")  # a quote in a comment must not swallow the next lines
                if request.comment and request.comment in line:
                    line = line.replace('"', "")
            yield line

    try:
        for row in csv.reader(feed(), delimiter=separator, skipinitialspace=True, strict=True):
            cells += row
            widths.append(len(row))
    except csv.Error as error:
        line = next(islice(_lines(text), starts[-1] - 1, None)).rstrip()
        raise InputError(
            f"{shown_as}, line {starts[-1]}: a quote is not closed at the end of its cell, or a cell is far "
            f'too long, in {quoted(line)}. Put quotes around the whole cell and double any inside it ("").'
        ) from error

    places = pl.DataFrame({"line": starts, "width": widths}, schema={"line": pl.Int32, "width": pl.Int64})
    places = places.with_columns(marked=pl.col("line").is_in(marked))
    flat, width = pl.Series(cells, dtype=pl.String), pl.col("width")
    # Stop at the last column that holds anything: Excel can pad each line with thousands of separators.
    filled = (flat != "").arg_true().cast(pl.Int64)
    firsts = places.select(width.cum_sum() - width).to_series()
    positions = filled - firsts.gather(firsts.search_sorted(filled, side="right") - 1)
    width_used = max(positions.unique(), default=-1) + 1
    # A column costs as much as thousands of cells, however short it is.
    refuse_over(width_used * max(places.height, 5_000), request.limits, "table_rows", shown_as, "cells", 12)
    texts = [flat.gather(places.select(pl.when(width > i).then(firsts + i)).to_series()) for i in range(width_used)]
    return Grid(shown_as, grid_rows(places, texts), len(texts), "line", separator)
