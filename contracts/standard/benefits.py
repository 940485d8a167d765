"""Resiliency, reliability, ancillary service and other benefits, and the groups of every class (254 to 284, 359)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, NODE, SIDE, Column, Contract
from gridshare.contracts.simple.tables import BBI
from gridshare.contracts.standard import tables as standard
from gridshare.contracts.standard.iras import ISLAND

VOLTAGE_SUPPORT = "voltage support"
SERVICE_SIDES = {"instantaneous reserve": "supply", "frequency keeping": "demand", VOLTAGE_SUPPORT: "demand"}  # 355
RELIABILITY = "reliability"
_LOSSES = ("all", "excess")
_MOST = 1e12

_NODE = replace(NODE, description="A point of connection in it", nullable=True)
_ISLAND = replace(ISLAND, description="Or a whole island, north or south, by node_islands.csv", nullable=True)
_OUTAGE = Column("outage", pl.String, "The outage scenario (paragraph 258)")
_CURVE = Column("curve", pl.String, "The duration curve's name")
_VALUE = Column("value_nzd_per_mwh", pl.Float64, "The value of lost load or of lost generation (265)", ge=0, le=1e7)
_WHEN = (
    replace(
        standard.SCENARIO, description="Market scenario; blank for all that have no row of their own", nullable=True
    ),
    replace(standard.YEAR, description="Modelled year; blank for all that have no row of their own", nullable=True),
)
_NEW = (
    Column("group_mwh", pl.Float64, "The group's whole modelled load or generation in the year", nullable=True, gt=0),
    Column("new_mwh", pl.Float64, "Of that, customers and large plant that do not exist yet", nullable=True, ge=0),
)
_KEPT = Column("kept", pl.Float64, "The share left when what does not exist yet is removed (267, 279)", ge=0, le=1)
_PLACE = Column("place", pl.String, "The user's row that it is from")

RESILIENCY_REGIONS = Contract(
    "resiliency_regions",
    "The modelled region of each resiliency BBI: an island, or a row for each point of connection (paragraph 367).",
    (BBI, _NODE, _ISLAND),
    key=("bbi", "node", "island"),
)

BENEFIT_GROUPS = Contract(
    "benefit_groups",
    "Who is in each reliability, ancillary service or other group: a row for each node, island or customer.",
    (
        BBI,
        standard.CUSTOMER_GROUP,
        Column("benefit", pl.String, "What the group gains", isin=(RELIABILITY, *SERVICE_SIDES, "other")),
        replace(SIDE, description="demand or supply; an ancillary service has its own (355)", nullable=True),
        _NODE,
        _ISLAND,
        replace(CUSTOMER, description="Only this customer; with no node or island, all its nodes", nullable=True),
        Column("notional_ira", pl.Float64, "Instead of members, for a future group (358)", nullable=True, gt=0),
    ),
    key=("bbi", "group", "node", "island", "customer"),
)

DURATION_CURVES = Contract(
    "duration_curves",
    "Demand, supply or flow through a year, as blocks in any order (paragraph 263).",
    (
        _CURVE,
        Column("hours", pl.Float64, "The block's length; a curve's blocks add up to a year", gt=0, le=8784),
        Column("mw", pl.Float64, "The level in the block", ge=-1e5, le=1e5),
    ),
)

OUTAGE_SCENARIOS = Contract(
    "outage_scenarios",
    "What each outage scenario does to a reliability group, without the BBI and with it (paragraphs 258 to 265).",
    (
        BBI,
        standard.CUSTOMER_GROUP,
        _OUTAGE,
        *_WHEN,
        _CURVE,
        Column("scale", pl.Float64, "Multiplies the curve, for growth; blank means 1", nullable=True, ge=0, le=100),
        *(
            column
            for case in ("counterfactual", "factual")
            for column in (
                Column(f"{case}_limit_mw", pl.Float64, "The system limit, above which supply is at risk", ge=0),
                Column(f"{case}_probability", pl.Float64, "The share of time that the outage is on", ge=0, le=1),
                Column(f"{case}_loses", pl.String, "all of the level, or its excess over the limit", isin=_LOSSES),
            )
        ),
        _VALUE,
        *_NEW,
    ),
    key=("bbi", "group", "outage", "scenario", "year"),
)

GIVEN_BENEFITS = Contract(
    "group_benefits",
    "Each group's ancillary service, other or reliability benefit in a year, as the user has worked it out.",
    (
        BBI,
        standard.CUSTOMER_GROUP,
        *_WHEN,
        Column("benefit_nzd", pl.Float64, "Undiscounted; negative for a disbenefit", ge=-_MOST, le=_MOST),
        *_NEW,
    ),
    key=("bbi", "group", "scenario", "year"),
)

YEARLY_BENEFITS = Contract(
    "yearly_benefits",
    "ERBD, EASBD and other benefits by scenario and year, and their present values (265 to 269 and 279 to 281).",
    (
        *standard.GROUP_COLUMNS[:3],
        replace(_OUTAGE, description="The outage scenario; empty for a benefit that is given"),
        standard.SCENARIO,
        standard.YEAR,
        Column("counterfactual_mwh", pl.Float64, "Expected curtailed energy without the BBI", nullable=True, ge=0),
        Column("factual_mwh", pl.Float64, "And with it", nullable=True, ge=0),
        replace(_VALUE, nullable=True),
        Column("benefit_nzd", pl.Float64, "The difference times the value, or as given"),
        _KEPT,
        Column("weight", pl.Float64, "The scenario's weight: its members' own, averaged by IRA (269)", ge=0),
        Column("discount_factor", pl.Float64, "Of the year", gt=0, le=1),
        Column("present_value_nzd", pl.Float64, "The product of the last four"),
        _PLACE,
    ),
    key=(*standard.GROUP_KEY, "outage", "scenario", "year"),
)

NONMARKET_GROUPS = Contract(
    "nonmarket_groups",
    "The resiliency, reliability, ancillary service and other groups with a positive benefit.",
    standard.GROUP_COLUMNS,
    key=standard.GROUP_KEY,
)

NONMARKET_MEMBERS = Contract(
    "nonmarket_members",
    "The members of each of those groups, with their IRAs.",
    standard.MEMBER_COLUMNS,
    key=(*standard.GROUP_KEY, "customer", "node"),
)

STANDARD_GROUPS = Contract(
    "standard_groups",
    "The groups of every class, with each BBI's regional NPB in one unit (paragraphs 343 and 359).",
    (
        BBI,
        standard.BENEFIT_CLASS,
        standard.CUSTOMER_GROUP,
        SIDE,
        Column("regional_npb", pl.Float64, "Present value; for resiliency, the group's IRAs together (370)", ge=0),
        Column("unit", pl.String, "Of regional_npb", isin=("NZD", "MWh")),
        Column("converted", pl.Boolean, "Whether it was converted from MWh to dollars (344)"),
        Column("group_ira", pl.Float64, "Its members' IRAs together, or its notional IRA", gt=0),
        standard.GROUP_COLUMNS[-1],
    ),
    key=standard.GROUP_KEY,
)

STANDARD_MEMBERS = Contract(
    "standard_members",
    "The members of the groups of every class, with their IRAs and their parts of regional NPB (paragraph 359).",
    (*standard.MEMBER_COLUMNS, Column("npb", pl.Float64, "regional_npb x ira / group_ira", ge=0)),
    key=(*standard.GROUP_KEY, "customer", "node"),
)
