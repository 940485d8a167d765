"""A trained policy, and its simulation over the historical inflow sequences."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.market import system
from gridshare.contracts.market.inputs import BLOCK, NODE, RESERVOIR, SITE, STAGE, YEAR, amount, name
from gridshare.contracts.market.system import SEQUENCE, SYNTHETIC, table

CONVERGED = Column("converged", pl.Boolean, "False if training stopped at its limit, so that the figure is not final")
PERCENTILES = (5, 25, 50, 75, 95)
_STAGE = (YEAR, STAGE)
_SIMULATED = (*_STAGE, SEQUENCE)
_PERIOD = (*_SIMULATED, BLOCK)
_ITERATIONS = Column("iterations", pl.Int64, "Iterations done, after the warm-up on mean inflows", ge=0)
_BOUND = Column("lower_bound_nzd", pl.Float64, "No way of running the system has a lower expected cost")


def _number(column: str, description: str, nullable: bool = False) -> Column:
    return Column(column, pl.Float64, description, nullable=nullable)


def _result(title: str, description: str, key: tuple[Column, ...], *values: Column) -> Contract:
    return table(title, description, key, *values, CONVERGED, SYNTHETIC)


def _spread(of: str) -> tuple[Column, ...]:
    ranks = (_number(f"p{rank}_{of}", f"{rank}% of the sequences are below this") for rank in PERCENTILES)
    return _number(f"mean_{of}", "The mean over the inflow sequences"), *ranks


POLICIES = _result(
    "market_policies",
    "Each policy's expected cost, as training bounds it from below and as simulation finds it.",
    (),
    _BOUND,
    _number("simulated_cost_nzd", "The policy's mean cost over inflows that are drawn as in training"),
    _number("cost_low_nzd", "The low end of that mean's 95% confidence interval"),
    _number("cost_high_nzd", "The high end"),
    _number("gap", "The simulated cost less the lower bound, as a share of the cost"),
    Column("paths", pl.Int32, "The number of simulated paths; the interval has no width if they are all that exist"),
    _ITERATIONS,
    name("stopped", "Why training stopped"),
)
TRAINING = table(
    "market_training",
    "The lower bound after each round of training.",
    (Column("round", pl.Int32, "The round, from 1"),),
    _ITERATIONS,
    _BOUND,
)
CUTS = table(
    "market_cuts",
    "The policy. What follows a stage costs at least each cut's intercept, less the value of the water in storage.",
    (*_STAGE, Column("cut", pl.Int32, "The cut's number within its stage"), RESERVOIR),
    _number("intercept_nzd", "The same in each of the cut's rows"),
    _number("value_nzd_per_mm3", "What the cut says that this reservoir's water is worth"),
)

PRICE = _number("price_nzd_per_mwh", "What one more MWh of demand would cost")
PRICES = _result(
    "market_prices",
    "Simulated prices. Another node of a pool has this price, less its shift factor times each shadow price.",
    (*_PERIOD, replace(NODE, description="The node, or a pool for its reference node")),
    PRICE,
)
DISPATCH = _result(
    "market_dispatch",
    "Simulated generation and shed load. A period with no row has none of that offer.",
    (*_PERIOD, system.OFFER),
    _number("output_mw", "Negative while a battery charges"),
    _number("above_nzd_per_mm3", "For a hydro station, the value of water just above it", True),
    _number("below_nzd_per_mm3", "And just below it", True),
)
LINE_FLOWS = _result(
    "market_line_flows",
    "Simulated flows on lines. A period with no row has none.",
    (*_PERIOD, system.LINE),
    _number("flow_mw", "At the middle of the line"),
    _number("loss_mw", "Half of it falls at each end"),
)
CONSTRAINT_FLOWS = _result(
    "market_constraint_flows",
    "The simulated flow and shadow price of each constraint.",
    (*_PERIOD, system.CONSTRAINT),
    _number("flow_mw", "Negative if it is backwards"),
    _number("shadow_nzd_per_mwh", "What 1 MW more of the limit would save; negative when it binds backwards"),
)
RIVER_FLOWS = _result(
    "market_river_flows",
    "Simulated spill, and flows in channels. A period with no row has none.",
    (*_PERIOD, system.ARC),
    _number("flow_cumecs", "The flow"),
)
STORAGE = _result(
    "market_storage",
    "Simulated storage and water values, at the end of each stage.",
    (*_SIMULATED, RESERVOIR),
    _number("storage_mm3", "Negative within contingent storage"),
    _number("value_nzd_per_mm3", "What one more million cubic metres in the reservoir during the stage would save"),
)
SHORTFALLS = _result(
    "market_shortfalls",
    "Water that a site needed and did not have, as when an empty lake has a negative inflow.",
    (*_SIMULATED, SITE, replace(BLOCK, description="Load block; blank for a reservoir", nullable=True)),
    amount("shortfall_mm3", "The water that the model had to make up"),
)
COSTS = _result(
    "market_costs",
    "The simulated cost of each stage, before discounting.",
    _SIMULATED,
    _number("running_nzd", "Fuel, carbon and variable operating costs"),
    _number("shed_nzd", "Demand response and shed load"),
    _number("penalty_nzd", "Flows outside their limits, contingent storage and shortfalls"),
    _number("future_nzd", "The cost of all later stages, as the cuts give it for the closing storage"),
)
SIMULATED = (PRICES, DISPATCH, LINE_FLOWS, CONSTRAINT_FLOWS, RIVER_FLOWS, STORAGE, SHORTFALLS, COSTS)

ALL_RESERVOIRS = "All reservoirs"
PRICE_RANGES = _result(
    "market_price_ranges",
    "Each stage's price, as the mean over its hours, across the inflow sequences.",
    (*_STAGE, NODE),
    *_spread("nzd_per_mwh"),
)
STORAGE_RANGES = _result(
    "market_storage_ranges",
    "Storage and water values at the end of each stage, across the inflow sequences.",
    (*_STAGE, replace(RESERVOIR, description=f"The reservoir, or {ALL_RESERVOIRS}")),
    *_spread("gwh"),
    *(replace(column, nullable=True) for column in _spread("value_nzd_per_mwh")),
)
ENERGY = _result(
    "market_energy",
    "The energy of each plant, line and spillway, and of all shed load, across the inflow sequences.",
    (
        *_STAGE,
        replace(system.KIND, description="What it is", isin=(*system.KINDS, "line", "spill")),
        name("name", "The plant or line. Spill is named for the station that it passes"),
    ),
    *_spread("gwh"),
)
ACCOUNTS = _result(
    "market_accounts",
    "Each year's money, as means over the inflow sequences. What consumers pay, less profit and rent, is the cost.",
    (YEAR,),
    _number("consumers_nzd", "What consumers pay at their nodes' prices, and the cost of their shed load"),
    _number("profit_nzd", "Generators' revenue less their running costs"),
    _number("rent_nzd", "What lines and constraints earn from the differences in price"),
    _number("cost_nzd", "Running costs, and the cost of shed load"),
    _number("penalty_nzd", "Penalties, which nobody is paid"),
    _number("stored_gwh", "The water that is left at the end of the year"),
)
BINDING = _result(
    "market_binding",
    "How long each constraint and line is at its limit in a year, as a mean over the inflow sequences.",
    (YEAR, replace(system.CONSTRAINT, description="The constraint, or the line")),
    amount("hours", "Hours at its limit, in either direction"),
    _number("rent_nzd", "What it earns from the differences in price"),
    *(replace(column, description="Of the period in which it earns the most") for column in (STAGE, SEQUENCE, BLOCK)),
)
SUMMARIES = (PRICE_RANGES, STORAGE_RANGES, ENERGY, ACCOUNTS, BINDING)
