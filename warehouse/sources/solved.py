"""What the readers of tables of solved intervals share: their result, its checksums, and the clock changes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from gridshare.contracts.calendar import clock_to_utc, period_of, period_start_utc, periods_in_day
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.sources.table import Table

CASE = ["start_utc", "case_id", "run_time"]
NO_CASE = {"case_id": pl.lit(""), "run_time": pl.lit(None, pl.Datetime("us"))}
_CONTENT_DIGITS = 16


@dataclass(frozen=True)
class Results:
    rows: pl.DataFrame  # in order of CASE and name
    intervals: pl.DataFrame  # the columns of CASE, and case_type
    faults: list[str]  # intervals refused, while the rest are good


def start_of_clock(clock: pl.Expr, period: pl.Expr) -> pl.Expr:
    """Only a period number can settle the hour that April repeats. Null where nothing does."""
    first, second = (clock_to_utc(clock, which) for which in ("earliest", "latest"))
    return (
        pl.when((first == second) | (period_of(first)[1] == period))
        .then(first)
        .when(period_of(second)[1] == period)
        .then(second)
    )


def period_starts(table: Table, date_formats: Sequence[str]) -> pl.DataFrame:
    """start_utc, from the columns trading_date and trading_period."""
    times, periods = table.times("trading_date", date_formats), table.numbers("trading_period")
    day, period = pl.col("trading_date").dt.date(), pl.col("trading_period")
    given = pl.DataFrame([times, periods])
    exists = (period == period.floor()) & period.is_between(1, periods_in_day(day))
    table.refuse(~given.select(exists).to_series(), "trading_period", "is not a trading period of that date")
    return given.select(start_utc=period_start_utc(day, period))


def in_case_order(table: Table, rows: pl.DataFrame, name: str, shown: str | None = None) -> pl.DataFrame:
    """`rows`, which match the table's, sorted and without those that have no time. A repeated name is refused."""
    key = [*CASE, name]
    ordered = rows.drop_nulls("start_utc").sort(key)
    if ordered.select(pl.all_horizontal(pl.col(key).eq_missing(pl.col(key).shift())).any()).item():
        repeated = rows.select(~pl.struct(key).is_first_distinct() & pl.col("start_utc").is_not_null())
        table.refuse(repeated.to_series(), shown or name, "is listed twice for one interval")
    return ordered


def unsettled(file: str, rows: pl.DataFrame, remedy: str) -> list[str]:
    """The fault, if any row has a `clock` but no start_utc."""
    clocks = rows.filter(pl.col("start_utc").is_null())["clock"].unique().sort().dt.strftime("%d %b %Y %H:%M")
    fault = (
        f"{file}: the times {', '.join(clocks)} are ambiguous or do not exist, since the clocks "
        f"change then. {remedy}, or pass --skip-bad to leave them out."
    )
    return [fault] if clocks.len() else []


def contents(rows: pl.DataFrame, name: str, values: Sequence[str]) -> pl.DataFrame:
    """A checksum of each case, from rows in case order.

    Hashing the values, not the file, lets one run saved twice, or in overlapping pieces, agree.
    """
    cases = rows.group_by(CASE, maintain_order=True).agg(names=pl.col(name).str.join("\n"), end=pl.len())
    # Adding 0.0 turns -0.0 into 0.0.
    numbers = np.ascontiguousarray(rows.select(pl.col(values).fill_null(np.inf)).to_numpy() + 0.0, "<f8")
    pieces = np.split(numbers, cases["end"].cum_sum().to_numpy())[:-1]
    sums = [sha256_of(n.encode() + p.tobytes())[:_CONTENT_DIGITS] for n, p in zip(cases["names"], pieces, strict=True)]
    return cases.select(*CASE, content=pl.Series(sums, dtype=pl.String))
