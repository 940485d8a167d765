"""Names and dates in users' tables: the checks that they all need."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from itertools import combinations

import polars as pl

from gridshare.contracts.errors import InputError, bullets, suggestion

# What tells true siblings apart: the numbers and short words of Huntly 5, Ohau A and NI reserve.
_MARKS = re.compile(r"\d+|(?<![^\W\d_])(?<!['\u2019])[^\W\d_]{1,2}(?![^\W\d_])")
# Many real ones are a keystroke apart, as are MPOW and NPOW, so two in one table are no sign of a slip.
PARTICIPANT_CODE = re.compile("[A-Z]{4}")


def code(column: str) -> pl.Expr:
    """A node, branch or region as the market spells it: in capitals, with single spaces."""
    return pl.col(column).str.to_uppercase().str.replace_all(r"\s+", " ")


def in_force(day: pl.Expr) -> pl.Expr:
    return day.is_between(pl.col("from_date").fill_null(date.min), pl.col("to_date").fill_null(date.max))


def place_and_reason() -> pl.Expr:
    """Where a user's row is, and its reason if it gives one."""
    return pl.format("{}: {}", "place", "reason").fill_null(pl.col("place"))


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


def likely_slips(table: pl.DataFrame, column: str) -> Iterator[str]:
    """A warning for each two names that are a keystroke apart, in a column where any new name is valid."""
    places = dict(table.drop_nulls(column).unique(column, keep="first", maintain_order=True)[column, "place"].rows())
    alike = defaultdict(set)
    for name in places:
        plain = name.casefold()
        for at in range(len(plain) + 1):
            alike[plain[:at] + plain[at + 1 :], *_MARKS.findall(plain)].add(name)
    for a, b in sorted({pair for names in alike.values() for pair in combinations(sorted(names), 2)}):
        files = {places[name].partition(", line ")[0] for name in (a, b)}
        if len(files) == 1 and PARTICIPANT_CODE.fullmatch(a) and PARTICIPANT_CODE.fullmatch(b):
            continue
        yield (
            f"{a} ({places[a]}) and {b} ({places[b]}) count as different {column} names. "
            "If they are the same, spell them one way."
        )


def refuse_unknown(table: pl.DataFrame, column: str, known: Iterable[str], what: str, listed_in: str = "") -> None:
    known = sorted(known)
    if (unknown := table.filter(~pl.col(column).is_in(known))).height:
        choices = f" The study has {', '.join(known)}." if 0 < len(known) <= 30 else ""
        remedy = f"Correct them, or add it to {listed_in}." if listed_in else "Correct them."
        raise InputError(
            f"These rows name a {what} that the study does not have. {remedy}{choices}"
            + bullets(
                f"{place}: unknown {what} {name}.{suggestion(name, known)}"
                for place, name in unknown.select("place", column).rows()
            )
        )
