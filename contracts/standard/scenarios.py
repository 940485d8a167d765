"""Market scenarios, and the weight that each modelled year has in a present value (assumptions book 2.2 and 3.3.2)."""

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.simple.inputs import REASON
from gridshare.contracts.standard.tables import SCENARIO

SCENARIOS = Contract(
    "scenarios",
    "The weight of each market scenario (paragraph 250). Without it, the modelled scenarios weigh the same.",
    (
        Column("bbi", pl.String, "Blank for every BBI that has no rows of its own", nullable=True),
        SCENARIO,
        Column("weight", pl.Float64, "Its weight, on any scale; 0 leaves it out", ge=0),
        Column(
            "leaving_customer",
            pl.String,
            "A customer that ceases to be one in this scenario (clause 46(3)); repeat the row for another",
            nullable=True,
        ),
        Column(
            "leaving_year",
            pl.Int32,
            "The first modelled year without it, when a shared location becomes the others'; blank for all",
            nullable=True,
        ),
        REASON,
    ),
    key=("bbi", "scenario", "leaving_customer"),
)
