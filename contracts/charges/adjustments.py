"""Starting allocations of every method, the historical BBIs, and adjustment events (361 and chapter 5)."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import CUSTOMER, SIDE, Column, Contract
from gridshare.contracts.simple.inputs import REASON
from gridshare.contracts.simple.tables import ALLOCATION, BASIS, BBI, COVERED_COST, PRICING_YEAR
from gridshare.contracts.standard.tables import CUSTOMER_GROUP, METHODS

# Events of one date are applied in this order, so that a BBI is never left with nobody to pay for it.
KINDS = ("new customer", "plant arrives", "sale", "rename", "plant leaves", "exit")
NEW_CUSTOMER, PLANT_ARRIVES, SALE, RENAME, PLANT_LEAVES, EXIT = KINDS
SUCCESSIONS = (SALE, RENAME)
NO_GROUP = "none"
APPENDIX_A = "Appendix A"

_EVENT = Column("event", pl.String, "The event's name")
_DATE = Column("date", pl.Date, "The first day on which it has effect")
_KIND = Column("kind", pl.String, "What happens", isin=KINDS)
_SUCCESSOR = Column(
    "successor", pl.String, "The buyer in a sale, or the new name in a rename", nullable=True, later=True
)
_LOCATION = Column("location", pl.String, "Connection location")
_TYPE = Column("customer_type", pl.String, "The type of customer, such as generator or distributor (paragraph 443)")
_ENERGY = Column("energy_mwh", pl.Float64, "Mean annual injection or offtake over CMP D, or an estimate of it", gt=0)
_STEP = Column("step", pl.Int32, "The event's place in the order, from 1", ge=1)
_YEAR_SHARE = Column("year_share", pl.Float64, "Share of the year's billed days from the event on", gt=0, le=1)
_RULE = Column("rule", pl.String, "What the event did to the BBI, and why")

HISTORICAL_ALLOCATIONS = Contract(
    "historical_allocations",
    "The starting allocations of the historical BBIs, from Appendix A of the TPM (paragraph 441).",
    (
        BBI,
        CUSTOMER,
        replace(_LOCATION, description="The location that this part is attributable to; blank for all", nullable=True),
        replace(ALLOCATION, le=1),
    ),
    key=("bbi", "customer", "location"),
)

HISTORICAL_VOLUMES = Contract(
    "historical_volumes",
    "Each Appendix A customer's type and volume at each of its connection locations (paragraph 442).",
    (CUSTOMER, _LOCATION, _TYPE, SIDE, _ENERGY),
    key=("customer", "location"),
)

BENEFIT_FACTORS = Contract(
    "benefit_factors",
    "Each Appendix A customer's allocation of a historical BBI for each kWh a year at a location (paragraph 442).",
    (
        BBI,
        CUSTOMER,
        _LOCATION,
        _TYPE,
        SIDE,
        replace(ALLOCATION, description="The part of the customer's allocation that is attributable to the location"),
        _ENERGY,
        Column("benefit_factor_per_kwh", pl.Float64, "That allocation over that energy", ge=0),
        BASIS[1],
    ),
    key=("bbi", "customer", "location"),
)

ADJUSTMENTS = Contract(
    "adjustments",
    "Adjustment events (paragraph 361): a row for each location and side, or one row for a whole customer.",
    (
        _EVENT,
        _DATE,
        _KIND,
        CUSTOMER,
        replace(_LOCATION, description="A node, a point of connection or a connection region", nullable=True),
        replace(SIDE, nullable=True),
        Column("ira_mwh", pl.Float64, "The annual volume that arrives or leaves (357, 421)", nullable=True, gt=0),
        replace(_TYPE, description="For historical BBIs: the type of its comparators (443)", nullable=True),
        Column("comparator_location", pl.String, "Where its comparators are, if not at location", nullable=True),
        REASON,
        _SUCCESSOR,
    ),
    key=("event", "location", "side"),
)

ADJUSTMENT_GROUPS = Contract(
    "adjustment_groups",
    "The groups of each standard method BBI that an event's customer or plant joins or leaves (paragraph 190).",
    (
        _EVENT,
        BBI,
        replace(CUSTOMER_GROUP, description=f"One of the BBI's groups, or {NO_GROUP}"),
        Column("benefit", pl.String, "The group's class of benefit, if two groups share a name", nullable=True),
        Column("ira", pl.Float64, "In the group's own unit; blank means the event's ira_mwh", nullable=True, gt=0),
        REASON,
    ),
    key=("event", "bbi", "group", "benefit"),
)

STARTING_ALLOCATIONS = Contract(
    "starting_allocations",
    "Each customer's share of each BBI in bbis.csv, by any method, before any event (360, 373, 424 and 441).",
    (
        BBI,
        PRICING_YEAR,
        CUSTOMER,
        Column("method", pl.String, "The method that allocates the BBI", isin=METHODS),
        ALLOCATION,
        COVERED_COST,
        *BASIS,
    ),
    key=("bbi", "pricing_year", "customer"),
)

EVENT_TERMS = Contract(
    "event_terms",
    "What an arrival or a departure is worth in each group, as a share of the BBI's starting NPB.",
    (
        BBI,
        PRICING_YEAR,
        _EVENT,
        CUSTOMER_GROUP,
        Column("through", pl.String, "The investment region, the class of benefit, or the comparator"),
        Column("place", pl.String, "The user's row that gives the IRA"),
        Column("share", pl.Float64, "The region's share of the cost, or the comparator's of the mean, or 1", ge=0),
        Column("regional_npb", pl.Float64, "The group's NPB, or the comparator's allocation", ge=0),
        Column("ira", pl.Float64, "The IRA that arrives or leaves", gt=0),
        Column("group_ira", pl.Float64, "The group's starting or notional IRA, or the comparator's energy", gt=0),
        Column("total_npb", pl.Float64, "Everyone's starting individual NPB", gt=0),
        Column("worth", pl.Float64, "share x regional_npb x ira / group_ira / total_npb", ge=0),
        Column("held", pl.Float64, "The part of the customer's starting allocation that is from the group", ge=0),
    ),
    key=("bbi", "pricing_year", "event", "group", "through", "place"),
)

EVENT_HOLDINGS = Contract(
    "event_holdings",
    "Where the starting allocation of each customer that an event names comes from, by group and location.",
    (
        BBI,
        PRICING_YEAR,
        CUSTOMER,
        CUSTOMER_GROUP,
        replace(_LOCATION, description="Blank if the IRA or allocation was given with no location", nullable=True),
        replace(ALLOCATION, description="This part of the customer's starting allocation"),
    ),
    key=("bbi", "pricing_year", "customer", "group", "location"),
)

EVENT_EFFECTS = Contract(
    "event_effects",
    "What each event up to the end of a pricing year does to each BBI. NPB is a share of the BBI's starting NPB.",
    (
        BBI,
        PRICING_YEAR,
        _STEP,
        _EVENT,
        _DATE,
        _KIND,
        CUSTOMER,
        Column("change", pl.Float64, "The change in the customer's individual NPB"),
        Column("total", pl.Float64, "Everyone's individual NPB afterwards", gt=0),
        _YEAR_SHARE,
        Column("data_to", pl.Date, "The last day of the data behind the starting IRAs", nullable=True),
        _RULE,
        replace(_SUCCESSOR, description="Who gains what the customer loses, in a sale or a rename"),
    ),
    key=("bbi", "pricing_year", "step"),
)

ALLOCATION_HISTORY = Contract(
    "allocation_history",
    "Allocations before and after each event. One that leaves a BBI as it was has a row for its own customer only.",
    (
        BBI,
        PRICING_YEAR,
        _STEP,
        _EVENT,
        _DATE,
        _KIND,
        CUSTOMER,
        replace(ALLOCATION, name="before", description="The customer's allocation before the event"),
        replace(ALLOCATION, name="after", description="And after it"),
        _YEAR_SHARE,
        _RULE,
        BASIS[1],
    ),
    key=("bbi", "pricing_year", "step", "customer"),
)

ADJUSTED_ALLOCATIONS = replace(
    STARTING_ALLOCATIONS,
    name="adjusted_allocations",
    description="For each BBI that events change, the mean of each allocation over the pricing year's billed days.",
)
