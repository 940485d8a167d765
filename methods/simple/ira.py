"""Intra-regional allocators: mean annual injection and offtake (paragraphs 419 to 421)."""

import polars as pl

from contracts.calendar import capacity_year
from contracts.simple import GROUP
from methods.names import place_and_reason
from methods.sums import exact_sum, total

_MEMBER = ["customer", *GROUP]


def ira(energy: pl.DataFrame, coverage: pl.DataFrame, estimates: pl.DataFrame, basis: str) -> pl.DataFrame:
    """Energy over the years that the used periods add up to, so that a gap is not read as no volume."""
    years = total(coverage["periods_used"] / coverage["periods_in_year"])
    partial = (coverage["periods_used"] < coverage["periods_in_year"]).any()
    estimates = estimates.select(*_MEMBER, estimate="ira_mwh", reason=place_and_reason())
    estimated = pl.col("estimate").is_not_null()
    return (
        energy.group_by(_MEMBER)
        .agg(exact_sum("energy_mwh"))
        .join(estimates, on=_MEMBER, how="full", coalesce=True)
        .with_columns(pl.col("energy_mwh").fill_null(0.0), years=years)
        .with_columns(
            ira_mwh=pl.coalesce("estimate", pl.col("energy_mwh") / years),
            partial=~estimated & partial,
            basis=pl.when(estimated).then(pl.lit("estimate")).otherwise(pl.lit(basis)),
        )
    )


def recent_customers(customers: pl.DataFrame, coverage: pl.DataFrame, least_years: int) -> list[str]:
    """Customers that connected during the window, or after it, too late for a measured IRA (421)."""
    first, last = coverage["first_date"].min(), coverage["last_date"].max()
    connected = pl.col("from_date").fill_null(first).min()
    # A capacity year is full if the customer was there the day before it began, or from its first day.
    first_full = capacity_year(pl.col("connected").dt.offset_by("-1d")) + 1
    years = capacity_year(pl.lit(last).dt.offset_by("1d")) - first_full
    late = customers.group_by("customer").agg(connected=connected)
    return sorted(late.filter(pl.col("connected") > first, years < least_years)["customer"])
