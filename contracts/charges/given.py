"""Published factors that the user gives for a simple method period, in place of market data."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, REGION, SIDE, Column, Contract
from gridshare.contracts.simple.tables import ALLOCATION, BASIS, INVESTMENT_REGION, IRA_MWH, METHOD_PERIOD

AS_ALLOCATIONS, AS_NPB = "allocations", "regional NPB and IRAs"
_PERIOD = replace(METHOD_PERIOD, description="Simple method period; may be blank if there is only one", nullable=True)
_DATA = replace(BASIS[1], description="given, or synthetic under that setting")

ALLOCATIONS_GIVEN = Contract(
    "given_allocations",
    "A period's published allocations: every customer's share of an investment in each region (paragraph 424).",
    (_PERIOD, INVESTMENT_REGION, CUSTOMER, replace(ALLOCATION, description="A fraction or a percentage", le=100)),
    key=("period", "investment_region", "customer"),
)

NPB_GIVEN = Contract(
    "given_regional_npb",
    "A period's published regional NPB, for every group that benefits from each investment region (412 and 413).",
    (
        _PERIOD,
        INVESTMENT_REGION,
        REGION,
        SIDE,
        Column("regional_npb", pl.Float64, "The group's regional NPB, with the demand factor in it", ge=0),
    ),
    key=("period", "investment_region", "region", "side"),
)

IRAS_GIVEN = Contract(
    "given_iras",
    "A period's published IRAs, for every member of each group (paragraphs 419 to 421).",
    (_PERIOD, CUSTOMER, REGION, SIDE, IRA_MWH),
    key=("period", "customer", "region", "side"),
)

GIVEN_PERIODS = Contract(
    "given_periods",
    "The simple method periods whose factors the user gave.",
    (
        METHOD_PERIOD,
        Column("given_as", pl.String, "The figures that were given", isin=(AS_ALLOCATIONS, AS_NPB)),
        Column("data_from", pl.Date, "Start of the period's data window"),
        Column("data_to", pl.Date, "End of the period's data window"),
        _DATA,
    ),
    key=("period",),
)

GIVEN_FACTORS = Contract(
    "given_factors",
    "Each customer's share of an investment in each region, by the figures that the user gave for a period.",
    (METHOD_PERIOD, INVESTMENT_REGION, CUSTOMER, ALLOCATION, _DATA),
    key=("period", "investment_region", "customer"),
)
