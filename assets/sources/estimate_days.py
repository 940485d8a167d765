"""The days whose flows can be estimated, and how a step reads estimates in place of the market's tables."""

from dataclasses import replace
from datetime import date

import polars as pl

from gridshare.assets.sources.cases import periods_of
from gridshare.contracts.base import Contract
from gridshare.contracts.settings import CHOSEN_PERIOD, FLOWS, PERIODS, WINDOW
from gridshare.contracts.sources.estimate import ESTIMATE_DAYS, ESTIMATED_PERIODS, STAND_INS
from gridshare.contracts.sources.market import ARC_FLOWS, ARCHIVE_INTERVALS, CASES, SOURCE_FILES
from gridshare.contracts.sources.metered import METERED_VOLUMES, days_held
from gridshare.methods.simple import periods
from gridshare.methods.sources.cases import with_dates
from gridshare.methods.sources.estimate.periods import archives_for
from gridshare.warehouse.engine.step import Context, View, one_part_if, step
from gridshare.warehouse.in_use import InUse

METERED_DAYS = days_held(METERED_VOLUMES)


def or_estimated(*market: Contract) -> tuple[Contract, ...]:
    """The optional inputs of a step that reads these tables through `in_use`."""
    return (*market, *(STAND_INS[table.name] for table in market), *[ESTIMATED_PERIODS] * (ARC_FLOWS in market))


def in_use(context: Context) -> Context:
    return replace(context, tables=InUse(context.tables))


def in_the_window(context: Context, days: pl.Series) -> pl.Series:
    window = context[WINDOW]
    return days.filter(days.is_between(window.first or date.min, window.last or date.max)).unique()


def as_cases(days: pl.Series) -> pl.DataFrame:
    """Estimated days count as days of market data do, in choosing the simple method period."""
    return days.to_frame("trading_date").with_columns(has_flows=True, has_volumes=True)


def _not_asked_for(study: View) -> str | None:
    return "the flows are the market's; --flows estimate works them out from volumes" * (study[FLOWS] == "market")


@step(
    outputs=(ESTIMATE_DAYS,),
    inputs=(SOURCE_FILES,),
    optional=(CASES, ARCHIVE_INTERVALS, METERED_DAYS),
    parts=one_part_if(_not_asked_for),
    split_by_month=(ESTIMATE_DAYS,),
    reads=(*periods.PARAMETERS, WINDOW, PERIODS, CHOSEN_PERIOD),
)
def estimate_days(context: Context) -> pl.DataFrame:
    """Give each day that has nodal or metered volumes the network of the nearest case archive."""
    nodal = context.read(CASES).filter("has_volumes")["trading_date"]
    days = in_the_window(context, pl.concat([nodal, context.read(METERED_DAYS)["trading_date"]]))
    files = context.read(SOURCE_FILES).group_by("sha256").agg(pl.col("file").min())
    archived = with_dates(context.read(ARCHIVE_INTERVALS).join(files, on="sha256"))
    return archives_for(days, archived, *periods.own_window(periods_of(context, as_cases(days))))


STEPS = (estimate_days,)
