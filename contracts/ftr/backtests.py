"""The FTR grid policy's back-tests: the price impact of outages (3.1.1), and revenue adequacy (2.1 and 2.2)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import NODE, PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.ftr import outages

ALL_MONTHS = "all"
_RENTALS = Column("rentals_nzd", pl.Float64, "The month's rentals that fund FTRs", ge=0)
_CAPACITY = Column("capacity_mw", pl.Float64, "Option FTRs taken to be awarded each way", ge=0)

HUB_PRICES = Contract(
    "hub_prices",
    "Final prices at the FTR hubs. Other nodes are ignored.",
    (TRADING_DATE, TRADING_PERIOD, NODE, Column("price_nzd_per_mwh", pl.Float64, "Final price", ge=-1e6, le=1e6)),
    key=(*PERIOD, "node"),
)
RENTALS = Contract(
    "rentals",
    "Loss and constraint rentals in each month. A blank capacity is the parameter ftr_backtest_capacity_mw.",
    (outages.MONTH, _RENTALS, replace(_CAPACITY, nullable=True)),
    key=("month",),
)

HUB_PRICE_DIFFERENCES = Contract(
    "hub_price_differences",
    "The price at the second FTR hub less that at the first, in each trading period that has both.",
    (TRADING_DATE, TRADING_PERIOD, Column("difference_nzd_per_mwh", pl.Float64, "Price difference"), outages.SYNTHETIC),
    key=PERIOD,
)

OUTAGE_PRICE_IMPACTS = Contract(
    "outage_price_impacts",
    "The price difference during each outage, above its average over all trading periods (Figure 6).",
    (
        outages.OWNER,
        outages.OUTAGE_ID,
        outages.OUTAGE_BLOCK,
        outages.EQUIPMENT,
        replace(outages.HALF_HOURS, description="The outage's duration, in trading periods"),
        Column("difference_nzd_per_mw", pl.Float64, "The price difference, added up over the hours of the outage"),
        Column("average_nzd_per_mwh", pl.Float64, "The average price difference in all trading periods"),
        Column("impact_nzd_per_mw", pl.Float64, "Price impact (footnote 7)"),
        outages.SYNTHETIC,
    ),
    key=outages.OUTAGE,
)
PRICE_IMPACT_BY_DURATION = Contract(
    "price_impact_by_duration",
    "Outages and their price impact, in steps of duration (Figures 7 and 8).",
    (
        Column("from_half_hours", pl.Int32, "The shortest duration in the step", ge=0),
        Column("to_half_hours", pl.Int32, "The longest", ge=0),
        Column("outages", pl.Int32, "How many outages", gt=0),
        Column("priced_months", pl.Float64, "Months of prices; a part of a month counts in proportion", gt=0),
        Column("outages_per_month", pl.Float64, "Outages in an average month", gt=0),
        Column("monthly_impact_nzd_per_mw", pl.Float64, "Their price impact in an average month"),
        Column("mean_impact_nzd_per_mw", pl.Float64, "The mean impact of an outage"),
        Column("mean_positive_impact_nzd_per_mw", pl.Float64, "The mean of the impacts above 0", nullable=True),
        outages.SYNTHETIC,
    ),
    key=("from_half_hours",),
)

REVENUE_ADEQUACY = Contract(
    "revenue_adequacy",
    "Whether each month's rentals would have paid its FTRs (Figure 1). A month that lacks any price is left out.",
    (
        outages.MONTH,
        _RENTALS,
        _CAPACITY,
        Column("hedge_value_nzd_per_mw", pl.Float64, "What a MW of option FTRs each way pays", ge=0),
        Column("payments_nzd", pl.Float64, "Capacity times hedge value", ge=0),
        Column("adequate_capacity_mw", pl.Float64, "What the rentals just pay for; blank if FTRs pay nothing", True),
        Column("scaling", pl.Float64, "The share of the payments that the rentals cover", ge=0, le=1),
        Column("adequate", pl.Boolean, "Whether they cover them all"),
        outages.SYNTHETIC,
    ),
    key=("month",),
)
REVENUE_ADEQUACY_OBJECTIVE = Contract(
    "revenue_adequacy_objective",
    "The Revenue Adequacy Objective (2.1), over all months and in each calendar year. A verdict needs twelve months.",
    (
        Column("span", pl.String, "A calendar year, or all"),
        Column("months", pl.Int32, "Months tested", gt=0),
        Column("inadequate_months", pl.Int32, "Months of Revenue Inadequacy", ge=0),
        Column("mean_scaling", pl.Float64, "The mean of the months' scaling", ge=0, le=1),
        Column("meets_primary", pl.Boolean, "Whether at most one month in twelve is inadequate", nullable=True),
        Column("meets_secondary", pl.Boolean, "Whether the mean scaling reaches its objective", nullable=True),
        Column("primary_capacity_mw", pl.Float64, "The greatest fixed capacity that meets the primary", True),
        Column("secondary_capacity_mw", pl.Float64, "The greatest that meets the secondary", True),
        outages.SYNTHETIC,
    ),
    key=("span",),
)
