"""Tables as CSV that is safe to open in a spreadsheet."""

import io
from collections.abc import Iterable

import polars as pl

# A spreadsheet runs text that starts like a formula; an apostrophe in front keeps it text.
_LIKE_A_FORMULA = r"^[=+\-@\t\r]"


def inert(column: str) -> pl.Expr:
    return pl.col(column).str.replace(_LIKE_A_FORMULA, "'$0")


def to_csv(rows: pl.DataFrame | Iterable[pl.DataFrame]) -> bytes:
    """A long table can be given a part at a time, so that it is never held whole."""
    buffer = io.BytesIO()
    for frame in [rows] if isinstance(rows, pl.DataFrame) else rows:
        risky = [c.name for c in frame if c.dtype == pl.String and c.unique().str.contains(_LIKE_A_FORMULA).any()]
        frame = frame.with_columns(map(inert, risky)) if risky else frame
        frame.write_csv(buffer, include_header=not buffer.tell(), datetime_format="%Y-%m-%dT%H:%M:%S")
    return buffer.getvalue()
