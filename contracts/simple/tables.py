"""The steps of the simple method, from weights to charges."""

from dataclasses import replace

import polars as pl

from gridshare.contracts import base
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.regions.tables import FROM_REGION, TO_REGION
from gridshare.contracts.sources.market import CASE_TYPE, CASE_TYPES
from gridshare.contracts.sources.network import NETWORK_ID

INVESTMENT_REGION = base.Column("investment_region", pl.String, "The modelled region that an investment is in")
MONTH = base.Column("month", pl.String, "Year and month")
CAPACITY_YEAR = base.Column("capacity_year", pl.Int32, "The year in whose September the capacity year began")
ENERGY = base.Column("energy_mwh", pl.Float64, "Net injection or offtake", ge=0)
IRA_MWH = base.Column("ira_mwh", pl.Float64, "Intra-regional allocator: mean annual injection or offtake", ge=0)
ALLOCATION = base.Column("allocation", pl.Float64, "The customer's share", ge=0, le=1 + 1e-9)
BBI = base.Column("bbi", pl.String, "Benefit-based investment")
PRICING_YEAR = base.Column("pricing_year", pl.String, "Pricing year", nullable=True)
COVERED_COST = base.Column("covered_cost_nzd", pl.Float64, "The whole BBI's covered cost for the year", ge=0)
METHOD_PERIOD = base.Column("period", pl.String, "Simple method period")
GROUP = ("region", "side")

PERIOD_WEIGHTS = base.Contract(
    "period_weights",
    "Every trading period in the window, with its weight and the reason where that is not 1 (paragraph 410).",
    (
        base.TRADING_DATE,
        base.TRADING_PERIOD,
        base.Column("weight", pl.Float64, "Weight in the mean of the contributions", ge=0),
        base.Column("reason", pl.String, "Why the weight is not 1", nullable=True),
        replace(
            CASE_TYPE,
            description="The least firm kind of case that the period rests on, or estimated if its flows are",
            nullable=True,
            isin=(*CASE_TYPES, ESTIMATED),
        ),
        replace(NETWORK_ID, nullable=True),
    ),
    key=base.PERIOD,
)

COVERAGE = base.Contract(
    "coverage",
    "How much of the window, and of each capacity year, the results rest on.",
    (
        CAPACITY_YEAR,
        base.Column("first_date", pl.Date, "The window's first date in the year"),
        base.Column("last_date", pl.Date, "The window's last date in the year"),
        base.Column("periods_in_year", pl.Int32, "Trading periods in the whole capacity year", gt=0),
        base.Column("periods_in_window", pl.Int32, "Of those, the ones in the window", gt=0),
        base.Column("periods_used", pl.Int32, "Of those, the ones with weight", ge=0),
        base.Column("forecast_periods", pl.Int32, "Of those, the ones that rest on forecast schedules", ge=0),
        base.Column("total_weight", pl.Float64, "Sum of the weights", ge=0),
        base.Column("synthetic", pl.Boolean, "Whether any of the data is synthetic"),
    ),
    key=("capacity_year",),
)

# Headline tables carry these, so that a file passed on alone still says what it rests on.
BASIS = (
    base.Column("coverage", pl.Float64, "Share of the window's trading periods that were used", gt=0, le=1),
    base.Column(
        "data",
        pl.String,
        "synthetic, or forecast if any period rests on a schedule; estimated if any flows are, and unconverged if a "
        "policy of the market model is; or else market",
    ),
)

NET_VOLUMES = base.Contract(
    "net_volumes",
    "Each node's injection or offtake, after netting at its point of connection (paragraph 403).",
    (
        base.TRADING_DATE,
        base.TRADING_PERIOD,
        base.NODE,
        base.Column("net_mw", pl.Float64, "Positive for injection, negative for offtake"),
    ),
    key=(*base.PERIOD, "node"),
)

REGIONAL_VOLUMES = base.Contract(
    "regional_volumes",
    "Each region's injection and offtake in each trading period (paragraphs 404 and 405).",
    (
        base.TRADING_DATE,
        base.TRADING_PERIOD,
        base.REGION,
        base.Column("injection_mw", pl.Float64, "Net generation", ge=0),
        base.Column("offtake_mw", pl.Float64, "Net load", ge=0),
    ),
    key=(*base.PERIOD, "region"),
)

DAILY_ENERGY = base.Contract(
    "daily_energy",
    "Each node's net injection and offtake on each trading date, by region.",
    (base.TRADING_DATE, base.NODE, replace(base.REGION, nullable=True), base.SIDE, ENERGY),
    key=("trading_date", "node", *GROUP),
)

INTERFACE_FLOWS = base.Contract(
    "interface_flows",
    "The net flow between each pair of regions in each trading period (paragraph 406).",
    (
        base.TRADING_DATE,
        base.TRADING_PERIOD,
        replace(FROM_REGION, description="The exporting region"),
        replace(TO_REGION, description="The importing region"),
        base.Column("flow_mw", pl.Float64, "Net sending-end flow", gt=0),
    ),
    key=(*base.PERIOD, "from_region", "to_region"),
)

PERIOD_SMC = base.Contract(
    "period_smc",
    "Each group's simple method contribution in each trading period (409). The formula is a reconstruction.",
    (
        base.TRADING_DATE,
        base.TRADING_PERIOD,
        INVESTMENT_REGION,
        base.REGION,
        base.SIDE,
        base.Column("smc", pl.Float64, "The group's share of the investment region's flow", gt=0, le=1 + 1e-9),
    ),
    key=(*base.PERIOD, "investment_region", *GROUP),
)

MONTHLY_SMC = base.Contract(
    "monthly_smc",
    "Each month's sum of contribution times weight.",
    (MONTH, INVESTMENT_REGION, base.REGION, base.SIDE, base.Column("weighted_smc", pl.Float64, "The sum", ge=0)),
    key=("month", "investment_region", *GROUP),
)

SMC = base.Contract(
    "smc",
    "Each group's weighted mean contribution to each investment region (paragraph 410).",
    (INVESTMENT_REGION, base.REGION, base.SIDE, base.Column("smc", pl.Float64, "Weighted mean", ge=0, le=1 + 1e-9)),
    key=("investment_region", *GROUP),
)

REGIONAL_NPB = base.Contract(
    "regional_npb",
    "Each group's regional net private benefit from each investment region (paragraphs 412 and 413).",
    (
        INVESTMENT_REGION,
        base.REGION,
        base.SIDE,
        base.Column("regional_npb", pl.Float64, "Mean contribution times the factor", ge=0),
        base.Column("factor", pl.Float64, "The demand factor for a demand group, else 1", gt=0),
        *BASIS,
    ),
    key=("investment_region", *GROUP),
)

CUSTOMER_ENERGY = base.Contract(
    "customer_energy",
    "Each customer's injection and offtake by node and capacity year (paragraph 420).",
    (base.CUSTOMER, base.REGION, base.SIDE, base.NODE, CAPACITY_YEAR, ENERGY),
    key=("customer", *GROUP, "node", "capacity_year"),
)

_HELD_AS = base.Column("held_as", pl.String, "The customer itself, or the seller whose history it bought")
MEMBER, RECENT, LEFT = STATUSES = ("member", "recent", "left")

MEMBERSHIPS = base.Contract(
    "memberships",
    "When each customer was a member of each region's groups, by capacity year. Its IRAs are divided by these years.",
    (
        base.CUSTOMER,
        base.REGION,
        _HELD_AS,
        CAPACITY_YEAR,
        base.Column("first_date", pl.Date, "Its first day as a member in that year"),
        base.Column("last_date", pl.Date, "Its last day as a member in that year"),
        base.Column("periods_used", pl.Int32, "Trading periods with data on its days as a member", ge=0),
        base.Column("periods_in_year", pl.Int32, "Trading periods in the whole capacity year", gt=0),
        base.Column("status", pl.String, "At the end of the window: member, recent (421) or left", isin=STATUSES),
    ),
    key=("customer", "region", "held_as", "capacity_year"),
)

MEMBER_ENERGY = base.Contract(
    "member_energy",
    "The rows of customer_energy, with what a customer bought kept apart from what it had of its own.",
    (base.CUSTOMER, base.REGION, base.SIDE, base.NODE, _HELD_AS, CAPACITY_YEAR, ENERGY),
    key=("customer", *GROUP, "node", "held_as", "capacity_year"),
)

USED_ESTIMATES = base.Contract(
    "used_estimates",
    "The estimates that stand in for measured IRAs, from ira_estimates.csv or from a new customer event (421).",
    (
        base.CUSTOMER,
        base.REGION,
        base.SIDE,
        replace(_HELD_AS, description="The part that it replaces; blank for the whole IRA", nullable=True),
        base.Column("estimate", pl.Float64, "MWh a year", ge=0),
        base.Column("why", pl.String, "The row that gives it"),
    ),
    key=("customer", *GROUP, "held_as"),
)

IRA_PARTS = base.Contract(
    "ira_parts",
    "Each IRA by node. An estimate is spread over the nodes as the energy that it replaces was.",
    (
        base.CUSTOMER,
        base.REGION,
        base.SIDE,
        replace(base.NODE, description="Blank for an estimate alone", nullable=True),
        IRA_MWH,
    ),
    key=("customer", *GROUP, "node"),
)

IRA = base.Contract(
    "ira",
    "Each customer's intra-regional allocator in each group (paragraphs 419 to 421).",
    (
        base.CUSTOMER,
        base.REGION,
        base.SIDE,
        IRA_MWH,
        base.Column("energy_mwh", pl.Float64, "Measured energy over the periods used", ge=0),
        base.Column("years", pl.Float64, "Capacity years of data in which it was a member", gt=0),
        base.Column("partial", pl.Boolean, "Whether it was annualised from less than whole capacity years"),
        base.Column("basis", pl.String, "market or metered volumes, or the user's estimate"),
        base.Column("reason", pl.String, "Where an estimate comes from", nullable=True),
    ),
    key=("customer", *GROUP),
)

SMF = base.Contract(
    "smf",
    "Each customer's simple method factor: its share of its group's IRAs (paragraph 422).",
    (
        base.CUSTOMER,
        base.REGION,
        base.SIDE,
        IRA_MWH,
        base.Column("group_ira_mwh", pl.Float64, "The group's total", gt=0),
        base.Column("smf", pl.Float64, "Simple method factor", ge=0, le=1 + 1e-9),
    ),
    key=("customer", *GROUP),
)

INDIVIDUAL_NPB = base.Contract(
    "individual_npb",
    "Each customer's individual net private benefit from each investment region (paragraph 423).",
    (INVESTMENT_REGION, base.CUSTOMER, base.Column("individual_npb", pl.Float64, "Sum of regional NPB x SMF", ge=0)),
    key=("investment_region", "customer"),
)

ALLOCATIONS = base.Contract(
    "allocations",
    "Each customer's share of an investment in each region (paragraph 424).",
    (INVESTMENT_REGION, base.CUSTOMER, ALLOCATION, *BASIS),
    key=("investment_region", "customer"),
)
