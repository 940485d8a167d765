"""From an outage list to the trading periods in which each block is out: revisions, daily outages and rounding."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from gridshare.contracts.calendar import PERIOD_MINUTES, clock_to_utc, midnight_utc
from gridshare.contracts.ftr.outages import CONFIRMED, DAILY, OUTAGE, OUTAGE_SPELLS, TENTATIVE
from gridshare.methods.names import refuse_rows

_PERIOD = f"{PERIOD_MINUTES}m"
_START, _END = pl.col("start_time"), pl.col("end_time")


def latest_revisions(lists: pl.DataFrame) -> pl.DataFrame:
    """A revision replaces all of the outage before it, whatever its status or block."""
    modified, outage = pl.col("modified"), ("owner", "outage_id")
    # An undated row cannot be put in order, so it stays, and must agree with the latest.
    latest = lists.filter(modified.is_null() | (modified == modified.max().over(outage))).sort("place")
    latest = latest.unique([*OUTAGE, "start_time", "end_time", "timing", "status", "nature"], keep="first")
    refuse_rows(
        latest.filter(pl.struct(OUTAGE).is_duplicated()).sort(*OUTAGE, "place"),
        "These revisions of an outage differ, and Last Modified does not say which is later. Correct that column:",
        pl.format("outage {}", "outage_id"),
    )
    return latest


def out_or_open(outages: pl.DataFrame, natures_in_service: Sequence[str]) -> pl.DataFrame:
    return outages.filter(~pl.col("nature").fill_null("").is_in([str(code).upper() for code in natures_in_service]))


def spells(outages: pl.DataFrame, first: date, last: date, rounding_minutes: int) -> pl.DataFrame:
    """The unbroken stretches of each outage, in whole trading periods.

    They are not cut at `first` and `last`, but a daily outage is given only for the days near enough to matter.
    """
    near = outages.filter(_START.dt.date() <= last, _END.dt.date() >= first)
    # A daily outage that ends no later in the day than it starts runs overnight.
    overnight = pl.duration(days=(_END.dt.time() <= _START.dt.time()).cast(pl.Int32))
    days = pl.date_ranges(
        pl.max_horizontal(_START.dt.date(), first - timedelta(2)),
        pl.min_horizontal(_END.dt.date() - overnight, last + timedelta(2)),
    )
    daily = near.filter(timing=DAILY).with_columns(day=days).explode("day").drop_nulls("day")
    daily = daily.with_columns(
        start_time=pl.col("day").dt.combine(_START.dt.time()),
        end_time=(pl.col("day") + overnight).dt.combine(_END.dt.time()),
    )
    return (
        pl.concat([near.filter(pl.col("timing") != DAILY), daily.drop("day")])
        .select(
            *OUTAGE,
            start_utc=_rounded(_START, "earliest", rounding_minutes),
            end_utc=_rounded(_END, "latest", rounding_minutes),
        )
        .filter(pl.col("start_utc") < pl.col("end_utc"))
    )


def _rounded(clock: pl.Expr, ambiguous: str, minutes: int) -> pl.Expr:
    """Section 3.1.1. A time in the hour that September skips is the end of that hour."""
    instant = pl.coalesce(
        clock_to_utc(clock, ambiguous), clock_to_utc(clock.dt.truncate("1h") + timedelta(hours=1), ambiguous)
    )
    start = instant.dt.truncate(_PERIOD)
    return pl.when(instant - start <= timedelta(minutes=minutes)).then(start).otherwise(start.dt.offset_by(_PERIOD))


def month_bounds(months: Sequence[str]) -> pl.DataFrame:
    first = (pl.col("month") + "-01").str.to_date("%Y-%m-%d")
    listed = pl.DataFrame({"month": months}, schema={"month": pl.String})
    return listed.with_columns(first_day=first, last_day=first.dt.month_end())


def planned(outages: pl.DataFrame) -> pl.DataFrame:
    """Rules 3 and 8."""
    return outages.filter(pl.col("status").is_in([CONFIRMED, TENTATIVE]))


def spells_by_month(outages: pl.DataFrame, months: Sequence[str], rounding_minutes: int) -> pl.DataFrame:
    each = [
        spells(outages, first, last, rounding_minutes).with_columns(
            month=pl.lit(month),
            start_utc=pl.max_horizontal("start_utc", midnight_utc(pl.lit(first))),
            end_utc=pl.min_horizontal("end_utc", midnight_utc(pl.lit(last + timedelta(1)))),
        )
        for month, first, last in month_bounds(months).rows()
    ]
    within = pl.concat(each).filter(pl.col("start_utc") < pl.col("end_utc"))
    return OUTAGE_SPELLS.conform(within)


def half_hours(stretches: pl.DataFrame) -> pl.DataFrame:
    """A row for each trading period of each spell, whose start is `start_utc`."""
    starts = pl.datetime_ranges("start_utc", "end_utc", _PERIOD, closed="left")
    return stretches.with_columns(start_utc=starts).drop("end_utc").explode("start_utc")
