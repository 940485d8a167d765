"""From a forecast's draws to ranges, of allocations and of a programme's dollars."""

import numpy as np
import polars as pl

from gridshare.methods.charges import cents
from gridshare.methods.simple.forecast import Outcomes
from gridshare.methods.simple.forecast_history import dense
from gridshare.methods.simple.resampling import Floats

_AHEAD = ("central", "low", "high")


def _ranges(draws: Floats, down: pl.DataFrame, across: pl.DataFrame, share: float) -> pl.DataFrame:
    central, ends = draws[0], {}
    if len(draws) > 1:
        low, high = np.quantile(draws[1:], [(1 - share) / 2, (1 + share) / 2], axis=0)
        ends = {"low": np.minimum(low, central).ravel(), "high": np.maximum(high, central).ravel()}
    cells = down.join(across, how="cross", maintain_order="left_right").with_columns(central=central.ravel(), **ends)
    return cells.filter(pl.col("high" if ends else "central") > 0)


def _beside(so_far: pl.DataFrame, ahead: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """A customer that one side lacks has 0 there. A figure that cannot be given at all is blank."""
    rows = so_far.join(ahead, on=key, how="full", coalesce=True).fill_null(0)
    return rows.with_columns(pl.lit(None).alias(name) for name in _AHEAD if name not in rows)


def settled(rows: pl.DataFrame) -> pl.DataFrame:
    """With the whole window in hand, the figures so far are the finished ones."""
    return rows.with_columns(pl.col("so_far").alias(name) for name in _AHEAD)


def allocations(so_far: pl.DataFrame, found: Outcomes | None, share: float) -> pl.DataFrame:
    key = ["investment_region", "customer"]
    ahead = _ranges(found.allocations, found.regions, found.customers, share) if found else so_far.select(key)
    return _beside(so_far.select(*key, so_far="allocation"), ahead, key)


def charges(programme: pl.DataFrame, shares: pl.DataFrame, found: Outcomes | None, share: float) -> pl.DataFrame:
    """`programme` is as bbi_regions, and `shares` is from `allocations`. A range is of each draw's total for a year."""
    key = ["pricing_year", "customer"]

    def billed(figure: str) -> pl.DataFrame:
        each = cents.bbi_allocations(programme, shares.select("investment_region", "customer", allocation=figure))
        return cents.charges(each).group_by(key).agg(pl.col("charge_nzd").sum().alias(figure))

    so_far = billed("so_far")
    if found is None:
        return _beside(so_far, so_far.select(key), key)
    years = programme.select("pricing_year").unique().sort("pricing_year")
    costs = dense(programme.with_columns(nzd=pl.col("covered_cost_nzd") * pl.col("share")), years, found.regions, "nzd")
    ahead = _ranges(np.einsum("yr,drc->dyc", costs, found.allocations), years, found.customers, share).drop("central")
    ends = {"low": pl.min_horizontal, "high": pl.max_horizontal}  # the central cents may be rounded either way
    ahead = ahead.join(billed("central"), on=key, how="left").with_columns(pl.col("central").fill_null(0))
    ahead = ahead.with_columns(
        end(pl.col(name).round(2).cast(pl.Decimal(18, 2)), "central").alias(name)
        for name, end in ends.items()
        if name in ahead
    )
    return _beside(so_far, ahead, key)
