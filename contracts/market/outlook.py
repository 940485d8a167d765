"""From the book's assumptions to the systems that a BBI's benefits are found on, and back to its beneficiaries."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, CUSTOMER, Column, Contract
from gridshare.contracts.market import assumptions as a
from gridshare.contracts.market import inputs, results, system
from gridshare.contracts.market.inputs import BLOCK, NODE, STAGE, YEAR, amount, name
from gridshare.contracts.simple.tables import ALLOCATION, BASIS, BBI
from gridshare.contracts.sources.hydrology import ISLAND
from gridshare.contracts.standard import market
from gridshare.contracts.standard.tables import MODELLED_LINKS, MODELLED_REGIONS, SCENARIO

PLACEHOLDER = "placeholder"
CASE = Column("case", pl.String, "With the BBI, or without it", isin=market.CASES)
PROFILE = name("profile", "A metered plant whose output gives the shape, the sun, or a cogenerator")
_GRID = (BBI, CASE)


def _table(title: str, description: str, key: tuple[Column, ...], *values: Column) -> Contract:
    return Contract(title, description, (*key, *values), key=tuple(column.name for column in key))


def _on_grid(table: Contract, title: str) -> Contract:
    """A system's table, for one case of a BBI's grid."""
    return Contract(title, table.description, (*_GRID, *table.columns[1:]), key=("bbi", "case", *table.key[1:]))


CASES = _table(
    "market_cases",
    "The systems that are solved for each BBI: one for each scenario and case.",
    (BBI, SCENARIO, CASE),
    system.POLICY,
    name("part", "What its tables are stored as"),
    replace(CASE, name="built_for", description="The case whose grid its new plant is chosen for (252)"),
    replace(YEAR, name="first_year", description="Of the calculation period"),
    replace(YEAR, name="last_year", description="Of the calculation period"),
    amount("discount_rate", "The standard method rate"),
)
FORECAST = _table(
    "market_forecast",
    "Each island's demand in the modelled years, with AC losses.",
    (SCENARIO, YEAR, ISLAND),
    amount("energy_gwh", "Over the year"),
    amount("peak_mw", "At the time of the national peak"),
)
FUEL_PRICES = _table(
    "market_fuel_prices",
    "The prices of fuel and carbon in the modelled years.",
    (SCENARIO, YEAR, name("fuel", f"The fuel, or {a.CARBON}")),
    amount("price_nzd", "For a gigajoule of fuel, or a tonne of carbon dioxide"),
)
PROJECTS = _table(
    "market_projects",
    "The plant that can be built in each scenario.",
    (SCENARIO, a.PROJECT),
    *a.EDGS_STACK_READ.columns[2:],
    replace(a.DECLINE, nullable=True),
)

HOURS = _table("market_hours", "The load blocks, from the highest demand down (59).", (STAGE, BLOCK), inputs.HOURS)
LOAD_SHAPES = _table(
    "market_load_shapes",
    "Each point's metered offtake, with the output of the book's embedded plant added back.",
    (NODE, STAGE, BLOCK),
    amount("load_mw", "The mean in that block"),
    Column("grows", pl.Boolean, "False where every customer is industrial, since growth is the distributors' (329)"),
)
_SHAPE = amount("shape", "Output in that block, over its mean for the year")
OUTPUT_SHAPES = _table(
    "market_output_shapes", "The shapes of wind and solar output.", (a.TECHNOLOGY, PROFILE, STAGE, BLOCK), _SHAPE
)
INJECTIONS = _table(
    "market_injections",
    "A sample of metered half hours, on which the constraints that a BBI relieves are looked for.",
    (Column("sample", pl.Int32, "The half hour's number"), NODE),
    Column("net_mw", pl.Float64, "Injection less offtake"),
)

GRID_NODES = _table(
    "market_nodes",
    "Each point that the case archive can place, and the nearest of what its plant would copy.",
    (NODE,),
    ISLAND,
    name("wind_profile", "The nearest metered wind farm", True),
    name("solar_profile", "The nearest metered solar farm, or the sun"),
    name("wind_region", "That of the nearest wind project", True),
)
GRID_LIMITS, GRID_FACTORS = _on_grid(system.LIMITS, "market_limits"), _on_grid(system.FACTORS, "market_shift_factors")
GRID_LINES = _table(
    "market_hvdc",
    "The HVDC link's tranches in each case.",
    (*_GRID, YEAR, system.LINE, inputs.LOSS),
    *system.LINES.columns[-3:],
)
REGIONS, LINKS, SIDES = (
    replace(table, name=f"grid_{table.name}", description=f"As {table.name}, from the market model's shift factors.")
    for table in (MODELLED_REGIONS, MODELLED_LINKS, market.CONSTRAINT_SIDES)
)
RELIEVED = _table(
    "market_relieved",
    "The constraints that each BBI relieves, on the study's metered half hours (288).",
    (BBI, replace(BRANCH, description="The protected branch")),
    name("contingency", "The loss that loads it most; blank for none", True),
    amount("before_pct", "Its highest loading without the BBI"),
    amount("after_pct", "And with it"),
    Column("modelled", pl.Boolean, "Whether market_constraints.csv has the branch"),
)

STATUS = Column(
    "status", pl.String, "Only proposed plant is for the model to choose", isin=(*market.STATUSES, PLACEHOLDER)
)
PLANT = system.table(
    "system_plant",
    "The plant that a BBI's system has, or could have, in each year.",
    (YEAR, system.OFFER),
    NODE,
    system.KIND,
    a.TECHNOLOGY,
    STATUS,
    amount("capacity_mw", "Its nominal capacity, or the most that can be built"),
    amount("available_share", "Of that, what is available on average"),
    replace(PROFILE, nullable=True),
    *system.OFFERS.columns[-5:-2],
    replace(a.STORAGE_HOURS, nullable=True),
    system.OFFERS.columns[-1],
    amount("firm_share", "Its firm capacity certificate (194)"),
    amount(
        "annual_nzd_per_mw",
        "The yearly capital and fixed cost if it is built in this year; blank if it cannot be",
        True,
    ),
)
PROFILES = system.table("system_profiles", "The shapes of plant's output.", (PROFILE, STAGE, BLOCK), _SHAPE)
PEAKS = system.table(
    "system_peaks",
    "The firm capacity constraint (195).",
    (YEAR,),
    amount("required_mw", "Peak demand, with the margin"),
)
PLANNING = (PLANT, PROFILES, PEAKS)

BUILDS = _table(
    "market_builds",
    "The least-cost schedule of new plant (154 to 198). The first year has all that is built by then.",
    (BBI, SCENARIO, replace(CASE, description="The case whose grid it is chosen for"), YEAR, a.PROJECT),
    a.TECHNOLOGY,
    NODE,
    ISLAND,
    STATUS,
    amount("capacity_mw", "What is added in that year"),
    system.SYNTHETIC,
)
MODELLED_PLANT = _table(
    "modelled_plant",
    "As model_plant, for the BBIs that Gridshare's own market model solves.",
    (BBI, market.PLANT),
    *market.MODEL_PLANT.columns[1:],
)
SURPLUS_CHANGES = _table(
    "market_surplus_changes",
    "Who gains from a BBI in each year, as means over the inflow sequences. The first three add up to the fourth.",
    (BBI, SCENARIO, YEAR),
    *(
        Column(column, pl.Float64, description)
        for column, description in (
            ("consumers_nzd", "The fall in what consumers pay, and in the cost of their shed load"),
            ("producers_nzd", "The rise in generators' revenue less their running costs"),
            ("rent_nzd", "The rise in the rent of lines and constraints"),
            ("saving_nzd", "The fall in running costs and the cost of shed load"),
            ("penalty_saving_nzd", "The fall in penalties, which nobody is paid"),
            ("stored_gwh", "The rise in the water that is left at the end of the year"),
        )
    ),
    results.CONVERGED,
    system.SYNTHETIC,
)
SAMPLE_TERMS = replace(
    market.MARKET_TERMS,
    name="market_sample_terms",
    description="As market_terms, with one run of the years of the inflow record left out.",
    columns=(Column("left_out", pl.Int32, "The run's number"), *market.MARKET_TERMS.columns),
    key=("left_out", *market.MARKET_TERMS.key),
)
RANGES = _table(
    "allocation_ranges",
    "How far each allocation could move if the record of inflows were another sample of years.",
    (BBI, CUSTOMER),
    ALLOCATION,
    replace(ALLOCATION, name="low", description="The low end of its 95% sampling range"),
    replace(ALLOCATION, name="high", description="The high end"),
    amount("range_points", "The width of that range, in percentage points"),
    BASIS[1],
)
