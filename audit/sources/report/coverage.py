"""The calendar of the trading periods that the results rest on."""

from datetime import date

import polars as pl

from gridshare.audit.report.blocks import Custom, Field, Section, Table, Text, table
from gridshare.audit.report.formats import day, month, percent, whole
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.simple.tables import COVERAGE, PERIOD_WEIGHTS
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.warehouse.tables import Tables

ORDER = 50
_MOST_REASONS = 40
_STATES = {
    "whole": "Every period used",
    "reweighted": "Reweighted",
    "scheduled": "Uses forecasts",
    "guessed": "Flows estimated",
    "partial": "Some periods left out",
    "unused": "No period used",
}


def section(tables: Tables) -> Section | None:
    if (years := tables.read(COVERAGE)).is_empty():
        return None
    weights, counted = tables.read(PERIOD_WEIGHTS), tables.read(IRA_COVERAGE)
    used, window = int(years["periods_used"].sum()), int(years["periods_in_window"].sum())
    dates = f"{day(years['first_date'][0])} to {day(years['last_date'][-1])}"
    states = {
        state: words for state, words in _STATES.items() if state != "guessed" or ESTIMATED in weights["case_type"]
    }
    blocks = [
        Text(f"The window is {dates}. Of its {window:,} trading periods, {used:,} were used."),
        Custom("calendar.html", {"months": _months(weights), "states": states}),
        _years(years, "By capacity year"),
        _reasons(weights),
    ]
    if counted.height and tables.recorded_values()["simple.ira_basis"] != "market":
        blocks.append(_years(counted, f"The {counted['basis'][0]} volumes that the IRAs use"))
    flags = {
        "synthetic": years["synthetic"].any() or counted["synthetic"].any(),
        "forecast": years["forecast_periods"].sum() > 0,
    }
    data = frozenset(kind for kind, found in flags.items() if found)
    return Section("coverage", "Coverage", blocks, data, [dates, f"{percent(used / window)} of trading periods used"])


def _years(years: pl.DataFrame, title: str) -> Table:
    fields = {
        "first_date": Field("From", day),
        "last_date": Field("To", day),
        "periods_in_year": Field("Periods in the year", whole),
        "periods_in_window": Field("In the window", whole),
        "periods_used": Field("Used", whole),
        "forecast_periods": Field("From forecasts", whole),
    }
    return table(years, {name: field for name, field in fields.items() if name in years}, title)


def _months(weights: pl.DataFrame) -> dict[str, list[tuple[int, int, str, str]]]:
    """Each day's column and row in its month, its state, and its hover text."""
    used = pl.col("weight") > 0
    days = weights.group_by("trading_date").agg(
        periods=pl.len(),
        used=used.sum(),
        forecast=(used & (pl.col("case_type") == "forecast")).any(),
        estimated=(used & (pl.col("case_type") == ESTIMATED)).any(),
        reweighted=(pl.col("weight") != 1).any(),
    )
    months: dict[str, list[tuple[int, int, str, str]]] = {}
    for when, periods, counted, forecast, estimated, reweighted in days.sort("trading_date").rows():
        applies = {"unused": not counted, "partial": counted < periods, "scheduled": forecast, "reweighted": reweighted}
        state = next((state for state, so in applies.items() if so), "guessed" if estimated else "whole")
        week = (when.day - 1 + date(when.year, when.month, 1).weekday()) // 7
        hover = "" if state in ("whole", "guessed") else f"{day(when)}: {counted} of {periods}"
        months.setdefault(month(when), []).append((when.weekday(), week, state, hover))
    return months


def _reasons(weights: pl.DataFrame) -> Table:
    when = pl.col("trading_date")
    reasons = (
        weights.drop_nulls("reason")
        .group_by("reason", "weight")
        .agg(periods=pl.len(), first=when.min(), last=when.max())
        .sort(pl.col("periods").cast(pl.Int64).neg(), "reason", "weight")
    )
    fields = {
        "reason": Field("Reason"),
        "weight": Field("Weight", "{:g}".format),
        "periods": Field("Periods", whole),
        "first": Field("First", day),
        "last": Field("Last", day),
    }
    more = f": the {_MOST_REASONS} commonest reasons, of those in results/period_weights.csv"
    title = "Periods that do not weigh 1" + (more if reasons.height > _MOST_REASONS else "")
    return table(reasons.head(_MOST_REASONS), fields, title)
