"""Load blocks, and the shapes of load, wind and sun within them, from a year of meters (59)."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.errors import InputError
from gridshare.methods.market.inflows import days_of_year, stage_of
from gridshare.methods.market.system import stage_in_words
from gridshare.methods.simple.reset import shapes
from gridshare.methods.sums import exact_sum

SUN = "the sun"
BLOCK = ["stage", "block"]
_SAMPLES = 480
_LATITUDE, _NOON = -41.0, 12.4  # of Wellington, in degrees and in hours of standard time


def net_injections(readings: pl.DataFrame) -> pl.DataFrame:
    """By trading period and point of connection, as `node`."""
    signed = pl.col("energy_mwh") * pl.when(side="supply").then(1).otherwise(-1) / PERIOD_HOURS
    return readings.group_by(*PERIOD, node="point_of_connection").agg(net_mw=exact_sum(signed))


def load_blocks(net: pl.DataFrame, stages: int, blocks: int) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each trading period's block, and each block's hours. The blocks end at squares, so the peak has the shortest."""
    total = net.group_by(PERIOD).agg(load=exact_sum(pl.col("net_mw").clip(upper_bound=0)))
    ranked = total.with_columns(stage=stage_of(pl.col("trading_date"), stages)).sort("stage", "load", *PERIOD)
    share = ((pl.int_range(pl.len()) + 0.5) / pl.len()).over("stage")
    periods = ranked.select(*PERIOD, "stage", block=(share.sqrt() * blocks).ceil().cast(pl.Int32).cast(pl.String))
    whole = days_of_year(stages).group_by("stage").agg(whole=24 * pl.len())
    counts = periods.group_by(BLOCK).len().join(whole, on="stage", how="right")
    for stage in counts.filter(pl.len().over("stage") < blocks)["stage"].sort().head(1):
        raise InputError(
            f"The market model spreads demand by a year of meters, but the study has too few whole trading periods in "
            f"{stage_in_words(stage, stages)} of any year. Add its Grid_export and Grid_import files."
        )
    return periods.sort(PERIOD), counts.select(
        *BLOCK, hours=pl.col("whole") * pl.col("len") / pl.sum("len").over("stage")
    )


def block_means(rows: pl.DataFrame, value: pl.Expr, periods: pl.DataFrame) -> pl.DataFrame:
    """Each node's `mean` in every block. A period with no row counts as 0."""
    sums = rows.join(periods, on=PERIOD).group_by("node", *BLOCK).agg(total=exact_sum(value))
    every = sums.select("node").unique().join(periods.group_by(BLOCK).len(), how="cross")
    return every.join(sums, on=["node", *BLOCK], how="left").select(
        "node", *BLOCK, mean=pl.col("total").fill_null(0) / pl.col("len")
    )


def yearly_mean(value: str, *over: str) -> pl.Expr:
    """Of rows that have their blocks' hours."""
    return (exact_sum(pl.col(value) * pl.col("hours")) / exact_sum("hours")).over(over)


def load_shapes(
    net: pl.DataFrame, periods: pl.DataFrame, hours: pl.DataFrame, embedded: pl.DataFrame, least_mw: float
) -> pl.DataFrame:
    """The book's demand is gross of its `embedded` plant (65), so what they do not export is added to the meters."""
    loads = block_means(net, (-pl.col("net_mw")).clip(0), periods).join(hours, on=BLOCK)
    exports = net.group_by("node").agg(exported=exact_sum(pl.col("net_mw").clip(0)) / periods.height)
    hidden = embedded.group_by("node").agg(exact_sum("mean_mw")).join(exports, on="node")
    loads = loads.filter(yearly_mean("mean", "node") > least_mw).join(hidden, on="node", how="left")
    return loads.select(
        "node", *BLOCK, load_mw=pl.col("mean") + (pl.col("mean_mw") - pl.col("exported")).clip(0).fill_null(0)
    )


def output_shapes(
    net: pl.DataFrame, periods: pl.DataFrame, hours: pl.DataFrame, values: Mapping[str, Any]
) -> pl.DataFrame:
    """Of each point that runs like a wind or solar farm all year. The sun stands in if none is solar."""
    generation = net.filter(pl.col("net_mw") > 0).select(*PERIOD, "node", mw="net_mw")
    farms = shapes.plants(generation, periods.select(PERIOD), values).filter(
        "whole", pl.col("technology") != "geothermal"
    )
    generation, farms = generation.join(farms, on="node", how="semi"), farms.select("node", "technology")
    if "solar" not in farms["technology"]:
        sun = periods.select(*PERIOD, node=pl.lit(SUN), mw=_sunlight(periods, values["solar_tilt_degrees"]))
        generation, farms = (
            pl.concat([generation, sun]),
            pl.concat([farms, pl.DataFrame({"node": SUN, "technology": "solar"})]),
        )
    means = block_means(generation, pl.col("mw"), periods).join(hours, on=BLOCK).join(farms, on="node")
    return means.select("technology", *BLOCK, profile="node", shape=pl.col("mean") / yearly_mean("mean", "node"))


def _sunlight(periods: pl.DataFrame, tilt_degrees: float) -> pl.Series:
    """On a panel that faces north under a clear sky, which lets less through the lower the sun is."""
    day = periods["trading_date"]
    summer_time = ~day.dt.month().is_between(4, 9).to_numpy()
    hour = np.radians(15 * ((periods["trading_period"].to_numpy() - 0.5) * PERIOD_HOURS - summer_time - _NOON))
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (day.dt.ordinal_day().to_numpy() + 10) / 365)
    height, facing = (
        (np.sin(at) * np.sin(declination) + np.cos(at) * np.cos(declination) * np.cos(hour)).clip(0)
        for at in np.radians([_LATITUDE, _LATITUDE + tilt_degrees])
    )
    # Rounded, since machines' sines differ in their last digit.
    return pl.Series((facing * 0.7 ** height.clip(1e-6) ** -0.678).round(6))


def sample(net: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Spread over the seasons and the day, by a step that shares no factor with 48."""
    step = 6 * (periods.height // _SAMPLES // 6) + 1
    return net.join(periods.select(PERIOD).gather_every(step).with_row_index("sample"), on=PERIOD)
