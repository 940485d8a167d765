"""The quadratic transform that brings a wind profile to its region's capacity factor (paragraphs 120 to 123)."""

import polars as pl

from gridshare.methods.sums import exact_sum

_SAME = 1e-12


def scale_profiles(profiles: pl.DataFrame, regions: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each region's scaling, and the profiles. Beyond its limits (122) the transform goes as far as it can (123)."""
    x, a = pl.col("output"), pl.col("coefficient")
    mean, target = pl.col("raw_mean"), pl.col("target_mean")
    spread = pl.col("raw_mean_square") - mean  # 0 for a profile of only 0s and 1s, which no coefficient moves
    scaling = (
        profiles.group_by("wind_region")
        .agg(raw_mean=exact_sum(x) / pl.len(), raw_mean_square=exact_sum(x * x) / pl.len())
        .join(regions.select("wind_region", target_mean=pl.col("capacity_factor_pct") / 100), on="wind_region")
        .with_columns(coefficient=pl.when(spread < 0).then(((target - mean) / spread).clip(-1, 1)).otherwise(0.0))
        .with_columns(scaled_mean=(mean + a * spread).clip(0, 1))
        .with_columns(reached=(pl.col("scaled_mean") - target).abs() <= _SAME)
    )
    scaled = profiles.join(scaling.select("wind_region", "coefficient"), on="wind_region")
    # The book's a x^2 + (1 - a) x, in a form that leaves 0 and 1 exactly as they are.
    return scaling, scaled.with_columns((x + a * x * (x - 1)).clip(0, 1))
