"""The FTR grid policy's two back-tests, on the user's prices and rentals."""

from collections.abc import Sequence

import polars as pl

from gridshare.assets.sources.files import as_stored, part_of, user_table
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import periods_in_day
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr import backtests as t
from gridshare.contracts.ftr.capacity import FTR_NETWORK, FTR_NODES
from gridshare.contracts.ftr.outages import CANCELLED, LATEST_OUTAGES, OUTAGE_MATCHES
from gridshare.contracts.settings import FTR_HUBS, FTR_MONTHS, IS_SYNTHETIC
from gridshare.contracts.sources.market import CASES, NODAL, NODAL_PRICES_AND_VOLUMES, SOURCE_FILES, SOURCES
from gridshare.contracts.warnings import Code
from gridshare.methods.ftr import backtests, parameters
from gridshare.methods.ftr.outages import tidy_months
from gridshare.methods.ftr.spells import out_or_open
from gridshare.methods.names import code, refuse_rows
from gridshare.methods.sums import exact_sum, total
from gridshare.warehouse.engine.step import Context, View, one_part_if, step
from gridshare.warehouse.sources import nodal, outages
from gridshare.warehouse.sources.kinds import user_kind

_PRICES, _RENTALS = as_stored(t.HUB_PRICES), as_stored(t.RENTALS)
_PRICE = "price_nzd_per_mwh"
_SYNTHETIC = pl.col("place").str.to_lowercase().str.contains("synthetic")


def _tidy_prices(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    refuse_rows(
        rows.filter(pl.col("trading_period") > periods_in_day(pl.col("trading_date"))),
        "These trading periods do not exist on their dates. Correct them:",
        pl.format("{}, period {}", *PERIOD),
    )
    return rows.with_columns(code("node"))


def _tidy_rentals(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    if rows.is_empty():
        raise InputError("rentals.csv has no rows. Give each month's rentals, or remove the file.")
    return tidy_months(rows)


def _no_prices(study: View) -> str | None:
    kinds = set(study.read(SOURCE_FILES)["kind"].unique())
    wanted = user_kind(t.RENTALS.name) in kinds or (study[FTR_MONTHS] and outages.LAYOUT.kind in kinds)
    market = wanted and any(layout.kind in kinds for layout in nodal.LAYOUTS)
    return None if market or user_kind(t.HUB_PRICES.name) in kinds else "no hub_prices.csv"


@step(
    outputs=(t.HUB_PRICE_DIFFERENCES,),
    optional=(_PRICES, CASES),
    lookups=(SOURCE_FILES, SOURCES, NODAL_PRICES_AND_VOLUMES),
    parts=one_part_if(_no_prices),
    reads=(FTR_HUBS, IS_SYNTHETIC),
    version=2,
)
def hub_price_differences(context: Context) -> pl.DataFrame:
    """Take the difference in price between the first two hubs, from hub_prices.csv or else the nodal prices."""
    first, second = hubs = context[FTR_HUBS][:2]
    given = context.has(_PRICES)
    prices = context.read(_PRICES).with_columns(synthetic=_SYNTHETIC) if given else _nodal_prices(context, hubs)
    source = "hub_prices.csv" if given else "the nodal prices and volumes"
    differences = backtests.price_differences(prices, first, second)
    if differences.is_empty():
        fault = f"No trading period in {source} has a price at both {first} and {second}."
        if given:
            raise InputError(f"{fault} Add them, or change ftr.hubs in gridshare.toml.")
        context.warn(f"{fault} Add hub_prices.csv for the FTR back-tests.", Code.NO_HUB_PRICES)
    context.decide(
        "FTR back-tests", f"The back-tests use the price at {second} less the price at {first}, from {source}."
    )
    return differences.with_columns(pl.col("synthetic") | context[IS_SYNTHETIC])


def _nodal_prices(context: Context, hubs: Sequence[str]) -> pl.DataFrame:
    """The mean over each trading period's chosen cases. A point's units share its price."""
    cases = context.read(CASES).filter("has_volumes", pl.col("case_type") != "forecast", kind=NODAL)
    found = [t.HUB_PRICES.empty().with_columns(synthetic=False)]
    for (sha256,), chosen in cases.group_by("sha256"):
        rows = context.read(NODAL_PRICES_AND_VOLUMES, part_of(str(sha256))).drop_nulls(_PRICE)
        for hub in hubs:
            at_hub = rows.filter((pl.col("node") == hub) | pl.col("node").str.starts_with(f"{hub} ")).sort("node")
            solved = at_hub.join(
                chosen, on=["start_utc", "case_id", "run_time"], nulls_equal=True, maintain_order="left"
            )
            found.append(
                solved.unique("start_utc", keep="first").select(*PERIOD, pl.lit(hub).alias("node"), _PRICE, "synthetic")
            )
    return pl.concat(found).group_by(*PERIOD, "node").agg(exact_sum(_PRICE) / pl.len(), pl.col("synthetic").any())


@step(
    outputs=(t.OUTAGE_PRICE_IMPACTS, t.PRICE_IMPACT_BY_DURATION),
    inputs=(t.HUB_PRICE_DIFFERENCES, LATEST_OUTAGES, OUTAGE_MATCHES, FTR_NETWORK, FTR_NODES),
    reads=(
        parameters.FTR_ROUNDING_MINUTES,
        parameters.FTR_NATURES_IN_SERVICE,
        parameters.FTR_INTERCONNECTING_KV,
        parameters.FTR_DURATION_STEP_HALF_HOURS,
        FTR_HUBS,
    ),
    export=(t.OUTAGE_PRICE_IMPACTS, t.PRICE_IMPACT_BY_DURATION),
)
def outage_price_impacts(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find the price impact of each outage of a circuit or interconnecting transformer, and of each duration."""
    differences, latest = context.read(t.HUB_PRICE_DIFFERENCES), context.read(LATEST_OUTAGES)
    if differences.is_empty():
        return t.OUTAGE_PRICE_IMPACTS.empty(), t.PRICE_IMPACT_BY_DURATION.empty()
    matches, network, nodes = map(context.read, (OUTAGE_MATCHES, FTR_NETWORK, FTR_NODES))
    blocks = backtests.blocks_studied(
        matches, network, nodes, context[FTR_HUBS][1], context[parameters.FTR_INTERCONNECTING_KV]
    )
    taken = out_or_open(latest.filter(pl.col("status") != CANCELLED), context[parameters.FTR_NATURES_IN_SERVICE])
    studied = taken.join(blocks, on="outage_block")
    impacts, partly = backtests.price_impacts(studied, differences, context[parameters.FTR_ROUNDING_MINUTES])
    if partly:
        context.warn(
            f"The price impacts leave out outages that have prices for only some periods: {partly:,} of them.",
            Code.OUTAGES_PARTLY_PRICED,
        )
    months = total(backtests.priced_months(differences)["share"])
    steps = backtests.impact_by_duration(impacts, months, context[parameters.FTR_DURATION_STEP_HALF_HOURS])
    synthetic = differences["synthetic"].any() or latest["synthetic"].any()
    return impacts.with_columns(synthetic=synthetic), steps.with_columns(synthetic=synthetic)


@step(
    outputs=(t.REVENUE_ADEQUACY, t.REVENUE_ADEQUACY_OBJECTIVE),
    inputs=(_RENTALS, t.HUB_PRICE_DIFFERENCES),
    reads=(parameters.FTR_BACKTEST_CAPACITY_MW, parameters.FTR_MONTHS_PER_INADEQUACY, parameters.FTR_SCALING_OBJECTIVE),
    export=(t.REVENUE_ADEQUACY, t.REVENUE_ADEQUACY_OBJECTIVE),
)
def revenue_adequacy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Test each month's rentals against its FTR payments, and the months against the Revenue Adequacy Objective."""
    rentals, differences = context.read(_RENTALS), context.read(t.HUB_PRICE_DIFFERENCES)
    months = backtests.revenue_adequacy(rentals, differences, context[parameters.FTR_BACKTEST_CAPACITY_MW])
    if unpriced := sorted(set(rentals["month"]) - set(months["month"])):
        context.warn(
            f"Revenue adequacy leaves out the months that lack some hub prices: {', '.join(unpriced)}.",
            Code.MONTHS_PARTLY_PRICED,
        )
    spans = backtests.objective(
        months, context[parameters.FTR_MONTHS_PER_INADEQUACY], context[parameters.FTR_SCALING_OBJECTIVE]
    )
    synthetic = differences["synthetic"].any() or rentals.filter(_SYNTHETIC).height > 0
    return months.with_columns(synthetic=synthetic), spans.with_columns(synthetic=synthetic)


STEPS = (
    user_table(t.HUB_PRICES, _tidy_prices),
    user_table(t.RENTALS, _tidy_rentals),
    hub_price_differences,
    outage_price_impacts,
    revenue_adequacy,
)
