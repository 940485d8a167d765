"""Values in EMI's metering and hydrology files, where a cell can be blank and a date has no time."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from gridshare.contracts.calendar import PLAUSIBLE_YEARS
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.table import Table
from gridshare.warehouse.sources.tabular import read_table


def read_with_blanks(path: Path, file: str, layout: Layout) -> Table:
    """Cells that hold only spaces or NUL bytes become null."""
    table = read_table(path, file, layout)
    text = pl.col(pl.String).str.strip_chars(" \t\r\0")
    return replace(table, rows=table.rows.with_columns(pl.when(text != "").then(text)))


def numbers_or_blanks(table: Table, column: str) -> pl.Series:
    if column not in table:
        return pl.repeat(None, table.rows.height, dtype=pl.Float64, eager=True).alias(column)
    return table.numbers(column, blank=True)


def dates(table: Table, column: str, blank: bool = False, years: range | None = PLAUSIBLE_YEARS) -> pl.Series:
    return table.times(column, ("%Y-%m-%d",), blank, years).dt.date()


def whole_numbers(table: Table, column: str, most: int | pl.Series, what: str) -> pl.Series:
    """From 1 to `most`."""
    values = table.numbers(column)
    table.refuse((values % 1 != 0) | (values < 1) | (values > most), column, f"is not {what}")
    return values.cast(pl.Int16)


def one_of(table: Table, column: str, meanings: dict[str, str]) -> pl.Series:
    """What each cell means, in any letter case."""
    folded = {spelling.upper(): meaning for spelling, meaning in meanings.items()}
    values = table.text(column).str.to_uppercase().replace_strict(folded, default=None, return_dtype=pl.String)
    table.refuse(values.is_null(), column, f"is not {' or '.join(meanings)}")
    return values


def refuse_repeats(table: Table, key: pl.DataFrame, column: str) -> None:
    repeats = key.select(~pl.struct(pl.all()).is_first_distinct()).to_series()
    table.refuse(repeats & table.rows[column].is_not_null(), column, "is in a row that repeats an earlier one")
