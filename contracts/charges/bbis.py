"""The investments that users list, and how the simple method bills them (paragraphs 425 to 427)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, Column, Contract
from gridshare.contracts.simple import tables as simple

NEEDS = ("market", "reliability", "ancillary", "other", "hilp", "cascade failure", "historical")

ASSET_CLASSES = (  # paragraph 34
    "substation",
    "transformer",
    "oil containment",
    "switchgear",
    "bus protection",
    "neutral earthing resistor",
    "transmission line",
)

# A BBI has one of each of these, which may be given on any of its rows.
BBI_TERMS = tuple(
    replace(column, nullable=True)
    for column in (
        Column("commissioned", pl.Date, "When it is fully commissioned; decides its simple method period"),
        Column("value_nzd", pl.Float64, "Expected value when fully commissioned; blank means low-value", ge=0),
        Column("need", pl.String, "The primary investment need; historical for an Appendix A BBI", isin=NEEDS),
        Column("event_return_years", pl.Float64, "For hilp: the event happens once in this many years", gt=0),
        Column("event_unserved_gwh", pl.Float64, "For hilp: the energy that it would leave unserved", ge=0),
        Column("decision_date", pl.Date, "The final investment decision; IRAs use the years before it"),
        Column("peak", pl.Boolean, "Whether it is a peak BBI, with coincident peak offtake as the IRA"),
        Column("clause", pl.Int32, "51 or 52, where paragraph 300 leaves the choice open", ge=51, le=52),
        Column("life_years", pl.Int32, "Its useful life, which can shorten the calculation period", gt=0),
        Column("discount_rate", pl.Float64, "Its standard method rate, if not the book's", ge=0, le=1),
        Column(
            "effective_commissioned",
            pl.Date,
            "When it gives all its principal benefits, if before commissioned",
            later=True,
        ),
        Column("asset_class", pl.String, "Gives it the standard life of paragraph 34", isin=ASSET_CLASSES, later=True),
    )
)

BBIS = Contract(
    "bbis",
    "Benefit-based investments: a row for each pricing year and, under the simple method, each region or branch.",
    (
        Column("bbi", pl.String, "The investment's name"),
        Column("pricing_year", pl.String, "The pricing year, such as 2024/25", nullable=True),
        Column("covered_cost_nzd", pl.Float64, "The whole BBI's covered cost for the year", ge=0),
        Column("investment_region", pl.String, "A region that the BBI is in", nullable=True),
        Column("branch", pl.String, "The branch that the BBI is on, instead of a region", nullable=True),
        Column("share", pl.Float64, "This row's share of the cost; blank means 1", nullable=True, ge=0, le=1),
        *BBI_TERMS,
    ),
    key=("bbi", "pricing_year", "investment_region", "branch"),
)

BBI_REGIONS = Contract(
    "bbi_regions",
    "How each BBI's covered cost is apportioned between investment regions (paragraphs 426 and 427).",
    (
        simple.BBI,
        simple.PRICING_YEAR,
        simple.COVERED_COST,
        simple.INVESTMENT_REGION,
        Column("share", pl.Float64, "The region's share of the cost", ge=0, le=1 + 1e-9),
        Column("rule", pl.String, "Why"),
        simple.METHOD_PERIOD,
        Column("published", pl.Boolean, "Whether it takes the period's published factors, or this run's"),
    ),
    key=("bbi", "pricing_year", "investment_region"),
)

SIMPLE_BBI_ALLOCATIONS = Contract(
    "simple_bbi_allocations",
    "Each customer's share of each simple method BBI, over all its investment regions (paragraph 426).",
    (simple.BBI, simple.PRICING_YEAR, CUSTOMER, simple.ALLOCATION, simple.COVERED_COST, *simple.BASIS),
    key=("bbi", "pricing_year", "customer"),
)

BBI_CHARGES = Contract(
    "bbi_charges",
    "Each customer's benefit-based charge, in cents that add up to the covered cost (paragraph 425).",
    (
        simple.BBI,
        simple.PRICING_YEAR,
        CUSTOMER,
        Column("method", pl.String, "The method that allocates the BBI"),
        simple.ALLOCATION,
        Column("charge_nzd", pl.Decimal(18, 2), "Covered cost times allocation", ge=0),
        simple.COVERED_COST,
        *simple.BASIS,
    ),
    key=("bbi", "pricing_year", "customer"),
)
