"""A grid's rows to the contract's values, with what is wrong with each cell that has none."""

import polars as pl

from gridshare.contracts.base import Column
from gridshare.contracts.errors import LONGEST_NAME
from gridshare.warehouse.user_tables.conversion import KIND, TEXT, VALUE, first_problem
from gridshare.warehouse.user_tables.dates import to_dates
from gridshare.warehouse.user_tables.grid import Grid, Kind, kind, text
from gridshare.warehouse.user_tables.headers import Header
from gridshare.warehouse.user_tables.numbers import to_numbers
from gridshare.warehouse.user_tables.request import Request

_PROSE = ("reason", "source", "note", "description")
_BOOLEANS = dict.fromkeys(("yes", "y", "true", "1"), True) | dict.fromkeys(("no", "n", "false", "0"), False)
_SPREADSHEET_ERROR = r"^#(?:N/A|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC)!)$"


def convert(rows: pl.DataFrame, grid: Grid, header: Header, request: Request) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The table, and its bad cells in file order as `line`, `header`, `text` and `problem`."""
    values, problems = [], []
    for column in request.contract.columns:
        position = header.positions.get(column.name)
        if position is None:
            values.append(pl.repeat(None, rows.height, dtype=column.dtype, eager=True).alias(column.name))
            continue
        written = header.written(column.name)
        cells = rows.select("line", text=text(position), kind=kind(position))
        cells = _typed(cells, column, written, grid, request)
        values.append(cells["value"].alias(column.name))
        problems.append(_problems(cells, column).with_columns(header=pl.lit(written)))
    return pl.DataFrame([*values, rows["line"]]), pl.concat(problems).sort("line", maintain_order=True)


def _typed(cells: pl.DataFrame, column: Column, header: str, grid: Grid, request: Request) -> pl.DataFrame:
    if column.dtype.is_numeric():
        return to_numbers(cells, column, header, request.decimal_mark, grid.separator)
    if column.dtype in (pl.Date, pl.Datetime):
        return to_dates(cells, column, request.date_order, grid.epoch)
    if column.dtype == pl.Boolean:
        value = TEXT.str.to_lowercase().replace_strict(_BOOLEANS, default=None, return_dtype=pl.Boolean)
        return cells.with_columns(first_problem((value.is_null(), "is not yes or no. Enter one")), value=value)
    if column.dtype != pl.String:
        raise TypeError(f"a table that users write cannot have a column of {column.dtype}")
    value = TEXT
    if column.isin is not None:
        choices = {choice.lower(): choice for choice in column.isin}
        value = TEXT.str.to_lowercase().replace(choices)
    problem = first_problem(
        (
            (TEXT.str.len_chars() > LONGEST_NAME) & (column.name not in _PROSE),
            f"is over the limit of {LONGEST_NAME} letters for a name. Shorten it",
        ),
        (
            KIND.eq(Kind.DATE.value),
            "was made a date by the spreadsheet. Format the cell as text and retype it",
        ),
        (TEXT.str.contains("\ufffd", literal=True), "has lost a character to a wrong encoding. Retype it"),
    )
    return cells.with_columns(problem, value=value)


def _problems(cells: pl.DataFrame, column: Column) -> pl.DataFrame:
    unusable = first_problem(
        (
            KIND.eq(Kind.UNCALCULATED.value),
            "is a formula with no saved result. Open the workbook in Excel and save it, or enter the value",
        ),
        (
            KIND.eq(Kind.ERROR.value) | TEXT.str.contains(_SPREADSHEET_ERROR),
            "is a spreadsheet error. Mend the formula or enter the value",
        ),
        (
            KIND.eq(Kind.UNSUPPORTED.value),
            "is a type that cannot be read. Save the column as text or numbers",
        ),
    )
    # The rules are applied apart, since a contract's column may share a name with a working one.
    values = cells.select(VALUE.alias(column.name))
    broken = [
        values.select(first_problem((~rule, f"must be {words}. Correct it"))).to_series()
        for words, rule in column.rules().items()
    ]
    blank = pl.lit(None if column.nullable else "is blank. Fill it in, or remove the row", pl.String)
    found = pl.coalesce("problem", *broken)
    if column.nullable:
        # Blank can mean 1 or "always", where a dash in accounts means 0.
        placeholder = found.is_not_null() & TEXT.str.contains(r"(?i)^(?:n/?a|null|none|-)$")
        words = "does not count as blank. Empty the cell, or enter a value"
        found = pl.coalesce(first_problem((placeholder, words)), found)
    problem = pl.when(TEXT.is_null()).then(blank).otherwise(pl.coalesce(unusable, found))
    return cells.select("line", "text", problem=problem).drop_nulls("problem")
