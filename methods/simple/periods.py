"""Simple method periods: a BBI takes the factors of the one that it was commissioned in, for life (209)."""

from collections.abc import Mapping
from datetime import date
from typing import Any

import polars as pl

from contracts.errors import InputError, suggestion
from contracts.periods import METHOD_PERIODS
from methods.names import refuse_rows

FIRST = "first"
UNNAMED = "unnamed"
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


def method_periods(periods: Periods, chosen: str | None, first_date: date) -> pl.DataFrame:
    """Unless one is chosen, the study is for the latest period whose data window it starts in."""
    holding = [name for name, dates in periods.items() if dates["data_from"] <= first_date <= dates["data_to"]]
    own = chosen or max(holding, key=lambda name: periods[name]["data_from"], default=UNNAMED)
    rows: Periods = {own: {}} | periods
    return METHOD_PERIODS.frame([{"period": name, **dates, "this_study": name == own} for name, dates in rows.items()])


def own_period(periods: pl.DataFrame) -> str:
    return str(periods.filter("this_study")["period"].item())


def other_window(periods: pl.DataFrame, coverage: pl.DataFrame) -> str | None:
    """A study's dates and its own period's, if they differ."""
    first, last = periods.filter("this_study").select("data_from", "data_to").row(0)
    used = coverage["first_date"][0], coverage["last_date"][-1]
    return (
        "data from {} to {}, not its window of {} to {}".format(*used, first, last)
        if first and used != (first, last)
        else None
    )


def with_periods(bbis: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Each row with its BBI's period. A BBI with no commissioning date is taken to be in the study's own."""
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
    undated = bbis.filter(pl.col("commissioned").is_null()).with_columns(period=pl.lit(own_period(periods)))
    return pl.concat([dated, undated], how="diagonal")


def overdue(bbis: pl.DataFrame, periods: pl.DataFrame, years: int) -> list[str]:
    """BBIs so late in the last named period that another has probably begun."""
    start = pl.col("commissioned_from")
    late = (start == periods["commissioned_from"].max()) & (pl.col("commissioned") >= start.dt.offset_by(f"{years}y"))
    return sorted(set(bbis.filter(late)["bbi"]))
