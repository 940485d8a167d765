"""A notice of what a customer was told, and how it differs from a study."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, REGION, SIDE, Column, Contract
from gridshare.contracts.simple import tables as simple

# In the order of the calculation. A BBI of another method has a starting allocation in place of the middle three.
STEPS = ("covered cost", "region", "regional NPB", "IRA", "starting allocation", "event")
COST, WHERE, NPB, IRA, METHOD, EVENT = STEPS

LABELS = tuple(
    replace(column, nullable=True, isin=None)
    for column in (
        simple.BBI,
        simple.PRICING_YEAR,
        CUSTOMER,
        simple.METHOD_PERIOD,
        simple.INVESTMENT_REGION,
        REGION,
        SIDE,
    )
)
FIGURES = tuple(
    Column(name, pl.Float64, description, nullable=True, ge=0)
    for name, description in {
        "charge_nzd": "The customer's charge for the BBI, for the whole pricing year, without GST",
        "covered_cost_nzd": "The whole BBI's covered cost for the year",
        "allocation": "The customer's share of the BBI as billed or, on a row with no BBI, of the investment region",
        "starting_allocation": "The customer's share of the BBI before any event",
        "region_share": "The investment region's share of the BBI's cost",
        "regional_npb": "The group's regional NPB for the investment region",
        "ira_mwh": "The customer's IRA in the group",
        "group_ira_mwh": "The group's total IRA",
        "smf": "The customer's simple method factor in the group",
    }.items()
)
NOTICE = Contract("notice", "The charges, allocations or factors that a customer was told.", (*LABELS, *FIGURES))

DIFFERENCES = Contract(
    "differences",
    "The figures of a notice that differ from the study's by more than the notice's rounding.",
    (
        Column("figure", pl.String, "The notice's column"),
        *LABELS,
        Column("notice", pl.Float64, "What the notice says; blank if it names a region with no share", nullable=True),
        Column("study", pl.Float64, "What the study has"),
        Column("difference", pl.Float64, "The notice's less the study's", nullable=True),
        Column("difference_nzd", pl.Float64, "The same in dollars for the pricing year, where known", nullable=True),
        Column("step", pl.String, "The steps at which it is shown to begin; blank if none is", nullable=True),
        Column("remaining", pl.String, "The other steps at which it may begin", nullable=True),
        Column("ask_for", pl.String, "The figures that would settle those", nullable=True),
        Column("place", pl.String, "The notice's row"),
        simple.BASIS[1],
    ),
)

UNMATCHED = Contract(
    "unmatched",
    "The rows of a notice that could not be compared, in whole or in part.",
    (Column("place", pl.String, "The notice's row"), Column("reason", pl.String, "Why, with any suggestion")),
)
