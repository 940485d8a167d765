"""Names and dates in users' tables: the checks that they all need."""

from collections.abc import Iterable
from datetime import date

import polars as pl

from contracts.errors import InputError, bullets, suggestion


def code(column: str) -> pl.Expr:
    """A node, branch or region as the market spells it: in capitals, with single spaces."""
    return pl.col(column).str.to_uppercase().str.replace_all(r"\s+", " ")


def in_force(day: pl.Expr) -> pl.Expr:
    return day.is_between(pl.col("from_date").fill_null(date.min), pl.col("to_date").fill_null(date.max))


def refuse_rows(rows: pl.DataFrame, fault: str, detail: pl.Expr) -> None:
    """Stop if there are any `rows`, listing the place and the detail of each."""
    if rows.height:
        raise InputError(fault + bullets(rows.select(pl.format("{}: {}", "place", detail)).to_series()))


def check_dates(table: pl.DataFrame) -> None:
    refuse_rows(
        table.filter(pl.col("from_date") > pl.col("to_date")),
        "These rows end before they start. Swap their dates:",
        pl.format("{} to {}", "from_date", "to_date"),
    )


def refuse_near_twins(table: pl.DataFrame, column: str) -> None:
    """Two spellings of one name would quietly make two customers, or two investments."""
    spellings = table.unique(column, keep="first", maintain_order=True)
    refuse_rows(
        spellings.filter(code(column).is_duplicated()).sort(code(column), maintain_order=True),
        f"These {column} names differ only in letter case or spacing. Spell each one way:",
        pl.col(column),
    )


def refuse_unknown(table: pl.DataFrame, column: str, known: Iterable[str], what: str) -> None:
    known = sorted(known)
    if (unknown := table.filter(~pl.col(column).is_in(known))).height:
        choices = f" The study has {', '.join(known)}." if len(known) <= 30 else ""
        raise InputError(
            f"These rows name a {what} that the study does not have. Correct them.{choices}"
            + bullets(
                f"{place}: unknown {what} {name}.{suggestion(name, known)}"
                for place, name in unknown.select("place", column).rows()
            )
        )
