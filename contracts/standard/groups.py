"""From market benefits to regional customer groups: what an auditor follows (paragraphs 298 to 300, 326 to 350)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, NODE, SIDE, Column, Contract
from gridshare.contracts.simple.tables import BBI
from gridshare.contracts.standard.tables import CUSTOMER_GROUP, MODELLED_REGION, SCENARIO, YEAR

FUTURE_CONNECTIONS = Contract(
    "future_connections",
    "New customers and large plant that are within a node's modelled total but do not exist yet (paragraph 328).",
    (
        Column("name", pl.String, "The customer or plant"),
        NODE,
        SIDE,
        Column("energy_mwh", pl.Float64, "Its modelled load or generation in a year", gt=0),
        Column("from_year", pl.Int32, "The first modelled year that has it; blank for all", nullable=True),
        Column("scenario", pl.String, "The market scenario that has it; blank for all", nullable=True),
        Column("bbi", pl.String, "The BBI whose model has it; blank for all", nullable=True),
    ),
    key=("name", "node", "side", "scenario", "bbi"),
)

_PLANT = Column("plant", pl.String, "The plant; empty for load, or for a node's generation as a whole")
_HOLDER = replace(CUSTOMER, description="Blank for a customer or plant that does not exist yet", nullable=True)
_UNIT = Column("unit", pl.String, "MWh under clause 51, NZD under clause 52", isin=("NZD", "MWh"))
_POTENTIAL_GROUP = Column("potential_group", pl.String, "Potential regional customer group")

MARKET_CLAUSES = Contract(
    "market_clauses",
    "Each market BBI's calculation period, and the tests that choose clause 51 or 52 (paragraphs 298 to 300).",
    (
        BBI,
        Column("clause", pl.Int32, "The clause that applies", ge=51, le=52),
        Column("reason", pl.String, "Why, with the paragraph"),
        Column("first_year", pl.Int32, "Of the calculation period"),
        Column("last_year", pl.Int32, "Of the calculation period"),
        Column("discount_rate", pl.Float64, "The standard method rate", ge=0),
        Column("new_plant_npb", pl.Float64, "Value A of 298; blank where it cannot be had", nullable=True, ge=0),
        Column("all_plant_npb", pl.Float64, "Value B of 298", nullable=True, ge=0),
        Column("plant_unit", pl.String, "Of those two", isin=("NZD", "MWh")),
        Column("shortage_npb_nzd", pl.Float64, "Value A of 299; blank where it cannot be had", nullable=True, ge=0),
        Column("all_npb_nzd", pl.Float64, "Value B of 299", nullable=True, ge=0),
    ),
    key=("bbi",),
)

MARKET_SHARES = Contract(
    "market_shares",
    "Whose each row of market_benefits is (328 and 329), and what it weighs in a present value (327).",
    (
        BBI,
        SCENARIO,
        YEAR,
        NODE,
        _PLANT,
        SIDE,
        _HOLDER,
        Column("share", pl.Float64, "The customer's share of the benefit", ge=0),
        Column("weight", pl.Float64, "The scenario's weight; a customer's weights sum to 1", ge=0, le=1),
        Column("discount_factor", pl.Float64, "Of the year", gt=0, le=1),
    ),
    key=("bbi", "scenario", "year", "node", "plant", "side", "customer"),
)

PVEMBD = Contract(
    "pvembd",
    "The present value of each customer's market benefit at each connection location, and its group (327 to 338).",
    (
        BBI,
        _HOLDER,
        Column("location", pl.String, "Connection location"),
        NODE,
        _PLANT,
        SIDE,
        MODELLED_REGION,
        Column("pvembd", pl.Float64, "Under the BBI's clause"),
        _UNIT,
        Column("pvembd_nzd", pl.Float64, "Under clause 52, where the inputs allow it", nullable=True),
        Column("location_net", pl.Float64, "The customer's load and generation there together (335)", nullable=True),
        replace(_POTENTIAL_GROUP, description="Its potential group; blank if it was removed", nullable=True),
        Column("treatment", pl.String, "Why it is netted, removed or in a future group", nullable=True),
    ),
    key=("bbi", "customer", "location", "node", "plant", "side"),
)

POTENTIAL_GROUPS = Contract(
    "potential_groups",
    "Each potential regional customer group, its ratio and what became of it (paragraphs 336 to 350).",
    (
        BBI,
        _POTENTIAL_GROUP,
        MODELLED_REGION,
        SIDE,
        Column("future", pl.Boolean, "Whether it has no members yet (338)"),
        Column("pvmrnpb", pl.Float64, "The sum of its PVEMBD (341)"),
        _UNIT,
        Column("clause_52_nzd", pl.Float64, "The same under clause 52, where the inputs allow it", nullable=True),
        Column("pvmrnpb_nzd", pl.Float64, "pvmrnpb in dollars (344), if the group is kept", nullable=True, ge=0),
        Column("ira", pl.Float64, "Its members' IRAs, or its notional IRA; blank if dropped", nullable=True, gt=0),
        Column("ratio", pl.Float64, "pvmrnpb over ira (347)", nullable=True),
        replace(CUSTOMER_GROUP, description="The final group that it is in; blank if it was dropped", nullable=True),
        Column("outcome", pl.String, "What became of it, and why"),
    ),
    key=("bbi", "potential_group"),
)
