"""The tables that the standard methods hand to one another (assumptions book 3.2 to 3.4)."""

import polars as pl

from gridshare.contracts.base import CUSTOMER, NODE, SIDE, Column, Contract
from gridshare.contracts.charges.bbis import BBI_TERMS
from gridshare.contracts.simple.tables import ALLOCATION, BASIS, BBI

SIMPLE, RESILIENCY, PRICE_QUANTITY, HISTORICAL = METHODS = ("simple", "resiliency", "price-quantity", "historical")

SCENARIO = Column("scenario", pl.String, "Market scenario")
YEAR = Column("year", pl.Int32, "Modelled year, by the calendar year that it starts in")
MODELLED_REGION = Column("modelled_region", pl.String, "Modelled region of the BBI")
CUSTOMER_GROUP = Column("group", pl.String, "Regional customer group")
BENEFIT_CLASS = Column(
    "benefit",
    pl.String,
    "The class of benefit",
    isin=("market", "reliability", "ancillary", "other", "resiliency"),
)

BBI_METHODS = Contract(
    "bbi_methods",
    "The method of each BBI, and why (paragraphs 221 to 227), with its terms from bbis.csv.",
    (
        BBI,
        Column("method", pl.String, "The method that allocates it", isin=METHODS),
        Column("reason", pl.String, "Why, with the paragraph"),
        *BBI_TERMS,
    ),
    key=("bbi",),
)

MARKET_BENEFITS = Contract(
    "market_benefits",
    "Expected market benefit or disbenefit (EMBD) of each load and plant, by scenario and year (312 to 325).",
    (
        BBI,
        SCENARIO,
        YEAR,
        NODE,
        Column("plant", pl.String, "The plant; empty for load, or for a node's generation as a whole"),
        SIDE,
        Column("benefit_mwh", pl.Float64, "Under clause 51, where the inputs allow it", nullable=True),
        Column("benefit_nzd", pl.Float64, "Under clause 52, where the inputs allow it", nullable=True),
        Column("shortage_benefit_nzd", pl.Float64, "Of that, in the counterfactual's peak shortages", nullable=True),
        Column("energy_mwh", pl.Float64, "Its load or generation in the factual", nullable=True),
    ),
    key=("bbi", "scenario", "year", "node", "plant", "side"),
)

MODELLED_REGIONS = Contract(
    "modelled_regions",
    "The potential modelled region of each node, for each market BBI (paragraphs 306 to 310).",
    (BBI, NODE, MODELLED_REGION),
    key=("bbi", "node"),
)

MODELLED_LINKS = Contract(
    "modelled_links",
    "Pairs of modelled regions that are electrically adjacent (paragraph 346).",
    (
        BBI,
        Column("region_a", pl.String, "One region"),
        Column("region_b", pl.String, "The other"),
        Column("hvdc", pl.Boolean, "Whether a modelled constraint on the HVDC link is what separates them"),
    ),
    key=("bbi", "region_a", "region_b"),
)

GROUP_COLUMNS = (
    BBI,
    BENEFIT_CLASS,
    CUSTOMER_GROUP,
    SIDE,
    Column("regional_npb", pl.Float64, "Present value of the group's net private benefit", gt=0),
    Column("unit", pl.String, "Of regional_npb", isin=("NZD", "MWh")),
    Column("regional_npb_nzd", pl.Float64, "The same in dollars (344), where that can be had", nullable=True, ge=0),
    Column("notional_ira", pl.Float64, "For a future group, which has no members yet (358)", nullable=True, gt=0),
)
MEMBER_COLUMNS = (
    BBI,
    BENEFIT_CLASS,
    CUSTOMER_GROUP,
    CUSTOMER,
    NODE,
    Column("ira", pl.Float64, "The customer's intra-regional allocator at the node", ge=0),
    Column("ira_unit", pl.String, "What the IRA measures", isin=("MWh a year", "peak MWh", "peak kVAr")),
    Column("basis", pl.String, "Where the IRA comes from"),
)
GROUP_KEY = ("bbi", "benefit", "group")

MARKET_GROUPS = Contract(
    "market_groups",
    "The final regional customer groups with a positive market benefit (paragraphs 330 to 350).",
    GROUP_COLUMNS,
    key=GROUP_KEY,
)

MARKET_MEMBERS = Contract(
    "market_members",
    "The members of each market group, with their IRAs (paragraphs 352 to 358).",
    MEMBER_COLUMNS,
    key=(*GROUP_KEY, "customer", "node"),
)

STANDARD_ALLOCATIONS = Contract(
    "standard_allocations",
    "Each customer's individual NPB and starting allocation under a standard method (359, 360, 370 and 373).",
    (BBI, CUSTOMER, Column("individual_npb", pl.Float64, "In the unit of the BBI's groups", ge=0), ALLOCATION, *BASIS),
    key=("bbi", "customer"),
)
