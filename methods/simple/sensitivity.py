"""How far the allocations depend on the year: each as it would be from one capacity year alone."""

import polars as pl

from gridshare.contracts.calendar import capacity_year
from gridshare.methods.simple import ira, npb
from gridshare.methods.simple.membership import Members

_KEY = ["investment_region", "customer"]


def allocations_by_year(
    monthly_smc: pl.DataFrame,
    members: Members,
    coverage: pl.DataFrame,
    ira_coverage: pl.DataFrame,
    estimates: pl.DataFrame,
    whole: pl.DataFrame,
    demand_factor: float,
    scaling: str,
) -> list[pl.DataFrame]:
    """A frame for each year that has both flows and volumes for IRAs."""
    monthly_smc = monthly_smc.with_columns(capacity_year=capacity_year(pl.col("month").str.to_date("%Y-%m")))
    frames = []
    for year in coverage.filter(pl.col("periods_used") > 0).iter_rows(named=True):
        months, counted, *alone_in_year = (
            table.filter(capacity_year=year["capacity_year"])
            for table in (monthly_smc, ira_coverage, members.years, members.energy)
        )
        if not counted["periods_used"].sum():
            continue
        regional = npb.regional_npb(npb.mean_smc(months, year["total_weight"]), demand_factor, scaling)
        factors = npb.smf(ira.ira(ira.parts_of(Members(*alone_in_year), estimates), counted, ""))
        alone = npb.allocations(npb.individual_npb(regional, factors)).select(*_KEY, "allocation")
        frames.append(
            whole.select(*_KEY, whole="allocation")
            .join(alone, on="investment_region", how="semi")  # an idle region has no allocations that year
            .join(alone, on=_KEY, how="full", coalesce=True)
            .fill_null(0.0)
            .with_columns(
                capacity_year=year["capacity_year"],
                difference=pl.col("allocation") - pl.col("whole"),
                coverage=year["periods_used"] / year["periods_in_year"],
                data=pl.lit(whole["data"][0]),
            )
        )
    return frames
