"""A sheet as a frame, and the addresses of its cells."""

from dataclasses import dataclass

import polars as pl
from xlsxwriter.utility import xl_col_to_name

ROW = "row"
FIRST_ROW = 2  # under the header
_FORMULA = "="
_MOST_ROWS, _LONGEST_FORMULA = 1_048_576, 8_192  # Excel's limits
MOST_CHARGES = 100_000  # each takes about 4 kB of memory to write


@dataclass(frozen=True)
class Layout:
    name: str
    description: str
    columns: tuple[str, ...]
    input: str | None = None  # the column that can be changed, in the rows where it has no formula

    def here(self, column: str, row: str = ROW) -> pl.Expr:
        """The address, from within this sheet, of the cell in the row that the column `row` numbers."""
        return pl.lit(xl_col_to_name(self.columns.index(column))) + pl.col(row).cast(pl.String)

    def cell(self, column: str, row: str = ROW) -> pl.Expr:
        """The same from another sheet."""
        return pl.lit(f"{self.name}!") + self.here(column, row)

    def block(self, column: str, *by: str) -> pl.Expr:
        """The range of the adjacent rows that agree in `by`."""
        letter, row = xl_col_to_name(self.columns.index(column)), pl.col(ROW)
        return pl.format(f"{letter}${{}}:{letter}${{}}", row.min().over(by), row.max().over(by))


@dataclass(frozen=True)
class Sheet:
    """`rows` has each column's values, and the formulas that give them in the column that `formula_of` names."""

    layout: Layout
    rows: pl.DataFrame

    def formulas(self, column: str) -> pl.Series:
        return self.rows.get_column(formula_of(column), default=pl.Series([None] * self.rows.height, dtype=pl.String))

    @property
    def fits(self) -> bool:
        too_long = self.rows.select((pl.col(f"^{_FORMULA}.*$").str.len_bytes() >= _LONGEST_FORMULA).any())
        return self.rows.height < _MOST_ROWS and not any(column.item() for column in too_long)


def formula_of(column: str) -> str:
    return _FORMULA + column


def with_formulas(rows: pl.DataFrame, **formulas: pl.Expr) -> pl.DataFrame:
    """Where a formula is null, the cell is a plain value."""
    return rows.with_columns(formula.alias(formula_of(column)) for column, formula in formulas.items())


def numbered(rows: pl.DataFrame, *order: str) -> pl.DataFrame:
    return rows.sort(order).with_row_index(ROW, offset=FIRST_ROW)
