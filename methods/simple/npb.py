"""From contributions to regional NPB, individual NPB and allocations (paragraphs 410 to 413, 422 to 424)."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.simple.tables import GROUP
from gridshare.methods.sums import exact_sum, total

_ROUNDING = 1e-12


def weighted_smc(period_smc: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    return (
        period_smc.join(weights.select(*PERIOD, "weight"), on=PERIOD)
        .group_by("investment_region", *GROUP)
        .agg(weighted_smc=exact_sum(pl.col("smc") * pl.col("weight")))
    )


def mean_smc(weighted: pl.DataFrame, total_weight: float) -> pl.DataFrame:
    """A period in which a region carries nothing adds no contribution, and still counts in the mean."""
    return weighted.group_by("investment_region", *GROUP).agg(smc=exact_sum("weighted_smc") / total_weight)


def regional_npb(smc: pl.DataFrame, demand_factor: float, scaling: str) -> pl.DataFrame:
    """`total` scaling reads the book's "effectively 1.67" as demand's total over supply's."""
    demand, supply = (total(smc.filter(side=side)["smc"]) for side in ("demand", "supply"))
    if scaling == "total" and demand > 0 and supply > 0:
        demand_factor *= supply / demand
    factor = pl.when(side="demand").then(float(demand_factor)).otherwise(1.0)
    return smc.with_columns(factor=factor, regional_npb=pl.col("smc") * factor)


def smf(ira: pl.DataFrame) -> pl.DataFrame:
    return (
        ira.filter(pl.col("ira_mwh") > 0)
        .with_columns(group_ira_mwh=exact_sum("ira_mwh").over(GROUP))
        .with_columns(smf=pl.col("ira_mwh") / pl.col("group_ira_mwh"))
    )


def individual_npb(regional_npb: pl.DataFrame, smf: pl.DataFrame) -> pl.DataFrame:
    return (
        regional_npb.join(smf, on=GROUP)
        .group_by("investment_region", "customer")
        .agg(individual_npb=exact_sum(pl.col("regional_npb") * pl.col("smf")))
        .filter(pl.col("individual_npb") > 0)
    )


def allocations(individual_npb: pl.DataFrame) -> pl.DataFrame:
    everyone = exact_sum("individual_npb").over("investment_region")
    return individual_npb.with_columns(allocation=pl.col("individual_npb") / everyone)


def movements(before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    """The allocations that differ, furthest first. One that is absent is 0."""
    key = ["investment_region", "customer"]
    return (
        before.select(*key, before="allocation")
        .join(after.select(*key, after="allocation"), on=key, how="full", coalesce=True)
        .fill_null(0.0)
        .with_columns(change=pl.col("after") - pl.col("before"))
        .filter(pl.col("change").abs() > _ROUNDING)
        .sort(-pl.col("change").abs(), *key)
    )
