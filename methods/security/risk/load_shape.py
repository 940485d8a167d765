"""Wellington's load shape from half-hourly meter readings. Its peaks cut southward transfer, which a mean hides."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, TIME_ZONE, period_start_utc
from gridshare.contracts.errors import InputError
from gridshare.contracts.security.risk import BLOCKS, METERED_LOAD_SHAPE, SLICES
from gridshare.methods.sums import exact_sum

PARAMETERS = ("risk_wellington_sites", "risk_shape_least_days", "risk_day_start_hour", "risk_day_hours")


def metered_shape(readings: pl.LazyFrame, values: Mapping[str, Any]) -> pl.DataFrame:
    """Each month of readings counts against its own mean, so that growth between years is not taken for shape."""
    sites = values["risk_wellington_sites"]
    if not all(re.fullmatch("[A-Z]{3}", str(site)) for site in sites):
        raise InputError(
            f"gridshare.toml: parameters.risk_wellington_sites is {sites!r}. Make it a list of site codes of three "
            'capital letters, such as ["CPK", "WIL"].'
        )
    day, load, meters = pl.col("trading_date"), pl.col("load"), pl.col("meters")
    site, month = pl.col("point_of_connection").cast(pl.String).str.head(3), day.dt.month_start()
    hour = period_start_utc(day, pl.col("trading_period")).dt.convert_time_zone(TIME_ZONE).dt.hour()
    by_day = (hour - values["risk_day_start_hour"]) % 24 < values["risk_day_hours"]
    periods = (
        readings.filter(site.is_in(sites), side="demand")
        .group_by(PERIOD)
        .agg(pl.col("synthetic").any(), load=exact_sum("energy_mwh"), meters=pl.col("energy_mwh").count())
        .collect()
        .filter(meters >= meters.median().over(month), load > 0)  # a missing reading is no fall in load
        .filter(pl.len().over(month) * PERIOD_HOURS >= 24 * values["risk_shape_least_days"])
        .with_columns(
            load=100 * load / (exact_sum(load) / pl.len()).over(month),
            month=day.dt.month(),
            block=pl.when(by_day).then(pl.lit(BLOCKS[0])).otherwise(pl.lit(BLOCKS[1])),
        )
        .sort("load", *PERIOD)
    )
    tenth = (pl.int_range(pl.len()) * SLICES // pl.len() + 1).over("month", "block")
    return METERED_LOAD_SHAPE.conform(
        periods.with_columns(tenth=tenth)
        .group_by(METERED_LOAD_SHAPE.key)
        .agg(pl.col("synthetic").any(), load_pct=exact_sum(load) / pl.len())
    )
