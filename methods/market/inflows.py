"""The record of inflows: whole years of it, the draws that training takes from it, and its weeks as months."""

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.market.sddp.problem import Floats
from gridshare.methods.market.system import distinct, stage_in_words
from gridshare.methods.security.inflows.series import WEEKS, weeks_of_days
from gridshare.methods.sums import exact_sum

_KEY = ["year", "stage", "site"]


def adjusted(flows: Floats, length: int) -> Floats:
    """By year, stage and site. Stages are drawn independently, so each is widened to vary as a run of `length` does."""
    flat = flows.reshape(-1, flows.shape[2])
    runs = np.sum([np.roll(flat, -ahead, axis=0) for ahead in range(length)], axis=0).reshape(flows.shape)
    mean = flows.mean(axis=0)
    widened = (mean + (runs - runs.mean(axis=0)) / length**0.5).clip(0)
    scale = np.divide(mean, widened.mean(axis=0), out=np.zeros_like(mean), where=widened.any(axis=0))
    return np.asarray(np.where(widened.any(axis=0), widened * scale, mean).clip(0))


def with_draws(record: pl.DataFrame, stages_a_year: int, sample: range, length: int, source: str) -> pl.DataFrame:
    """Adds `draw_cumecs` in the sample years. Only the record's last year may stop short, and is then left out."""
    sites, last = distinct(record["site"]), record.select(pl.col("year").max()).item()
    if record["year"].n_unique() > 1 and record.filter(year=last, stage=stages_a_year).is_empty():
        record = record.filter(pl.col("year") < last)
    years = distinct(record["year"])
    every = pl.DataFrame({"year": range(years[0], years[-1] + 1)}, schema={"year": years.dtype})
    every = every.join(pl.DataFrame({"stage": range(1, stages_a_year + 1)}, schema={"stage": pl.Int16}), how="cross")
    rows = every.join(sites.to_frame(), how="cross").join(record, on=_KEY, how="left").sort(_KEY)
    for year, stage, site in rows.filter(pl.col("flow_cumecs").is_null()).select(_KEY).head(1).rows():
        raise InputError(
            f"{source} has no inflow to {site} in {stage_in_words(year, stage, stages_a_year)}. Add it: every site "
            f"needs every stage from {years[0]} to {years[-1]}."
        )
    flows = rows["flow_cumecs"].to_numpy().reshape(len(years), stages_a_year, len(sites))
    draws = pl.lit(pl.Series(adjusted(flows, max(1, length)).ravel()))
    return rows.with_columns(draw_cumecs=pl.when(pl.col("year").is_between(sample.start, sample.stop - 1)).then(draws))


def from_series(daily: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Weekly inflows, in each year for which a `site` has all of every `series` that makes it up."""
    weekly = weeks_of_days(daily).join(terms.with_columns(wanted=pl.len().over("site")), on="series")
    return (
        weekly.filter(pl.len().over("site", "year") == WEEKS * pl.col("wanted"))
        .group_by("site", pl.col("year").cast(pl.Int16), stage="week")
        .agg(flow_cumecs=exact_sum(pl.col("flow_cumecs") * pl.col("scale")))
    )


def as_months(weekly: pl.DataFrame) -> pl.DataFrame:
    """Each month's mean over its days, of the years that have all their weeks. The last week has the odd day."""
    days = pl.date_range(pl.date(2001, 1, 1), pl.date(2001, 12, 31), eager=True).to_frame("day")
    week = ((pl.col("day").dt.ordinal_day() - 1) // 7 + 1).clip(upper_bound=WEEKS).cast(pl.Int16)
    shares = days.group_by(stage=week, month=pl.col("day").dt.month().cast(pl.Int16)).len()
    return (
        weekly.filter(pl.len().over("site", "year") == WEEKS)
        .join(shares, on="stage")
        .group_by("site", "year", stage="month")
        .agg(flow_cumecs=exact_sum(pl.col("flow_cumecs") * pl.col("len")) / pl.col("len").sum())
    )
