"""Which trading periods are estimated, from which volumes, and on which case archive's network."""

from datetime import date, time

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, TIME_ZONE
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.sources.estimate import IMPLAUSIBLE
from gridshare.methods.sources.cases import nearest_networks
from gridshare.methods.sums import exact_sum


def archives_for(days: pl.Series, archived: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """The archive nearest to each day's noon, and the nearest on the day's other side.

    `first` and `last` are the simple method period's window, whose own archives are preferred.
    """
    noon = pl.col("trading_date").dt.combine(time(12)).dt.replace_time_zone(TIME_ZONE).dt.convert_time_zone("UTC")
    wanted = days.unique().sort().to_frame("trading_date").with_columns(start_utc=noon)
    nearest, before, after = (
        nearest_networks(wanted, archived, first, last, way) for way in ("nearest", "backward", "forward")
    )
    day, own = pl.col("trading_date"), pl.col("network_date")
    others = pl.concat(
        side.join(nearest.filter(beyond), on="trading_date", how="semi")
        for side, beyond in ((before, own > day), (after, own < day))
    ).select("trading_date", other_file="network_file", other_sha256="network_sha256", other_member="network_member")
    return nearest.join(others, on="trading_date", how="left")


def to_estimate(ingested: pl.DataFrame, metered: pl.DataFrame, fill: bool, trial_days: int) -> pl.DataFrame:
    """Volumes are nodal where there are any, or else metered. `metered` says why any period's meters will not do.

    With `fill`, a few days of the market's own flows are estimated too, so that the error can be measured.
    """
    nodal = ingested.filter(pl.col("volume_intervals") > 0).select(*PERIOD, volumes=pl.lit("nodal"), synthetic=False)
    rest = metered.join(nodal, on=PERIOD, how="anti").with_columns(volumes=pl.lit("metered"))
    given = ingested.select(*PERIOD, has_market_flows=pl.col("flow_intervals") > 0)
    periods = pl.concat([rest, nodal], how="diagonal").join(given, on=PERIOD, how="left")
    market = pl.col("has_market_flows").fill_null(False)
    periods = periods.with_columns(
        market, flows=pl.when(market & fill).then(pl.lit("market")).otherwise(pl.lit(ESTIMATED))
    )
    days = periods.filter(~is_relied_on())["trading_date"].unique().sort()
    tried = days.gather(np.linspace(0, days.len() - 1, min(trial_days, days.len())).round().astype(np.int64))
    return periods.filter(is_relied_on() | pl.col("trading_date").is_in(tried.implode()))


def is_relied_on() -> pl.Expr:
    """Whether the results use a period's estimate or its meters. The rest are only trials."""
    return (pl.col("flows") == ESTIMATED) | (pl.col("volumes") == "metered")


def with_estimates(ingested: pl.DataFrame, estimated: pl.DataFrame) -> pl.DataFrame:
    """What each period has for the simple method, with `unfit` saying why an estimate will not do."""
    own = estimated.filter(is_relied_on()).select(
        *PERIOD, unfit="reason", estimated=pl.col("flows") == ESTIMATED, on="network_id", made_up="synthetic"
    )
    relied = pl.col("estimated").is_not_null()
    return ingested.join(own, on=PERIOD, how="full", coalesce=True).with_columns(
        pl.when(relied).then(1).otherwise(pl.col("flow_intervals", "volume_intervals")).name.keep(),
        pl.when(~relied).then("bad_file").alias("bad_file"),
        network_id=pl.when(relied).then("on").otherwise("network_id"),
        synthetic=pl.col("synthetic").fill_null(False) | pl.col("made_up").fill_null(False),
    )


def coverage(estimated: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    rows = weights.select(*PERIOD, "weight").join(estimated.filter(is_relied_on()), on=PERIOD, how="left")
    used = pl.col("weight") > 0
    own = used & (pl.col("flows") == ESTIMATED)
    return rows.select(
        periods_used=used.sum(),
        periods_estimated=own.sum(),
        periods_metered=(used & (pl.col("volumes") == "metered")).sum(),
        periods_implausible=pl.col("reason").str.starts_with(IMPLAUSIBLE).sum(),
        periods_hvdc_metered=(own & (pl.col("hvdc_from") == "meters")).sum(),
        median_days_from_archive=pl.col("days_from_archive").filter(own).median(),
        measured_loss_mwh=exact_sum((pl.col("generation_mw") - pl.col("load_mw")).filter(own)) * PERIOD_HOURS,
        modelled_loss_mwh=exact_sum(pl.col("modelled_loss_mw").filter(own)) * PERIOD_HOURS,
    )


def odd_days(estimated: pl.DataFrame, ratio: float) -> pl.Series:
    """Readings in the wrong unit can still balance, if both sides have them."""
    rows = estimated.filter(pl.col("reason").is_null(), volumes="metered")
    days, mw = rows.group_by("trading_date").agg(mw=exact_sum("generation_mw") / pl.len()), pl.col("mw")
    return days.filter(~mw.is_between(mw.median() / ratio, mw.median() * ratio))["trading_date"]
