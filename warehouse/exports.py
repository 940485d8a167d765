"""Tables as CSV that is safe to open in a spreadsheet."""

import io

import polars as pl

# A spreadsheet runs text that starts like a formula; an apostrophe in front keeps it text.
_LIKE_A_FORMULA = r"^[=+\-@\t\r]"


def inert(column: str) -> pl.Expr:
    return pl.col(column).str.replace(_LIKE_A_FORMULA, "'$0")


def to_csv(frame: pl.DataFrame) -> bytes:
    risky = [c.name for c in frame if c.dtype == pl.String and c.unique().str.contains(_LIKE_A_FORMULA).any()]
    frame = frame.with_columns(map(inert, risky))
    frame.write_csv(buffer := io.BytesIO(), datetime_format="%Y-%m-%dT%H:%M:%S")
    return buffer.getvalue()
