"""The weight of each trading period (paragraph 410), and the coverage that follows."""

from datetime import date

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import capacity_year, periods_in_capacity_year, periods_in_day, trading_periods
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.labels import ESTIMATED, data_label
from gridshare.methods.names import place_and_reason
from gridshare.methods.sums import exact_sum


def check_user_weights(weights: pl.DataFrame) -> pl.DataFrame:
    days = weights.with_columns(periods=periods_in_day(pl.col("trading_date")))
    if (beyond := days.filter(pl.col("trading_period") > pl.col("periods"))).height:
        rows = beyond.select("place", "trading_date", "periods", "trading_period").rows()
        raise InputError(
            "These trading periods do not exist. Correct the rows:"
            + bullets(f"{place}: {day} has {count} periods, not {period}" for place, day, count, period in rows)
        )
    return weights


def period_weights(ingested: pl.DataFrame, user: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """1 with both flows and volumes, unless the user says otherwise; else 0, with the reason.

    `ingested` has the column `unfit`, which says why a period's estimated flows cannot be used.
    """
    user = user.with_columns(reason=place_and_reason())
    by_day = user.filter(pl.col("trading_period").is_null()).select("trading_date", "weight", "reason")
    no_flows, no_volumes = (pl.col(c).fill_null(0) == 0 for c in ("flow_intervals", "volume_intervals"))
    gap = (
        pl.when(pl.col("bad_file").is_not_null())
        .then(pl.format("bad file {}", "bad_file"))
        .when(pl.col("unfit").is_not_null())
        .then("unfit")
        .when(no_flows & no_volumes)
        .then(pl.lit("no data"))
        .when(no_flows)
        .then(pl.lit("no arc flows"))
        .when(no_volumes)
        .then(pl.lit("no nodal volumes"))
    )
    return (
        trading_periods(first, last)
        .join(ingested, on=PERIOD, how="left")
        .join(user.select(*PERIOD, "weight", "reason"), on=PERIOD, how="left")
        .join(by_day, on="trading_date", how="left", suffix="_of_day")
        .with_columns(
            weight=pl.when(gap.is_not_null()).then(0.0).otherwise(pl.coalesce("weight", "weight_of_day", 1.0)),
            reason=pl.coalesce(gap, "reason", "reason_of_day"),
        )
        .sort(PERIOD)
    )


def coverage(weights: pl.DataFrame) -> pl.DataFrame:
    used = pl.col("weight") > 0
    return (
        weights.group_by(capacity_year=capacity_year(pl.col("trading_date")))
        .agg(
            first_date=pl.col("trading_date").min(),
            last_date=pl.col("trading_date").max(),
            periods_in_window=pl.len(),
            periods_used=used.sum(),
            forecast_periods=(used & (pl.col("case_type") == "forecast")).sum(),
            total_weight=exact_sum("weight"),
            synthetic=(used & pl.col("synthetic")).any(),
        )
        .with_columns(periods_in_year=periods_in_capacity_year(pl.col("capacity_year")))
        .sort("capacity_year")
    )


def basis(coverage: pl.DataFrame, estimates: pl.DataFrame) -> list[pl.Expr]:
    """The columns by which a result states what it rests on. `estimates` is the table estimate_coverage."""
    totals = coverage.select(pl.col("periods_used", "periods_in_window", "forecast_periods", "synthetic").sum())
    used, in_window, forecast, synthetic = totals.row(0)
    kinds = ["synthetic"] * bool(synthetic) + ["forecast"] * bool(forecast)
    data = data_label([*kinds, *[ESTIMATED] * bool(estimates["periods_estimated"].sum())])
    return [pl.lit(used / in_window).alias("coverage"), pl.lit(data).alias("data")]
