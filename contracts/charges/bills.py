"""Comparing bills, and the tables of a what-if."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, CUSTOMER, NODE, SIDE, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.simple import tables as simple

DOLLARS = pl.Decimal(18, 2)
CAUSES = {
    "due_to_bbis_nzd": "BBIs that start or end",
    "due_to_cost_nzd": "covered costs",
    "due_to_factors_nzd": "starting allocations",
    "due_to_events_nzd": "adjustment events",
}
LEFT_OUT = (
    "These are benefit-based charges only, before GST. They leave out connection charges, residual charges, and the "
    "transitional cap on charges, so they are not the whole transmission bill. They are not Transpower's figures."
)

BILL_CHANGES = Contract(
    "bill_changes",
    "Billed charges before and after, and why they differ. Never add pricing years together.",
    (
        simple.BBI,
        simple.PRICING_YEAR,
        CUSTOMER,
        Column("before_nzd", DOLLARS, "The charge before", ge=0),
        Column("after_nzd", DOLLARS, "The charge after", ge=0),
        Column("change_nzd", DOLLARS, "After less before, which is the sum of the four causes"),
        *(Column(name, DOLLARS, f"The part that is due to {words}") for name, words in CAUSES.items()),
        simple.BASIS[1],
    ),
    key=("bbi", "pricing_year", "customer"),
)

RESET_CHARGES = replace(
    BILL_CHANGES,
    name="reset_charges",
    description="Hypothetical: the same simple method BBIs under the next reset's factors. Nobody is billed these.",
    columns=tuple(column for column in BILL_CHANGES.columns if column.name not in CAUSES),
)

RESET_ALLOCATIONS = Contract(
    "reset_allocations",
    "Each allocation from the study's own volumes, and from those volumes as a what-if changes them.",
    (
        simple.INVESTMENT_REGION,
        CUSTOMER,
        replace(simple.ALLOCATION, name="before", description="The customer's share as the volumes were"),
        replace(simple.ALLOCATION, name="after", description="Its share with the changed volumes"),
        Column("change_points", pl.Float64, "After less before, in percentage points"),
        simple.BASIS[1],
    ),
    key=("investment_region", "customer"),
)

RESET_VOLUMES = Contract(
    "reset_volumes",
    "The yearly energy of each node that a what-if changes, before netting.",
    (NODE, SIDE, Column("before_mwh", pl.Float64, "As it was"), Column("after_mwh", pl.Float64, "As it is changed")),
    key=("node", "side"),
)

RESET_OVERLOADS = Contract(
    "reset_overloads",
    "The branches whose estimated flow would pass their rating more often than it did.",
    (
        BRANCH,
        Column("rating_mw", pl.Float64, "Its rating in the case archive"),
        Column("most_mw", pl.Float64, "Its greatest flow with the changed volumes"),
        Column("share_before", pl.Float64, "The share of trading periods in which it passed its rating", ge=0, le=1),
        Column("share_after", pl.Float64, "The same with the changed volumes", ge=0, le=1),
    ),
    key=("branch",),
)

PROFILE = Contract(
    "profile",
    "The output of a what-if's new plant or load, as a share of its MW.",
    (
        replace(TRADING_DATE, description="Blank for every day", nullable=True),
        TRADING_PERIOD,
        Column("share", pl.Float64, "From 0 to 1", ge=0, le=1),
    ),
    key=("trading_date", "trading_period"),
)
