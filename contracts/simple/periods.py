"""Simple method periods, and comparisons between two studies."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, CUSTOMER, NODE, REGION, TRADING_DATE, Column, Contract
from gridshare.contracts.regions.tables import FROM_REGION, TO_REGION
from gridshare.contracts.simple import tables as simple
from gridshare.contracts.sources.market import FILE
from gridshare.contracts.sources.network import NETWORK

METHOD_PERIODS = Contract(
    "method_periods",
    "The simple method periods (paragraphs 378 and 381), and which of them this study is for.",
    (
        simple.METHOD_PERIOD,
        Column("commissioned_from", pl.Date, "It takes BBIs from this date until the next period's", nullable=True),
        Column("data_from", pl.Date, "Start of its data window", nullable=True),
        Column("data_to", pl.Date, "End of its data window", nullable=True),
        Column("this_study", pl.Boolean, "Whether this study's factors are that period's"),
    ),
    key=("period",),
)

BRANCH_SIGHTINGS = Contract(
    "branch_sightings",
    "The branches of bbis.csv, as the case archives on either side of each commissioning date have them.",
    (
        BRANCH,
        TRADING_DATE,
        FILE,
        *(column for column in NETWORK.columns if column.name.endswith(("_station", "_kv"))),
        Column("from_end", pl.String, "The from end's station and voltage, in words"),
        Column("to_end", pl.String, "The to end's station and voltage, in words"),
    ),
    key=("branch", "trading_date"),
)

BBI_BRANCHES = Contract(
    "bbi_branches",
    "Each simple method BBI's branch as it was when commissioned, in the regions of the BBI's period (401, 427).",
    (
        simple.BBI,
        BRANCH,
        Column("commissioned", pl.Date, "When the BBI was commissioned", nullable=True),
        replace(FROM_REGION, description="Region at one end"),
        replace(TO_REGION, description="Region at the other end"),
        Column("hvdc", pl.Boolean, "Whether it is one of the HVDC link's branches"),
        Column("asset", pl.String, "The stations and voltages that it joined", nullable=True),
        Column("seen_on", pl.Date, "The date of the network that shows this; blank if as it lay last", nullable=True),
        Column("kept", pl.Boolean, "Whether the published period billed it, and so settles where it is"),
    ),
    key=("bbi", "branch"),
)

ALLOCATIONS_BY_YEAR = Contract(
    "allocations_by_year",
    "Sensitivity: each allocation as it would be from a single capacity year's data, in the same regions.",
    (
        simple.INVESTMENT_REGION,
        CUSTOMER,
        simple.CAPACITY_YEAR,
        simple.ALLOCATION,
        Column("difference", pl.Float64, "This, less the allocation from the whole window"),
        replace(simple.BASIS[0], description="Share of the whole capacity year's trading periods that were used"),
        simple.BASIS[1],
    ),
    key=("investment_region", "customer", "capacity_year"),
)

PERIOD_REVISIONS = Contract(
    "period_revisions",
    "For a period that an earlier version published: each starting charge, beside what today's rules would give.",
    (
        simple.METHOD_PERIOD,
        simple.BBI,
        simple.PRICING_YEAR,
        CUSTOMER,
        Column("published_nzd", pl.Decimal(18, 2), "By the published factors, before any adjustment event"),
        Column("revised_nzd", pl.Decimal(18, 2), "By this version's rules, from the same data. It is not billed"),
        Column("difference_nzd", pl.Decimal(18, 2), "Revised less published"),
        simple.BASIS[1],
    ),
    key=("period", "bbi", "pricing_year", "customer"),
)

REGION_CHANGES = Contract(
    "region_changes",
    "The regions that differ between two studies.",
    (
        REGION,
        Column("change", pl.String, "What happened to it", isin=("added", "removed", "redrawn")),
        Column("nodes_gained", pl.Int32, "Nodes in both studies that moved in", ge=0),
        Column("nodes_lost", pl.Int32, "Nodes in both studies that moved out", ge=0),
        Column("interfaces_added", pl.String, "Branches that became its interfaces", nullable=True),
        Column("interfaces_removed", pl.String, "Branches that no longer are", nullable=True),
    ),
    key=("region",),
)

NODE_MOVES = Contract(
    "node_moves",
    "The nodes that are in another region, as of each study's last date.",
    (NODE, Column("old_region", pl.String, "Where it was"), Column("new_region", pl.String, "Where it is")),
    key=("node",),
)


def _parts(suffix: str, dtype: pl.DataType) -> tuple[Column, ...]:
    described = {
        "old": "In the old study",
        "new": "In the new study",
        "change": "New less old: the sum of the three parts",
        "due_to_regions": "From drawing the new regions on the old data",
        "due_to_flows": "From then taking the new regional NPB",
        "due_to_volumes": "From then taking the new IRAs",
    }
    return tuple(Column(name + suffix, dtype, description) for name, description in described.items())


ALLOCATION_CHANGES = Contract(
    "allocation_changes",
    "Each allocation's change between two studies, and its causes.",
    (simple.INVESTMENT_REGION, CUSTOMER, *_parts("", pl.Float64()), simple.BASIS[1]),
    key=("investment_region", "customer"),
)

CHARGE_CHANGES = Contract(
    "charge_changes",
    "What each customer would pay for the same simple method BBIs under each study's factors, and why it differs.",
    (simple.PRICING_YEAR, CUSTOMER, *_parts("_nzd", pl.Decimal(18, 2)), simple.BASIS[1]),
    key=("pricing_year", "customer"),
)
