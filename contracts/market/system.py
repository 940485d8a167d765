"""A power system as the market model solves it: every figure spelt out for each period of each policy."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.market import inputs
from gridshare.contracts.market.inputs import BLOCK, NODE, RESERVOIR, SITE, STAGE, WHEN, YEAR, amount, name

KINDS = ("thermal", "geothermal", "hydro", "fixed", "variable", "battery", "shed")
THERMAL, GEOTHERMAL, HYDRO, FIXED, VARIABLE, BATTERY, SHED = KINDS
MM3_AN_HOUR = 0.0036  # of one cubic metre a second

POLICY = name("policy", "The system, with the way of running it that training found")
SYNTHETIC = Column("synthetic", pl.Boolean, "Whether the inputs are made up")
OFFER = name("offer", "A plant, or a tranche of shed load")
KIND = Column("kind", pl.String, "Variable plant has its output cut back at no cost, and fixed never", isin=KINDS)
LINE = name("line", "The line, in one direction")
ARC = name("arc", "A channel, or a station's spillway")
CONSTRAINT = name("constraint", "A limit on the flow in the alternating current grid")
SEQUENCE = Column("sequence", pl.Int16, "The inflow sequence, by the year of the record in which it starts")
PERIOD = (YEAR, STAGE, BLOCK)


def table(title: str, description: str, key: tuple[Column, ...], *values: Column) -> Contract:
    return Contract(title, description, (POLICY, *key, *values), key=("policy", *(column.name for column in key)))


RUNS = table(
    "system_runs",
    "How each policy is trained.",
    (),
    Column("stages_a_year", pl.Int16, "52 for weekly stages, 12 for monthly and 4 for quarterly"),
    Column("discount_factor", pl.Float64, "Over a year; each stage has its even part of it", gt=0, le=1),
    Column("steady_state", pl.Boolean, "Whether the first stage follows the last, for ever"),
    Column("first_known", pl.Boolean, "Whether the first stage takes its own year's inflow"),
    Column("most_iterations", pl.Int64, "The limit on training", gt=0),
    replace(YEAR, name="last_year", description="The last that is simulated; blank for the horizon's", nullable=True),
    Column("seed", pl.Int64, "Of the random draws"),
    amount("shortfall_nzd_per_mm3", "The penalty on water that a site needs and does not have"),
    SYNTHETIC,
)
PERIODS = table("system_periods", "The load blocks of each stage of the horizon.", PERIOD, inputs.HOURS)
NODES = table(
    "system_nodes",
    "The nodes. Power moves freely within a pool, but for any constraints.",
    (NODE,),
    name("pool", "The nodes whose supply and demand balance together"),
    Column("zone", pl.String, "For a BBI, the first node that has the same shift factors in both cases", nullable=True),
)
LOADS = table("system_loads", "Demand.", (*PERIOD, NODE), Column("load_mw", pl.Float64, "Mean demand in the block"))
OFFERS = table(
    "system_offers",
    "All that can meet demand. A period with no row has none of that offer.",
    (*PERIOD, OFFER),
    NODE,
    KIND,
    Column("capacity_mw", pl.Float64, "What is available, or the output of fixed generation"),
    amount("fuel_nzd_per_mwh", "Its fuel cost"),
    amount("carbon_nzd_per_mwh", "Its carbon cost"),
    amount("other_nzd_per_mwh", "Its variable operating cost, or the price of shed load"),
    amount("most_mwh", "A limit on its energy over all the blocks of the stage", True),
    Column("efficiency", pl.Float64, "The share of a battery's charge that it gives back", True, gt=0, le=1),
)
GIVEN_OFFERS = replace(
    OFFERS, name="system_given_offers", description="The offers that are known before any new plant is chosen."
)
LINES = table(
    "system_lines",
    "The tranches of each line. Half of a tranche's loss falls at each end.",
    (*PERIOD, LINE, inputs.LOSS),
    inputs.FROM_NODE,
    inputs.TO_NODE,
    amount("capacity_mw", "The width of the tranche, after outages"),
)
LIMITS = table(
    "system_limits",
    "The limits of each constraint.",
    (YEAR, CONSTRAINT),
    Column("most_mw", pl.Float64, "The most that may flow forwards; blank for no limit", nullable=True),
    Column("least_mw", pl.Float64, "The least, which is negative for a flow backwards; blank for none", nullable=True),
)
FACTORS = table(
    "system_factors",
    "Shift factors. A node with no row has none.",
    (YEAR, CONSTRAINT, NODE),
    Column("factor", pl.Float64, "The flow that 1 MW makes, injected here and taken at the pool's reference node"),
)
TURBINES = table(
    "system_turbines",
    "Where each hydro station is on its river.",
    (OFFER,),
    inputs.FROM_SITE,
    inputs.TO_SITE,
    inputs.MW_PER_CUMEC,
)
ARCS = table(
    "system_arcs",
    "The ways that water can go without making power. Their limits can be broken, at a penalty.",
    (STAGE, ARC),
    inputs.FROM_SITE,
    inputs.TO_SITE,
    amount("least_cumecs", "Its minimum flow"),
    amount("most_cumecs", "Its maximum flow; blank for none", True),
    amount("under_nzd_per_mm3", "The penalty on water short of the minimum"),
    amount("over_nzd_per_mm3", "The penalty on water beyond the maximum"),
)
RESERVOIRS = table(
    "system_reservoirs",
    "The reservoirs.",
    (RESERVOIR,),
    inputs.OPENING,
    amount("mwh_per_mm3", "The energy that its water makes at every station that it can reach"),
)
LEVELS = table(
    "system_levels",
    "The limits on storage at the end of each stage.",
    (YEAR, STAGE, RESERVOIR, inputs.TRANCHE),
    inputs.LEVEL,
    inputs.PENALTY,
)
TERMINAL = table(
    "system_terminal", "The value of water left at the end.", inputs.TERMINAL_COLUMNS[:1], inputs.TERMINAL_COLUMNS[1]
)
INFLOWS = table(
    "system_inflows",
    "The record of inflows.",
    (SITE, replace(YEAR, description="Year of the record"), STAGE),
    inputs.INFLOW,
    amount("draw_cumecs", "What training draws, adjusted for correlation; blank outside the sample years", True),
)
SEQUENCES = table(
    "system_sequences",
    "The inflow sequences that are simulated. One that passes the record's end goes on from its start.",
    (SEQUENCE,),
)

# All that training rests on.
SYSTEM = (
    RUNS,
    PERIODS,
    NODES,
    LOADS,
    OFFERS,
    LINES,
    LIMITS,
    FACTORS,
    TURBINES,
    ARCS,
    RESERVOIRS,
    LEVELS,
    TERMINAL,
    INFLOWS,
)
STAGE_KEY = WHEN[:2]
