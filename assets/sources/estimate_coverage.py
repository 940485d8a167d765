"""What the estimated flows come to over the whole window, and what to doubt about them."""

import polars as pl

from gridshare.assets.sources.estimate import LOCATIONS, STATUS
from gridshare.contracts.base import PERIOD
from gridshare.contracts.labels import NOT_THE_BOOKS
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources import estimate as tables
from gridshare.contracts.warnings import Code
from gridshare.methods.names import place_and_reason, refuse_unknown
from gridshare.methods.simple import metered
from gridshare.methods.simple.periods import days_in_words
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sources.estimate import periods
from gridshare.methods.sources.parameters import ODD_DAY_RATIO
from gridshare.warehouse.engine.step import Context, step


@step(
    outputs=(tables.ESTIMATE_COVERAGE,),
    inputs=(
        tables.ESTIMATED_PERIODS,
        tables.ESTIMATE_NETWORK,
        tables.ESTIMATE_NODES,
        tables.ESTIMATE_METER_DAYS,
        PERIOD_WEIGHTS,
    ),
    optional=(STATUS, LOCATIONS),
    reads=(ODD_DAY_RATIO,),
    export=(tables.ESTIMATE_COVERAGE,),
)
def estimate_coverage(context: Context) -> pl.DataFrame:
    """Count the periods that rest on estimated flows, and set the modelled losses beside the measured ones."""
    estimated, weights = context.read(tables.ESTIMATED_PERIODS), context.read(PERIOD_WEIGHTS)
    if (known := context.scan(tables.ESTIMATE_NETWORK).select("branch").unique().collect()["branch"]).len():
        refuse_unknown(context.read(STATUS), "branch", known, "branch")
    found = periods.coverage(estimated, weights)
    count, used = found["periods_estimated", "periods_used"].row(0)
    if count:
        context.warn(
            f"{NOT_THE_BOOKS} This is so in {count:,} of the {used:,} trading periods used.", Code.ESTIMATED_FLOWS
        )
    unfit = estimated.filter(periods.is_relied_on()).drop_nulls("reason").join(weights, on=PERIOD, how="semi")
    for (reason,), rows in sorted(unfit.partition_by("reason", as_dict=True).items()):
        context.warn(
            f"{rows.height:,} trading periods of {days_in_words(rows['trading_date'])} weigh 0 ({reason}). "
            "estimated_periods.csv lists them. Look for readings that are missing, repeated or in the wrong unit, and "
            "check any rows of branch_status.csv.",
            Code.UNFIT_ESTIMATE,
        )
    if meters := metered.interrupted(context.read(tables.ESTIMATE_METER_DAYS)):
        context.warn(
            f"These meters have days without rows, which count as no volume: {', '.join(meters)}.", Code.METER_GAPS
        )
    if (odd := periods.odd_days(estimated, context[ODD_DAY_RATIO])).len():
        context.warn(
            f"The meters of {days_in_words(odd)} show far more or far less energy than on other days, and are used as "
            "they stand. Check that they are in kWh, or give those days a weight of 0 in weights.csv.",
            Code.ODD_DAYS,
        )
    applied = context.scan(tables.ESTIMATE_NETWORK).select(pl.col("changed").unique()).collect()["changed"]
    for place, branch in (
        context.read(STATUS)
        .filter(~place_and_reason().is_in(applied.implode()))["place", "branch"]
        .sort("place")
        .rows()
    ):
        context.warn(
            f"{place} had no effect. No flows are estimated on its dates, or their case archive lacks {branch}, or "
            "another row says the same. Check its dates.",
            Code.UNUSED_BRANCH_STATUS,
        )
    placed = context.scan(tables.ESTIMATE_NODES).filter(placed_by=tables.BY_USER)
    points = placed.select(point_of_connection=point_of_connection(pl.col("node"))).unique().collect()
    for point, place in (
        context.read(LOCATIONS)
        .remove(pl.col("point_of_connection").str.contains(r"^[A-Z]{3}\d{3}$"))  # a project's site in the market model
        .join(points, on="point_of_connection", how="anti")["point_of_connection", "place"]
        .sort("place")
        .rows()
    ):
        context.warn(
            f"{place} was not used, since {point} has no volume, or the case archives place it themselves.",
            Code.UNUSED_LOCATION,
        )
    return found


STEPS = (estimate_coverage,)
