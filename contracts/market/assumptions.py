"""What the market model needs for a BBI beyond chapter 2's tables: the investment, new plant, and MBIE's scenarios."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, CUSTOMER, Column, Contract
from gridshare.contracts.carried import carried
from gridshare.contracts.market.inputs import amount, name
from gridshare.contracts.simple.inputs import REASON
from gridshare.contracts.sources.hydrology import EDITION
from gridshare.contracts.standard import assumptions as book
from gridshare.contracts.standard.market import FOR_BBI, TECHNOLOGIES
from gridshare.contracts.standard.tables import SCENARIO

HVDC = "HVDC"
DIRECTIONS = {"HVDC NORTH": "north", "HVDC SOUTH": "south"}
PLACEHOLDER = "Gridshare's placeholder"  # the source of a figure that our copy of the book lacks

CHANGES_NOTHING = (
    "changes no limit that binds in its calculation period, so its benefits are exactly 0 and nobody can be charged. "
    "Check from_year in market_changes.csv, and that market_constraints.csv has the constraints that it relieves. Or "
    "remove it from both tables and from bbis.csv."
)

TECHNOLOGY = Column("technology", pl.String, "Its potential regional supply group (paragraph 337)", isin=TECHNOLOGIES)
POINT = name("node", "A point of connection, or a station and voltage such as WKM220")
PROJECT = name("project", "The project")
DECLINE = name("decline", "A path of falling capital costs")
STORAGE_HOURS = Column("storage_hours", pl.Float64, "How long a battery can run at its capacity", gt=0, le=24)


def _optional(column: Column, description: str) -> Column:
    return replace(column, description=description, nullable=True)


def _year(column: str, description: str) -> Column:
    return replace(book.YEAR, name=column, description=description, nullable=True)


CHANGES = Contract(
    "market_changes",
    "What a BBI changes in the grid. With this table, Gridshare's own market model finds the BBI's benefits.",
    (
        FOR_BBI,
        name("name", "A branch, a new branch, a constraint of market_constraints, HVDC north or HVDC south"),
        _year("from_year", "The first year of the change; blank for the whole calculation period"),
        amount("limit_mw", "Its new rating or limit", True, 1e5),
        Column(
            "reactance_pu", pl.Float64, "A branch's new reactance, per unit of 100 MVA", nullable=True, gt=0, le=100
        ),
        replace(POINT, name="from_node", description="Where a new branch starts, such as WKM220", nullable=True),
        replace(POINT, name="to_node", description="Where it ends", nullable=True),
        REASON,
    ),
    key=("bbi", "name", "from_year"),
)
CONSTRAINTS = Contract(
    "market_constraints",
    "A BBI's modelled constraints (289): a protected branch under a contingency, or an equation with a row a branch.",
    (
        FOR_BBI,
        name("constraint", "Its name"),
        replace(BRANCH, description="The protected branch, or one of an equation's branches"),
        name("contingency", "The branch whose loss is allowed for; blank for none", True),
        Column("factor", pl.Float64, "In an equation, what the branch's flow is multiplied by", True, ge=-100, le=100),
        amount("limit_mw", "An equation's limit, on any of its rows; blank for a protected branch's rating", True, 1e5),
        REASON,
    ),
    key=("bbi", "constraint", "branch"),
)

PLANT_POINTS = carried(
    "plant_points",
    "Where each of the book's existing plant connects, and its group.",
    (book.PLANT,),
    POINT,
    TECHNOLOGY,
    _optional(CUSTOMER, "Whose it is; blank means the customers at its node"),
)
_PROJECT = (
    TECHNOLOGY,
    POINT,
    Column("capacity_mw", pl.Float64, "The most that can be built", gt=0, le=1e5),
    amount("capital_nzd_per_kw", "Before any cost decline; blank for a battery that battery_costs prices", True, 1e5),
    amount("fom_nzd_per_kw_year", "Fixed operating and maintenance cost", True, 1e4),
    amount("vom_nzd_per_mwh", "Variable operating and maintenance cost", True, 1e4),
    _optional(book.FUEL, "A thermal plant's fuel"),
    amount("heat_rate_gj_per_mwh", "A thermal plant's heat rate", True, 100),
    amount("emissions_g_per_kwh", "A geothermal plant's CO2e, before any is reinjected", True),
    _optional(book.OUTAGE_RATE, "Composite outage rate"),
    _optional(book.WIND_REGION, "A wind farm's region; blank for that of the nearest wind project that has one"),
    _optional(STORAGE_HOURS, STORAGE_HOURS.description),
    _optional(book.CONSENT, "Whether it has its consents; blank means unconsented"),
    _year("earliest_year", "The first year in which it can be built; blank for the lead time of paragraph 158"),
    _year("committed_year", "The year from which it is there in full, in every scenario, if it is committed"),
)
NEW_PLANT = carried("new_plant", "The book's stacks of plant that can be built (160 to 177).", (PROJECT,), *_PROJECT)
COST_DECLINES = carried(
    "cost_declines",
    "How capital costs fall (182). The years between those given are interpolated.",
    (DECLINE, TECHNOLOGY, book.YEAR),
    amount("cost_pct", "The capital cost of plant built in that year, as a share of its cost in the stack", le=1000),
)
SCENARIO_DECLINES = carried("scenario_declines", "The cost decline of each scenario (181).", (SCENARIO,), DECLINE)
BATTERY_COSTS = carried(
    "battery_costs",
    "The capital cost of batteries in 2021 (178).",
    (STORAGE_HOURS,),
    amount("capital_nzd_per_kw", "In New Zealand dollars", le=1e5),
)
CARRIED = (PLANT_POINTS, NEW_PLANT, COST_DECLINES, SCENARIO_DECLINES, BATTERY_COSTS)

DEMAND_TWH, PEAK_GW, NORTHERN_SHARE, CARBON = "demand, TWh", "peak, GW", "North Island share", "Carbon"
_EDGS = (
    SCENARIO,
    name("variable", "Demand, peak, the North Island's share, or the price of a fuel in $/GJ or of carbon in $/t"),
    book.YEAR,
    Column("value", pl.Float64, "In the variable's unit"),
)


def _edgs(title: str, description: str, columns: tuple[Column, ...], key: tuple[str, ...]) -> tuple[Contract, ...]:
    read = Contract(f"{title}_read", f"{description} There is a part for each file.", columns, key=key)
    return read, Contract(title, description, (*columns, *EDITION), key=key)


EDGS_ASSUMPTIONS_READ, EDGS_ASSUMPTIONS = _edgs(
    "edgs_assumptions",
    "Prices and island shares from MBIE's Electricity Demand and Generation Scenarios.",
    _EDGS,
    ("scenario", "variable", "year"),
)
EDGS_RESULTS_READ, EDGS_RESULTS = _edgs(
    "edgs_results", "Demand and peak demand from the same scenarios.", _EDGS, ("scenario", "variable", "year")
)
EDGS_STACK_READ, EDGS_STACK = _edgs(
    "edgs_stack", "MBIE's stack of plant that can be built.", (SCENARIO, PROJECT, *_PROJECT), ("scenario", "project")
)
