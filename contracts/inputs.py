"""The tables that users write for the simple method. Each is a file named after its contract."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, CUSTOMER, REGION, SIDE, TRADING_DATE, Column, Contract

FROM_DATE = Column("from_date", pl.Date, "First trading date that the row applies to", nullable=True)
TO_DATE = Column("to_date", pl.Date, "Last trading date that the row applies to", nullable=True)
REASON = Column("reason", pl.String, "Why, for the record", nullable=True)

CUSTOMERS = Contract(
    "customers",
    "Who is behind each node. A row for a whole node name wins over a row for its point of connection.",
    (
        Column("node", pl.String, "A pricing node, or a point of connection"),
        CUSTOMER,
        Column("share", pl.Float64, "The customer's share of the node's volume", ge=0, le=1),
        FROM_DATE,
        TO_DATE,
    ),
    key=("node", "customer", "from_date", "to_date"),
)

INTERFACES = Contract(
    "interfaces",
    "The branches between connection regions, in no particular direction.",
    (
        BRANCH,
        Column("region_a", pl.String, "The region at one end"),
        Column("region_b", pl.String, "The region at the other end"),
        FROM_DATE,
        TO_DATE,
        Column(
            "region_a_end",
            pl.String,
            "The end of the branch that is in region_a; needed only where the grid cannot tell",
            nullable=True,
            isin=("from", "to"),
        ),
        REASON,
    ),
    key=("branch", "from_date", "to_date"),
)

NEEDS = ("market", "reliability", "ancillary", "other", "hilp", "cascade failure", "historical")
ASSET_CLASSES = (  # paragraph 34
    "substation",
    "transformer",
    "oil containment",
    "switchgear",
    "bus protection",
    "neutral earthing resistor",
    "transmission line",
)
# A BBI has one of each of these, which may be given on any of its rows.
BBI_TERMS = tuple(
    replace(column, nullable=True)
    for column in (
        Column("commissioned", pl.Date, "When it is fully commissioned; decides its simple method period"),
        Column("value_nzd", pl.Float64, "Expected value when fully commissioned; blank means low-value", ge=0),
        Column("need", pl.String, "The primary investment need; historical for an Appendix A BBI", isin=NEEDS),
        Column("event_return_years", pl.Float64, "For hilp: the event happens once in this many years", gt=0),
        Column("event_unserved_gwh", pl.Float64, "For hilp: the energy that it would leave unserved", ge=0),
        Column("decision_date", pl.Date, "The final investment decision; IRAs use the years before it"),
        Column("peak", pl.Boolean, "Whether it is a peak BBI, with coincident peak offtake as the IRA"),
        Column("clause", pl.Int32, "51 or 52, where paragraph 300 leaves the choice open", ge=51, le=52),
        Column("life_years", pl.Int32, "Its useful life, which can shorten the calculation period", gt=0),
        Column("discount_rate", pl.Float64, "Its standard method rate, if not the book's", ge=0, le=1),
        Column(
            "effective_commissioned",
            pl.Date,
            "When it gives all its principal benefits, if before commissioned",
            later=True,
        ),
        Column("asset_class", pl.String, "Gives it the standard life of paragraph 34", isin=ASSET_CLASSES, later=True),
    )
)

BBIS = Contract(
    "bbis",
    "Benefit-based investments: a row for each pricing year and, under the simple method, each region or branch.",
    (
        Column("bbi", pl.String, "The investment's name"),
        Column("pricing_year", pl.String, "The pricing year, such as 2024/25", nullable=True),
        Column("covered_cost_nzd", pl.Float64, "The whole BBI's covered cost for the year", ge=0),
        Column("investment_region", pl.String, "A region that the BBI is in", nullable=True),
        Column("branch", pl.String, "The branch that the BBI is on, instead of a region", nullable=True),
        Column("share", pl.Float64, "This row's share of the cost; blank means 1", nullable=True, ge=0, le=1),
        *BBI_TERMS,
    ),
    key=("bbi", "pricing_year", "investment_region", "branch"),
)

WEIGHTS = Contract(
    "weights",
    "Trading periods that do not weigh 1 (paragraph 410).",
    (
        TRADING_DATE,
        Column("trading_period", pl.Int16, "Blank for the whole day", nullable=True, ge=1, le=50),
        Column("weight", pl.Float64, "The period's weight; 0 leaves it out", ge=0),
        REASON,
    ),
    key=("trading_date", "trading_period"),
)

EQUIVALENT_NODES = Contract(
    "equivalent_nodes",
    "Points of connection that are netted together (paragraph 403).",
    (
        Column("point_of_connection", pl.String, "A point of connection"),
        Column("group", pl.String, "A name that electrically equivalent points share"),
    ),
    key=("point_of_connection",),
)

IRA_ESTIMATES = Contract(
    "ira_estimates",
    "IRAs of new and recent customers, which replace the measured ones (paragraph 421).",
    (CUSTOMER, REGION, SIDE, Column("ira_mwh", pl.Float64, "Estimated annual volume", ge=0), REASON),
    key=("customer", "region", "side"),
)
