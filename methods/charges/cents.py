"""Benefit-based charges (paragraph 425)."""

import polars as pl

from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.sums import exact_sum

_CENTS = 100


def bbi_allocations(bbi_regions: pl.DataFrame, allocations: pl.DataFrame) -> pl.DataFrame:
    basis = [name for name in ("coverage", "data") if name in allocations.columns]
    return (
        bbi_regions.join(allocations, on="investment_region")
        .group_by(*BBI_YEAR, "covered_cost_nzd", "customer", *basis)
        .agg(allocation=exact_sum(pl.col("share") * pl.col("allocation")))
        .filter(pl.col("allocation") > 0)
    )


def charges(allocations: pl.DataFrame) -> pl.DataFrame:
    """Covered cost times allocation. The cents left by rounding down go to the largest remainders."""
    cost = (pl.col("covered_cost_nzd") * _CENTS).round()
    due = cost * pl.col("allocation")
    spare = cost.cast(pl.Int64) - pl.col("cents").sum().over(BBI_YEAR)
    place_in_line = pl.int_range(pl.len()).over(BBI_YEAR)
    return (
        allocations.with_columns(cents=due.floor().cast(pl.Int64), remainder=due - due.floor())
        .sort("remainder", "customer", descending=[True, False])
        .with_columns(charge_nzd=(pl.col("cents") + (place_in_line < spare)).cast(pl.Decimal(20, 2)) / _CENTS)
        .drop("cents", "remainder")
    )
