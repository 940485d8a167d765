"""What the converters of a column have in common.

A converter takes a frame with `line`, `text` and `kind`, and returns it with `value` and `problem`.
A problem is worded to follow the cell's text in a sentence, and ends with the remedy.
"""

import polars as pl

TEXT = pl.col("text")
KIND = pl.col("kind")
VALUE = pl.col("value")


def first_problem(*cases: tuple[pl.Expr, str]) -> pl.Expr:
    return pl.coalesce(pl.when(applies).then(pl.lit(words)) for applies, words in cases).alias("problem")


def example(cells: pl.DataFrame, where: pl.Expr) -> str | None:
    """The text of the first such cell."""
    found = cells.filter(where)["text"]
    return str(found[0]) if len(found) else None
