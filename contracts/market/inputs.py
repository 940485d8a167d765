"""The tables that describe a power system for the market model. A JADE folder's files map onto these."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract

SEA = "SEA"
WHEN = ("year", "stage", "block")


def name(column: str, description: str, nullable: bool = False) -> Column:
    return Column(column, pl.String, description, nullable=nullable)


def amount(column: str, description: str, nullable: bool = False, le: float | None = None) -> Column:
    return Column(column, pl.Float64, description, nullable=nullable, ge=0, le=le)


def _or_every(column: Column) -> Column:
    return replace(column, description=f"{column.description}; blank for every one", nullable=True)


YEAR = Column("year", pl.Int16, "Calendar year", ge=1800, le=2300)
STAGE = Column("stage", pl.Int16, "Week, month or quarter of the year, from 1", ge=1, le=52)
BLOCK = name("block", "Load block: the hours of a stage that have a like demand")
NODE = name("node", "A place in the model's grid")
PLANT = name("plant", "The plant")
RESERVOIR = name("reservoir", "A site whose storage is carried from stage to stage")
SITE = name("site", "A reservoir, or a junction of a river")
FROM_SITE = name("from_site", "The reservoir or junction that the water leaves")
TO_SITE = name("to_site", f"The one that it reaches, or {SEA}")
FROM_NODE, TO_NODE = name("from_node", "The node that power leaves"), name("to_node", "The node that it reaches")
HOURS = Column("hours", pl.Float64, "The block's length in that stage", gt=0, le=2208)
CAPACITY = amount("capacity_mw", "Its capacity, before outages", le=1e6)
MW_PER_CUMEC = Column("mw_per_cumec", pl.Float64, "The power that a cubic metre a second makes", gt=0, le=100)
OPENING = Column("opening_mm3", pl.Float64, "Storage at the start, in million cubic metres above the datum")
LOSS = Column("loss_fraction", pl.Float64, "The part of the flow in this tranche that is lost", ge=0, le=1)
TERMINAL_COLUMNS = (
    Column("stored_gwh", pl.Float64, "The energy in all reservoirs, up to which the value holds", gt=0),
    amount("value_nzd_per_mwh", "What that energy is worth; it must not rise with storage", le=1e6),
)
_STAGES = (_or_every(YEAR), _or_every(STAGE))
_PERIODS = (*_STAGES, _or_every(BLOCK))
_MOST_PRICE = 1e6


def _penalty(column: str, of: str) -> Column:
    return amount(column, f"For each million cubic metres {of}; blank for the run's own penalty", True)


BLOCKS = Contract("market_blocks", "The load blocks of each stage.", (*_STAGES, BLOCK, HOURS), key=WHEN)
DEMAND = Contract(
    "market_demand",
    "Demand. It names every node, so a node with none needs a row of 0.",
    (NODE, *_PERIODS, Column("demand_mw", pl.Float64, "Mean demand in the block", ge=-1e6, le=1e6)),
    key=("node", *WHEN),
)
FIXED_GENERATION = Contract(
    "market_fixed_generation",
    "Generation that the model cannot change. Rows for the same plant and block add up.",
    (PLANT, NODE, *_PERIODS, Column("generation_mw", pl.Float64, "Mean output in the block", ge=-1e6, le=1e6)),
)
THERMAL = Contract(
    "market_thermal",
    "Thermal plant.",
    (
        PLANT,
        NODE,
        name("fuel", "A fuel of market_fuels"),
        amount("heat_rate_gj_per_mwh", "The fuel that it burns", le=100),
        CAPACITY,
        amount("vom_nzd_per_mwh", "Variable operating and maintenance cost; blank for none", True, _MOST_PRICE),
        replace(YEAR, name="from_year", description="Its first year; blank if it is always there", nullable=True),
        replace(STAGE, name="from_stage", description="Its first stage in that year; blank for 1", nullable=True),
        replace(YEAR, name="to_year", description="Its last year; blank if it never closes", nullable=True),
        replace(STAGE, name="to_stage", description="Its last stage in that year; blank for the last", nullable=True),
    ),
    key=("plant",),
)
FUELS = Contract(
    "market_fuels",
    "The price of each fuel, and of its emissions.",
    (
        name("fuel", "The fuel"),
        *_STAGES,
        amount("price_nzd_per_gj", "Its price", le=_MOST_PRICE),
        amount("tonnes_per_gj", "The carbon dioxide that it emits; blank for none", True, 10),
        amount("carbon_nzd_per_tonne", "The carbon price; blank for none", True, _MOST_PRICE),
    ),
    key=("fuel", "year", "stage"),
)
HYDRO = Contract(
    "market_hydro",
    "Hydro stations. The water that one does not turbine goes down its spillway.",
    (
        PLANT,
        NODE,
        FROM_SITE,
        TO_SITE,
        CAPACITY,
        MW_PER_CUMEC,
        amount("most_spill_cumecs", "The spillway's limit; blank for none", True),
        _penalty("over_nzd_per_mm3", "spilt beyond that"),
    ),
    key=("plant",),
)
CHANNELS = Contract(
    "market_channels",
    "Rivers and canals that have no station.",
    (
        FROM_SITE,
        TO_SITE,
        amount("least_cumecs", "Its minimum flow; blank for none", True),
        amount("most_cumecs", "Its maximum flow; blank for none", True),
        _penalty("under_nzd_per_mm3", "short of the minimum"),
        _penalty("over_nzd_per_mm3", "beyond the maximum"),
    ),
    key=("from_site", "to_site"),
)
RESERVOIRS = Contract("market_reservoirs", "The reservoirs.", (RESERVOIR, OPENING), key=("reservoir",))
TRANCHE = Column("tranche", pl.Int16, "0 for normal storage, and from 1 for each depth of contingent storage", ge=0)
LEVEL = Column("level_mm3", pl.Float64, "The most that it holds or, for contingent storage, a negative depth")
PENALTY = amount("penalty_nzd_per_mm3", "What it costs to end a stage within that contingent storage")
STORAGE_LIMITS = Contract(
    "market_storage_limits",
    "The most that each reservoir holds at the end of a stage, and any contingent storage below its datum.",
    (RESERVOIR, *_STAGES, TRANCHE, LEVEL, replace(PENALTY, nullable=True)),
    key=("reservoir", "year", "stage", "tranche"),
)
LINES = Contract(
    "market_lines",
    "Lines between nodes: a row for each direction and tranche of losses.",
    (
        FROM_NODE,
        TO_NODE,
        amount("up_to_mw", "The flow at which the tranche ends", le=1e6),
        replace(LOSS, description=f"{LOSS.description}; blank for none", nullable=True),
        amount("capacity_mw", "The line's limit, before outages; blank for the end of its last tranche", True),
    ),
    key=("from_node", "to_node", "up_to_mw"),
)
OUTAGES = Contract(
    "market_outages",
    "Capacity that is out of service. Rows for the same thing and block add up.",
    (name("name", "A plant, or a line as in NI_TO_SI"), *_PERIODS, amount("outage_mw", "The capacity that is out")),
)
RESPONSES = Contract(
    "market_responses",
    "Tranches of demand response and shed load.",
    (
        name("tranche", "Its name"),
        _or_every(NODE),
        *_PERIODS,
        Column("mode", pl.String, "power limits each block, and energy all its blocks", isin=("power", "energy")),
        Column("type", pl.String, "Whether the bound is a share of demand", isin=("absolute", "proportional")),
        amount("bound", "MW for power and GWh for energy or, if proportional, a share of the node's demand"),
        amount("price_nzd_per_mwh", "What it costs", le=_MOST_PRICE),
    ),
    key=("tranche", "node", *WHEN),
)
TERMINAL_VALUES = Contract(
    "market_terminal_values", "The value of water left after the last stage.", TERMINAL_COLUMNS, key=("stored_gwh",)
)
INFLOW = Column("flow_cumecs", pl.Float64, "Mean inflow; it can be negative", ge=-1e6, le=1e6)
INFLOWS = Contract(
    "market_inflows",
    "The record of inflows, in whole years.",
    (SITE, YEAR, STAGE, INFLOW),
    key=("site", "year", "stage"),
)
TABLES = (
    BLOCKS,
    DEMAND,
    FIXED_GENERATION,
    THERMAL,
    FUELS,
    HYDRO,
    CHANNELS,
    RESERVOIRS,
    STORAGE_LIMITS,
    LINES,
    OUTAGES,
    RESPONSES,
    TERMINAL_VALUES,
    INFLOWS,
)

JADE_FILE = "JADE input file"
RUN = Contract(
    "market_run",
    "The options of the market model's run, and where each came from.",
    (
        name("setting", "Its name under [market] in gridshare.toml"),
        name("value", "Its value, as JSON"),
        name("place", "The file and line that gives it, or the default"),
    ),
    key=("setting",),
)
