"""The study in the folders `study` and `output`, beside pyproject.toml, and one asset of our own."""

from pathlib import Path

import dagster as dg
import polars as pl

import gridshare.dagster

PROJECT = Path(__file__).parents[1]


@dg.asset(group_name="ours")
def yearly_bills(bbi_charges: pl.DataFrame) -> None:
    """Each customer's charges in each pricing year."""
    bills = bbi_charges.group_by("pricing_year", "customer", "data").agg(pl.sum("charge_nzd"))
    bills.sort("pricing_year", "customer").write_csv(PROJECT / "yearly_bills.csv")


defs = dg.Definitions.merge(
    gridshare.dagster.definitions(PROJECT / "study", PROJECT / "output"), dg.Definitions([yearly_bills])
)
