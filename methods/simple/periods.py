"""Simple method periods: a BBI takes the factors of the one that it was commissioned in, for life (209)."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.methods.charges.events import first_day
from gridshare.methods.names import refuse_rows

FIRST = "first"
UNNAMED = "unnamed"
FACTORS_OF = "The factors of the period"  # how the warning of not_its_window starts
_DEVICE = re.compile("con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)
_DATES = ("commissioned_from", "data_from", "data_to")
PARAMETERS = tuple(f"first_period_{name}" for name in _DATES)

Periods = dict[str, dict[str, date]]


def known_periods(parameters: Mapping[str, Any], given: Mapping[str, Any], chosen: str | None) -> Periods:
    """The book's first period and the user's. One of the user's that starts on the same day replaces it."""
    named: Periods = {name: dict(dates) for name, dates in given.items()}
    first = {name: parameters[f"first_period_{name}"] for name in _DATES}
    replaced = any(period["commissioned_from"] == first["commissioned_from"] for period in named.values())
    periods = ({} if replaced else {FIRST: first}) | named
    starts = [period["commissioned_from"] for period in periods.values()]
    for name, period in periods.items():
        twins = [other for other in (*periods, UNNAMED) if other != name and other.casefold() == name.casefold()]
        if name in named and (twins or _DEVICE.fullmatch(name)):
            raise InputError(
                f"gridshare.toml: periods.{name} cannot name a folder on Windows, which "
                f"{f'takes it for {twins[0]}' if twins else 'keeps that name for a device'}. Give the period another "
                "name, and if it is published, rename its folder in published/ to match."
            )
        if period["data_from"] > period["data_to"] or starts.count(period["commissioned_from"]) > 1:
            raise InputError(
                f"gridshare.toml: periods.{name} needs a data_from before its data_to, and a commissioned_from "
                "that no other period has."
            )
    if chosen is not None and chosen not in periods:
        raise InputError(
            f"There is no simple method period {chosen}.{suggestion(chosen, periods)} Name it under "
            f"[periods.{chosen}] in gridshare.toml, or use one of {', '.join(periods)}."
        )
    return periods


def period_for(periods: Periods, first: date | None, cases: pl.DataFrame) -> str:
    """The latest period whose window the study starts in, or else the first whose window its data reaches."""
    whole = cases.group_by("trading_date").agg(pl.col("has_flows").any() & pl.col("has_volumes").any())
    days = whole.filter("has_flows")["trading_date"].sort().to_list()
    windows = {name: (dates["data_from"], dates["data_to"]) for name, dates in periods.items()}
    windows = {name: (a, b) for name, (a, b) in windows.items() if any(a <= day <= b for day in days)}
    for day in [first, *days] if first else days:
        if holding := [name for name, (a, b) in windows.items() if a <= day <= b]:
            return max(holding, key=lambda name: windows[name][0])
    return UNNAMED


def method_periods(periods: Periods, own: str) -> pl.DataFrame:
    rows: Periods = {own: {}} | periods
    return METHOD_PERIODS.frame([{"period": name, **dates, "this_study": name == own} for name, dates in rows.items()])


def own_period(periods: pl.DataFrame) -> str:
    return str(periods.filter("this_study")["period"].item())


def own_window(periods: pl.DataFrame) -> tuple[date, date]:
    """The dates that may reach the study's factors (381). A study in no named period may use any."""
    first, last = periods.filter("this_study").select("data_from", "data_to").row(0)
    return first or date.min, last or date.max


def days_in_words(days: pl.Series) -> str:
    count, first, last = days.n_unique(), days.min(), days.max()
    return f"{first!s}" if count == 1 else f"{count:,} trading dates from {first!s} to {last!s}"


def not_its_window(periods: pl.DataFrame, coverage: pl.DataFrame, of_iras: pl.DataFrame, least: float) -> str | None:
    """A sentence, if a study's factors rest on too little of its period's window, or on other dates."""
    dates = coverage["first_date"][0], coverage["last_date"][-1]
    first, last = dates if own_window(periods)[0] == date.min else own_window(periods)
    whole = trading_periods(first, last).height
    used = min(int(years["periods_used"].sum()) for years in (coverage, of_iras) if years.height)
    faults = [f"only {used:,} of the {whole:,} trading periods in its window"] if used < least * whole else []
    faults += ["data from {} to {}, not its window of {} to {}".format(*dates, first, last)] * (dates != (first, last))
    return f"{FACTORS_OF} {own_period(periods)} rest on {', and on '.join(faults)}." if faults else None


def with_periods(bbis: pl.DataFrame, periods: pl.DataFrame, billed: pl.DataFrame, published: list[str]) -> pl.DataFrame:
    """Each row with its BBI's period. `billed` has the period by which any published run billed each BBI."""
    starts = periods.drop_nulls("commissioned_from").select("period", "commissioned_from").sort("commissioned_from")
    bbis = bbis.with_columns(pl.col("commissioned").max().over("bbi"))
    dated = bbis.drop_nulls("commissioned").sort("commissioned", "place")
    dated = dated.join_asof(starts, left_on="commissioned", right_on="commissioned_from")
    refuse_rows(
        dated.filter(pl.col("period").is_null()),
        f"The first simple method period starts on {starts['commissioned_from'][0]}, after these BBIs were "
        "commissioned. Correct the dates:",
        pl.format("{} on {}", "bbi", "commissioned"),
    )
    undated = bbis.filter(pl.col("commissioned").is_null())
    # A study in no named period, with none published, has had no reset and has no other factors.
    if own_period(periods) == UNNAMED and set(published) <= {UNNAMED}:
        return pl.concat([dated, undated.with_columns(period=pl.lit(UNNAMED))], how="diagonal")
    return pl.concat([dated, undated.join(_settle(undated, starts, billed), on="bbi")], how="diagonal")


def _settle(undated: pl.DataFrame, starts: pl.DataFrame, billed: pl.DataFrame) -> pl.DataFrame:
    """The one period that each BBI with no date can be in. It was commissioned before its first pricing year ended."""
    ends = first_day(undated).min().dt.offset_by("1y")
    bbis = undated.group_by("bbi").agg(pl.col("place").first(), before=ends.fill_null(date.max))
    start = pl.col("commissioned_from")
    possible = bbis.join(starts, how="cross").filter((start < pl.col("before")) | (start == start.min()))
    kept = bbis.join(billed.unique(), on="bbi")
    # Only an earlier release can have published one BBI in two periods.
    narrowed = kept.join(possible, on=["bbi", "period"], how="semi")
    found = pl.concat(
        rows.select("bbi", "place", "period", rank=rank) for rank, rows in enumerate((narrowed, kept, possible))
    ).filter(pl.col("rank") == pl.col("rank").min().over("bbi"))
    refuse_rows(
        found.filter(pl.col("bbi").is_duplicated()).group_by("bbi", "place").agg(pl.col("period").sort()).sort("bbi"),
        "A BBI keeps the factors of the period that it was commissioned in (paragraph 209), and nothing says which "
        "that is for these. Give each a date in the column commissioned:",
        pl.format("{} could be in the period {}", "bbi", pl.col("period").list.join(" or ")),
    )
    return found.select("bbi", "period")


def overdue(bbis: pl.DataFrame, periods: pl.DataFrame, years: int) -> list[str]:
    """BBIs so late in the last named period that another has probably begun."""
    start = pl.col("commissioned_from")
    late = (start == periods["commissioned_from"].max()) & (pl.col("commissioned") >= start.dt.offset_by(f"{years}y"))
    return sorted(set(bbis.filter(late)["bbi"]))
