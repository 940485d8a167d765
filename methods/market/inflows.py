"""The record of inflows: whole years of it, the draws that training takes from it, and its weeks as stages."""

from collections.abc import Mapping
from typing import Any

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
            f"{source} has no inflow to {site} in {stage_in_words(stage, stages_a_year, year)}. Add it: every site "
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


def stage_of(day: pl.Expr, stages: int) -> pl.Expr:
    """The last week has the year's odd days."""
    week = ((day.dt.ordinal_day() - 1) // 7 + 1).clip(upper_bound=WEEKS)
    return (week if stages == WEEKS else (day.dt.month().cast(pl.Int16) - 1) * stages // 12 + 1).cast(pl.Int16)


def days_of_year(stages: int) -> pl.DataFrame:
    """The `stage`, `month` and `week` of each day of a common year."""
    day = pl.date_range(pl.date(2001, 1, 1), pl.date(2001, 12, 31))
    return pl.select(stage=stage_of(day, stages), month=day.dt.month().cast(pl.Int32), week=stage_of(day, WEEKS))


def as_stages(weekly: pl.DataFrame, stages: int) -> pl.DataFrame:
    """Each stage's mean over its days, in the years that have all their weeks."""
    whole = weekly.filter(pl.len().over("site", "year") == WEEKS).rename({"stage": "week"})
    rows = whole.join(days_of_year(stages).group_by("stage", "week").len(), on="week")
    return rows.group_by(_KEY).agg(flow_cumecs=exact_sum(pl.col("flow_cumecs") * pl.col("len")) / pl.col("len").sum())


def years_of_run(record: pl.Series, run: Mapping[str, Any], source: str) -> tuple[range, range]:
    """The years that training draws from, and those in which the simulated sequences start."""
    (first, last), found = record.sort().gather([0, -1]), []
    for what in ("sample", "simulate"):
        start, end = run[f"{what}_from"] or first, run[f"{what}_to"] or last
        if not first <= start <= end <= last:
            raise InputError(
                f"The run's years to {what} are {start} to {end}, but {source} has whole years from {first} to {last}. "
                "Choose years within those, with the earlier first."
            )
        found.append(range(start, end + 1))
    return found[0], found[1]


def standing_for_all(energy: pl.DataFrame, count: int) -> list[int]:
    """The middle `year` of each equal share of the years, in the order of their `energy_gwh`."""
    years = energy.sort("energy_gwh", "year")["year"]
    count = min(count, len(years))
    return years.gather([(2 * at + 1) * len(years) // (2 * count) for at in range(count)]).to_list()
