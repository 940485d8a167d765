"""Trading periods: half hours of New Zealand clock time, 46 or 50 of them when the clocks change."""

import re
from datetime import date, datetime
from zoneinfo import ZoneInfo

import polars as pl

from gridshare.contracts.errors import InputError

TIME_ZONE = "Pacific/Auckland"
PERIOD_MINUTES = 30
PERIOD_HOURS = PERIOD_MINUTES / 60
PLAUSIBLE_YEARS = range(1900, 2201)  # of any date; the market's own are also held to limits.window_years
CAPACITY_YEAR_FIRST_MONTH = 9  # a capacity year runs from 1 September (paragraph 381)


def today() -> date:
    return datetime.now(ZoneInfo(TIME_ZONE)).date()


def midnight_utc(day: pl.Expr) -> pl.Expr:
    return day.cast(pl.Datetime("us")).dt.replace_time_zone(TIME_ZONE).dt.convert_time_zone("UTC")


def periods_between(first_day: pl.Expr, day_after: pl.Expr) -> pl.Expr:
    return (midnight_utc(day_after) - midnight_utc(first_day)).dt.total_minutes() // PERIOD_MINUTES


def periods_in_day(day: pl.Expr) -> pl.Expr:
    return periods_between(day, day.dt.offset_by("1d")).cast(pl.Int16)


def period_of(start_utc: pl.Expr) -> list[pl.Expr]:
    """The trading_date and trading_period that an instant falls in."""
    day = start_utc.dt.convert_time_zone(TIME_ZONE).dt.date()
    period = (start_utc - midnight_utc(day)).dt.total_minutes() // PERIOD_MINUTES + 1
    return [day.alias("trading_date"), period.cast(pl.Int16).alias("trading_period")]


def period_start_utc(day: pl.Expr, period: pl.Expr) -> pl.Expr:
    return midnight_utc(day) + pl.duration(minutes=(period.cast(pl.Int64) - 1) * PERIOD_MINUTES)


def clock_to_utc(clock: pl.Expr, ambiguous: str) -> pl.Expr:
    """Null for the hour that September skips; `ambiguous` settles the hour that April repeats."""
    zoned = clock.dt.replace_time_zone(TIME_ZONE, ambiguous=pl.lit(ambiguous), non_existent="null")
    return zoned.dt.convert_time_zone("UTC")


def trading_periods(first: date, last: date) -> pl.DataFrame:
    """Every trading period from one date to another, inclusive."""
    days = pl.DataFrame({"trading_date": pl.date_range(first, last, eager=True)})
    periods = pl.int_ranges(1, periods_in_day(pl.col("trading_date")) + 1, dtype=pl.Int16)
    return days.with_columns(trading_period=periods).explode("trading_period")


def refuse_a_wild_window(first: date, last: date, most_years: int, what: str) -> None:
    """Every half hour of a window is listed, so one mistyped year could take all the memory."""
    if first.year not in PLAUSIBLE_YEARS or last.year not in PLAUSIBLE_YEARS:
        raise InputError(
            f"{what} runs from {first} to {last}. Give dates from {PLAUSIBLE_YEARS[0]} to {PLAUSIBLE_YEARS[-1]}."
        )
    if (last - first).days > most_years * 365.25:
        raise InputError(
            f"{what} runs from {first} to {last}, which is over the limit of {most_years} years. Correct the dates, or "
            "narrow them with --from and --to. If they are meant, raise window_years under [limits] in gridshare.toml."
        )


def capacity_year(day: pl.Expr) -> pl.Expr:
    """The calendar year in which the date's capacity year began."""
    return (day.dt.year() - (day.dt.month() < CAPACITY_YEAR_FIRST_MONTH)).cast(pl.Int32)


def periods_in_capacity_year(year: pl.Expr) -> pl.Expr:
    first = CAPACITY_YEAR_FIRST_MONTH
    return periods_between(pl.date(year, first, 1), pl.date(year + 1, first, 1))


def month_of(day: pl.Expr) -> pl.Expr:
    return day.dt.strftime("%Y-%m")


def first_year(pricing_year: str | None) -> int | None:
    """2024, of a pricing year that is written as 2024/25."""
    found = re.fullmatch(r"([12][0-9]{3}) ?[/-] ?([0-9]{2}|[0-9]{4})", pricing_year or "")
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None
