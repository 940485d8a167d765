"""The tables that users write for the simple method. Each is a file named after its contract."""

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
