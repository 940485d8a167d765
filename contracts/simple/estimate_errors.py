"""How far estimated flows are from the market's, in the trading periods that have both."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.simple.tables import ALLOCATION, INVESTMENT_REGION, MONTHLY_SMC

FLOW_KINDS = ("market", "estimated")
_PAIR = (
    Column("region_a", pl.String, "The region on one side of the interface"),
    Column("region_b", pl.String, "The region on the other side"),
)
_PERIODS = Column("periods", pl.Int32, "Trading periods with weight that have both kinds of flow", gt=0)

COMPARED_FLOWS = Contract(
    "compared_flows",
    "Each interface's net flow from region_a to region_b, as the market has it and as it is estimated.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        *_PAIR,
        Column("market_mw", pl.Float64, "The market's flow"),
        Column("estimated_mw", pl.Float64, "The estimated flow"),
    ),
    key=(*PERIOD, "region_a", "region_b"),
)

COMPARED_SMC = Contract(
    "compared_smc",
    "Each month's sum of contribution times weight, by each kind of flow, over the periods that have both.",
    (Column("flows", pl.String, "The kind of flow", isin=FLOW_KINDS), *MONTHLY_SMC.columns),
    key=("flows", *MONTHLY_SMC.key),
)

INTERFACE_ERRORS = Contract(
    "estimate_interface_errors",
    "The error of the estimated flow from region_a to region_b, over the trading periods that have both kinds of flow.",
    (
        *_PAIR,
        _PERIODS,
        Column("mean_market_mw", pl.Float64, "The mean of the market's flow"),
        Column("mean_estimated_mw", pl.Float64, "The mean of the estimate"),
        Column("mean_error_mw", pl.Float64, "The mean size of the difference between them", ge=0),
        Column("worst_error_mw", pl.Float64, "The largest difference in any period", ge=0),
    ),
    key=("region_a", "region_b"),
)

ALLOCATION_ERRORS = Contract(
    "estimate_allocation_errors",
    "Allocations by each kind of flow, from only the trading periods that have both, with the study's own IRAs.",
    (
        INVESTMENT_REGION,
        CUSTOMER,
        _PERIODS,
        replace(ALLOCATION, name="market_allocation", description="The customer's share by the market's flows"),
        replace(ALLOCATION, name="estimated_allocation", description="Its share by the estimated flows"),
        Column("error_points", pl.Float64, "The second less the first, in percentage points"),
    ),
    key=("investment_region", "customer"),
)
