"""The tables behind the standard methods' intra-regional allocators (paragraphs 352 to 358, 371 and 372)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, NODE, PERIOD, SIDE, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.simple.inputs import REASON
from gridshare.contracts.simple.tables import BASIS, BBI, CAPACITY_YEAR, ENERGY

DISTRIBUTOR, INDUSTRIAL, GENERATOR, BATTERY = KINDS = ("distributor", "industrial", "generator", "battery")
ANNUAL, PEAK, KVAR = "MWh a year", "peak MWh", "peak kVAr"
# The column of the users' tables for each IRA, by its side and unit.
MEASURES = {
    ("demand", ANNUAL): "offtake_mwh",
    ("supply", ANNUAL): "injection_mwh",
    ("demand", PEAK): "peak_offtake_mwh",
    ("demand", KVAR): "peak_kvar",
}
_AMOUNTS = tuple(
    Column(name, pl.Float64, description, nullable=True, ge=0, le=1e12)
    for name, description in (
        ("offtake_mwh", "Offtake in a year"),
        ("injection_mwh", "Injection in a year"),
        ("peak_offtake_mwh", "Mean offtake in one of its group's peak trading periods: half of the MW (354)"),
        ("peak_kvar", "Nominated peak kVAr (355)"),
    )
)
ISLAND = Column("island", pl.String, "North or South Island", isin=("NI", "SI"))

ANNUAL_VOLUMES = Contract(
    "annual_volumes",
    "Volumes by capacity year, for the standard methods' IRAs. A year given here replaces the ingested volumes.",
    (
        replace(CAPACITY_YEAR, ge=1900, le=2200),
        NODE,
        replace(CUSTOMER, description="Whose they are; blank shares them by customers.csv", nullable=True),
        *_AMOUNTS,
    ),
    key=("capacity_year", "node", "customer"),
)

STANDARD_ESTIMATES = Contract(
    "standard_ira_estimates",
    "Standard method IRAs of new and recent customers, which replace the measured ones (357 and 372).",
    (replace(BBI, description="Blank for every BBI", nullable=True), CUSTOMER, NODE, *_AMOUNTS, REASON),
    key=("bbi", "customer", "node"),
)

CUSTOMER_TYPES = Contract(
    "customer_types",
    "What each customer is (paragraphs 276, 336 and 368).",
    (
        CUSTOMER,
        replace(NODE, description="Blank for all its nodes; a row for a node wins", nullable=True),
        Column("type", pl.String, "battery means a grid-connected battery", isin=KINDS),
    ),
    key=("customer", "node"),
)

NODE_ISLANDS = Contract(
    "node_islands", "The island of each node, for groups that are a whole island.", (NODE, ISLAND), key=("node",)
)

CMP_B_PERIODS = Contract(
    "cmp_b_periods",
    "The trading periods whose ingested volumes the standard methods' IRAs can use.",
    (TRADING_DATE, TRADING_PERIOD, BASIS[1]),
    key=PERIOD,
)

CMP_B_ENERGY = Contract(
    "cmp_b_energy",
    "Net injection and offtake on each trading date of any BBI's CMP B.",
    (TRADING_DATE, NODE, SIDE, ENERGY),
    key=("trading_date", "node", "side"),
)

CMP_B_OFFTAKE = Contract(
    "cmp_b_offtake",
    "Net offtake in each trading period of any peak BBI's CMP B.",
    (TRADING_DATE, TRADING_PERIOD, NODE, ENERGY),
    key=(*PERIOD, "node"),
)

STANDARD_IRAS = Contract(
    "standard_iras",
    "Each customer's mean annual offtake and injection at each node, over each BBI's CMP B (353, 356 and 371).",
    (
        BBI,
        CUSTOMER,
        replace(NODE, description="A point of connection, or a node as the user's table names it"),
        SIDE,
        Column("ira", pl.Float64, "Total over years, or the user's estimate", ge=0),
        Column("ira_unit", pl.String, "What the IRA measures", isin=(ANNUAL,)),
        Column("total", pl.Float64, "Measured energy in CMP B, in MWh", ge=0),
        Column("years", pl.Float64, "Capacity years of record in which it was a customer", ge=0),
        Column("partial", pl.Boolean, "Whether it was annualised from less than the whole of CMP B"),
        Column("estimated", pl.Boolean, "Whether it is the user's estimate"),
        Column("basis", pl.String, "Where the IRA comes from"),
        Column("customer_type", pl.String, "From customer_types.csv", nullable=True, isin=KINDS),
    ),
    key=("bbi", "customer", "node", "side"),
)

CMP_B_COVERAGE = Contract(
    "cmp_b_coverage",
    "Each standard method BBI's CMP B, and how much of it the IRAs rest on (paragraph 356).",
    (
        BBI,
        Column("first_date", pl.Date, "Start of CMP B"),
        Column("last_date", pl.Date, "End of CMP B"),
        Column("basis", pl.String, "The volumes used"),
        replace(BASIS[0], description="Share of CMP B that has volumes"),
        BASIS[1],
    ),
    key=("bbi",),
)
