"""A file's cells as tidy text, before anything is known about the table in them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from enum import StrEnum

import polars as pl


class Kind(StrEnum):
    """What a format with types says a cell is. Plain text has no kind."""

    NUMBER = "number"
    DATE = "date"
    UNCALCULATED = "uncalculated"
    UNSUPPORTED = "unsupported"
    ERROR = "error"


@dataclass(frozen=True)
class Grid:
    """`rows` has `line`, `width` (cells as written), `marked` (starts with #), `text_<i>` and `kind_<i>`."""

    shown_as: str
    rows: pl.DataFrame
    width: int
    unit: str = "row"
    separator: str | None = None
    epoch: datetime | None = None  # day 0 of a workbook's date serials

    def texts(self, rows: pl.DataFrame) -> list[tuple[str | None, ...]]:
        return rows.select(text(i) for i in range(self.width)).rows()

    def without_comments(self, mark: str) -> "Grid":
        """All that follows the mark in a row goes, and so does a row that starts with #."""
        cells, begun = [], pl.repeat(False, self.rows.height, eager=True)
        for column in self.rows.select(text(i) for i in range(self.width)):
            cells.append(column.str.split(mark).list.first().set(begun | self.rows["marked"], None))
            begun |= column.str.contains(mark, literal=True).fill_null(False)
        return replace(self, rows=grid_rows(self.rows.select("line", "width", "marked"), cells))


def text(position: int) -> pl.Expr:
    return pl.col(f"text_{position}")


def kind(position: int) -> pl.Expr:
    return pl.col(f"kind_{position}")


def grid_rows(places: pl.DataFrame, texts: Sequence[pl.Series], kinds: Sequence[pl.Series] = ()) -> pl.DataFrame:
    """The rows of a Grid, without the empty ones. `places` has `line`, `width` and `marked`."""
    positions = range(len(texts))
    return (
        places.cast({"line": pl.Int32, "width": pl.Int32, "marked": pl.Boolean})
        .with_columns(_tidy(cells).alias(f"text_{i}") for i, cells in enumerate(texts))
        .with_columns(pl.lit(kinds[i] if kinds else None, pl.String).alias(f"kind_{i}") for i in positions)
        .filter(pl.any_horizontal(pl.lit(False), *(text(i).is_not_null() for i in positions)))
    )


def _tidy(cells: pl.Series) -> pl.Series:
    """Remove the differences that nobody can see. A blank cell becomes null."""
    if cells.str.contains(r"[^ -~]").any():
        cells = (
            cells.str.replace_all("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]", "")
            .str.replace_all(r"\p{Zs}", " ")
            .str.replace_all(r"\r\n?", "\n")
            .str.normalize("NFC")
        )
    cells = cells.str.strip_chars()
    return cells.set(cells.eq_missing(""), None)
