"""Choosing among files that hold the same thing: the latest edition wins, and nothing is counted twice."""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.errors import InputError, bullets


def latest_editions(held: pl.DataFrame, replaced: pl.Expr, unit: Sequence[str], what: str) -> pl.DataFrame:
    """One row for each `unit`, from rows that also have a file, an edition and a checksum of their content.

    A later edition takes the place of every earlier one that shares its value of `replaced`. A file with no
    edition has no place in that order, so it must agree with the winner.
    """
    edition = pl.col("edition")
    rivals = held.filter(edition.is_null() | (edition == edition.max().over(replaced)))
    if (differing := rivals.filter(pl.col("content").n_unique().over(unit) > 1)).height:
        raise InputError(
            f"These files hold the same {what} with different values, and their names do not say which is the "
            f"later. Keep one of each:{bullets(differing['file'].unique().sort())}"
        )
    return rivals.sort("edition", "file", nulls_last=True).unique(unit, keep="first")
