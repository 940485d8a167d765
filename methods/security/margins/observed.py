"""H100 and winter demand from ingested volumes (2.7, 2.11). The rules for gaps are ours."""

from calendar import monthrange
from datetime import date

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, TIME_ZONE, period_start_utc, trading_periods
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.security import margins as m
from gridshare.methods.security.margins import winter
from gridshare.methods.security.margins.winter import Values
from gridshare.methods.standard.iras import by_node
from gridshare.methods.sums import exact_sum, total

PARAMETERS = (
    *winter.PARAMETERS,
    "wcm_last_month",
    "wcm_day_start_hour",
    "wcm_day_end_hour",
    "h100_periods",
    "winter_least_coverage",
)
_LOAD, _DAY = pl.col("load_mw"), pl.col("trading_date")


def island_load(loads: pl.DataFrame, islands: pl.DataFrame) -> pl.DataFrame:
    """Nodes' `load_mw` added up by island. A period with a blank reading is left out of that island."""
    loads = loads.filter(_LOAD.ne_missing(0))
    nodes = by_node(loads.select("node").unique(), islands, "island", [])
    if (lost := nodes.filter(pl.col("island").is_null())).height:
        raise InputError(
            "Winter demand is to come from ingested volumes, but these nodes have load and no island. Add them to "
            f"node_islands.csv (columns node, island), as north or south:{bullets(lost['node'].sort())}"
        )
    return (
        loads.join(nodes, on="node")
        .group_by("island", *PERIOD)
        .agg(exact_sum(_LOAD), pl.col("synthetic").any(), blank=_LOAD.is_null().any())
        .filter(~pl.col("blank"), _LOAD > 0)
        .drop("blank")
    )


def measured(load: pl.DataFrame, year: int, island: str, measure: str, values: Values) -> dict[str, object] | str:
    """The figures of a row of winter_demand, or why `load` covers that winter too thinly."""
    periods = _periods(year, measure, values).join(load.filter(island=island), on=PERIOD, how="left")
    by_month = (
        periods.group_by(month=_DAY.dt.strftime("%Y-%m"))
        .agg(used=_LOAD.count(), periods=pl.len(), load_mw=exact_sum(_LOAD))
        .sort("month")
    )
    used = int(by_month["used"].sum())
    if (thin := by_month.filter(pl.col("used") / pl.col("periods") < values["winter_least_coverage"])).height:
        short = ", ".join(f"{month} has {has:,} of {of:,}" for month, has, of, _ in thin.rows())
        return f"{used:,} of {periods.height:,} periods" + (f"; {short}" if used else "")
    if measure == m.H100:
        if used < (top := values["h100_periods"]):
            return f"{used:,} periods, and H100 is the mean of {top:,}"
        value = total(periods["load_mw"].drop_nulls().top_k(top)) / top
    else:
        # A gap takes its own month's mean, since July's demand is not April's.
        value = total(by_month["load_mw"] / by_month["used"] * by_month["periods"]) * PERIOD_HOURS / 1000
    synthetic = periods["synthetic"].any()
    return {"value": value, "periods_used": used, "periods_in_winter": periods.height, "synthetic": synthetic}


def _periods(year: int, measure: str, values: Values) -> pl.DataFrame:
    first, *_, last = winter.months(measure, values)
    periods = trading_periods(date(year, first, 1), date(year, last, monthrange(year, last)[1]))
    if measure != m.H100:
        return periods
    # By the clock: on the two days that it changes, 7 am is not period 15.
    hour = period_start_utc(_DAY, pl.col("trading_period")).dt.convert_time_zone(TIME_ZONE).dt.hour()
    return periods.filter(hour.is_between(values["wcm_day_start_hour"], values["wcm_day_end_hour"], closed="left"))
