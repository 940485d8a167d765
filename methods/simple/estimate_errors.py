"""The error of estimated flows, where the market's own are there to measure it by."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.simple.estimate_errors import ALLOCATION_ERRORS, FLOW_KINDS
from gridshare.methods.simple import npb
from gridshare.methods.sums import exact_sum

_PAIR = ["region_a", "region_b"]


def side_by_side(market: pl.DataFrame, estimated: pl.DataFrame) -> pl.DataFrame:
    """From two tables of interface flows. A flow that one lacks is 0 there."""
    ends = "from_region", "to_region"
    signed = pl.when(pl.col(ends[0]) < pl.col(ends[1])).then("flow_mw").otherwise(-pl.col("flow_mw"))
    first, second = (
        rows.group_by(*PERIOD, region_a=pl.min_horizontal(ends), region_b=pl.max_horizontal(ends)).agg(
            exact_sum(signed).alias(f"{kind}_mw")
        )
        for kind, rows in zip(FLOW_KINDS, (market, estimated), strict=True)
    )
    return first.join(second, on=[*PERIOD, *_PAIR], how="full", coalesce=True).fill_null(0.0)


def by_interface(compared: pl.DataFrame) -> pl.DataFrame:
    periods, error = compared.select(PERIOD).n_unique(), (pl.col("estimated_mw") - pl.col("market_mw")).abs()
    return compared.group_by(_PAIR).agg(
        periods=pl.lit(periods),
        mean_market_mw=exact_sum("market_mw") / periods,
        mean_estimated_mw=exact_sum("estimated_mw") / periods,
        mean_error_mw=exact_sum(error) / periods,
        worst_error_mw=error.max(),
    )


def by_allocation(smc: pl.DataFrame, smf: pl.DataFrame, periods: int, factor: float, scaling: str) -> pl.DataFrame:
    # An allocation is a ratio, so the total weight cancels.
    market, estimated = (
        npb.allocations(
            npb.individual_npb(npb.regional_npb(npb.mean_smc(smc.filter(flows=kind), 1.0), factor, scaling), smf)
        ).select(*ALLOCATION_ERRORS.key, pl.col("allocation").alias(f"{kind}_allocation"))
        for kind in FLOW_KINDS
    )
    both = market.join(estimated, on=ALLOCATION_ERRORS.key, how="full", coalesce=True).fill_null(0.0)
    error = pl.col("estimated_allocation") - pl.col("market_allocation")
    return both.with_columns(periods=periods, error_points=100 * error)
