"""The shape of a new plant's output. Meters do not say what a plant is, so that is told from how it runs."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.base import PERIOD
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

TECHNOLOGIES = ("wind", "solar", "geothermal")
PARAMETERS = (
    *("shape_least_days", "shape_least_mw", "shape_whole_share", "solar_night_share", "geothermal_load_factor"),
    *("wind_two_day_correlation", "wind_daily_swing", "wind_steady_share"),
)
HOURS_A_YEAR = 8760
_PEAK = 0.999  # a quantile, so that one wild reading is not taken for the plant's size
_A_DAY, _NIGHT = 48, (10, 44)
_DAY = pl.col("trading_date")


def plants(generation: pl.DataFrame, periods: pl.DataFrame, limits: Mapping[str, Any]) -> pl.DataFrame:
    """Each wind, solar or geothermal node, and whether it ran `whole` through `periods`, which are in order."""
    names = generation["node"].unique().sort()
    if periods.height < limits["shape_least_days"] * _A_DAY or names.is_empty():
        return pl.DataFrame(schema={"node": pl.String, "technology": pl.String, "whole": pl.Boolean})
    rows, number = generation.join(periods.with_row_index("t"), on=PERIOD), periods["trading_period"].to_numpy()
    mw = np.zeros((names.len(), periods.height))
    mw[rows["node"].cast(pl.Enum(names)).to_physical(), rows["t"]] = rows["mw"]
    peak = np.quantile(mw, _PEAK, axis=1)
    large = peak > limits["shape_least_mw"]
    share = mw[large] / peak[large, None]
    mean, centred = share.mean(axis=1), share - share.mean(axis=1, keepdims=True)
    by_time = np.stack([share[:, number == each].mean(axis=1) for each in np.unique(number[number <= _A_DAY])])
    part_load = (share[:, 1:] > 0.05) & (share[:, 1:] < 0.9)
    with np.errstate(invalid="ignore"):  # a plant that never varies has no correlation, and is no wind farm
        two_days = (centred[:, 2 * _A_DAY :] * centred[:, : -2 * _A_DAY]).mean(axis=1) / centred.var(axis=1)
        steady = ((np.abs(np.diff(share)) < 0.005) & part_load).sum(axis=1) / part_load.sum(axis=1)
    at_night = share[:, (number <= _NIGHT[0]) | (number >= _NIGHT[1])].sum(axis=1) / share.sum(axis=1)
    tests = {
        "wind": (two_days < limits["wind_two_day_correlation"])
        & (by_time.std(axis=0) / mean < limits["wind_daily_swing"])
        & (steady < limits["wind_steady_share"]),
        "solar": (at_night < limits["solar_night_share"]) & (np.median(share[:, number == _A_DAY // 2], axis=1) > 0),
        "geothermal": mean >= limits["geothermal_load_factor"],
    }
    quarters = np.array_split(share, 4, axis=1)
    whole = np.minimum(quarters[0].max(axis=1), quarters[-1].max(axis=1)) >= limits["shape_whole_share"]
    technology = np.select(list(tests.values()), list(tests), "")
    found = pl.DataFrame({"node": names.filter(large), "technology": technology.tolist(), "whole": whole})
    return found.filter(pl.col("technology").cast(pl.String) != "")


def _reactances(branches: pl.DataFrame, most_bus: int) -> Any:
    """The reactance of the shortest path follows distance."""
    ends = branches["from_bus"].to_numpy(), branches["to_bus"].to_numpy()
    reactance = 1 / branches["susceptance"].abs().fill_null(0).clip(lower_bound=1e-3).to_numpy()
    paths = pl.DataFrame({"a": ends[0], "b": ends[1], "x": reactance}).group_by("a", "b").min()
    size = max(*(int(end.max()) for end in ends), most_bus) + 1
    return scipy.sparse.csr_array((paths["x"].to_numpy(), (paths["a"].to_numpy(), paths["b"].to_numpy())), (size, size))


def nearest_to_each(nodes: pl.DataFrame, candidates: pl.Series, branches: pl.DataFrame) -> pl.Series:
    """For nodes that have one `bus` each. One with no candidate on its island takes the first by name."""
    found = nodes.filter(pl.col("node").is_in(candidates.implode())).sort("node")
    if found.is_empty():
        return pl.repeat(None, nodes.height, dtype=pl.String, eager=True)
    buses = nodes["bus"].to_numpy()
    far = scipy.sparse.csgraph.dijkstra(_reactances(branches, int(buses.max())), False, found["bus"].to_numpy())
    return found["node"].gather(far[:, buses].argmin(axis=0))


def nearest(point: str, candidates: pl.Series, branches: pl.DataFrame, nodes: pl.DataFrame) -> str:
    """The other island is further than any."""
    graph = _reactances(branches, int(nodes["bus"].to_numpy().max()))
    buses = nodes.select("bus", point=point_of_connection(pl.col("node")))
    far = scipy.sparse.csgraph.dijkstra(graph, False, buses.filter(point=point)["bus"].to_numpy(), min_only=True)
    found = candidates.to_frame("node").join(
        buses.with_columns(far=far[buses["bus"].to_numpy()]),
        left_on=point_of_connection(pl.col("node")),
        right_on="point",
        how="left",
    )
    return str(found.sort("far", "node", nulls_last=True)["node"][0])


def profile_of(mw: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """One node's `mw` as a share of its peak, in each of `periods`."""
    own = periods.join(mw, on=PERIOD, how="left").with_columns(pl.col("mw").fill_null(0.0))
    peak = pl.when(pl.col("mw").quantile(_PEAK) > 0).then(pl.col("mw").quantile(_PEAK)).otherwise(pl.col("mw").max())
    return own.select(*PERIOD, share=(pl.col("mw") / peak).clip(0, 1)).sort(PERIOD)


def over(profile: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """A period takes its own row, or else the same day of another year, or else the mean for its time of day."""
    mean, day = exact_sum("share") / pl.len(), _DAY.dt.strftime("%m-%d").alias("day")
    dated, undated = profile.drop_nulls("trading_date"), profile.filter(_DAY.is_null())
    time = pl.col("trading_period").clip(upper_bound=_A_DAY).alias("time")
    by_time = (undated if undated.height else dated).group_by(time).agg(usual=mean)
    return (
        periods.select(*PERIOD, day, time)
        .join(dated, on=PERIOD, how="left")
        .join(dated.group_by(day, "trading_period").agg(other_year=mean), on=["day", "trading_period"], how="left")
        .join(by_time, on="time", how="left")
        .select(*PERIOD, share=pl.coalesce("share", "other_year", "usual"))
    )
