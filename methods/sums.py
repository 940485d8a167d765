"""Sums that come out the same in any row order and on any number of cores."""

import polars as pl

# Floating-point addition depends on its order, which polars leaves to its threads. Whole numbers do not,
# and 128 bits hold totals of up to 1e20 in steps of 1e-18.
_STEPS = float(2**60)


def exact_sum(value: pl.Expr | str) -> pl.Expr:
    value = pl.col(value) if isinstance(value, str) else value
    return (value * _STEPS).cast(pl.Int128).sum().cast(pl.Float64) / _STEPS


def total(values: pl.Series) -> float:
    return float(values.to_frame("value").select(exact_sum("value")).item())
