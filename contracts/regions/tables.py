"""Connection regions: which nodes and branches are in each, and the interfaces between them."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, NODE, PERIOD, REGION, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.simple.inputs import INTERFACES as INTERFACES_AS_WRITTEN

HVDC = "HVDC"  # the modelled region of the HVDC link (paragraph 380)

LAYOUT_ID = Column("layout_id", pl.String, "A network together with the interfaces in force on it")
BRIDGE = Column("bridge", pl.String, "A supply bus that is fed from more than one region")
NODE_SHARE = Column("share", pl.Float64, "The part of the node that is in the region", gt=0, le=1)
FIRST_DATE = Column("first_date", pl.Date, "First trading date on which this was so")
LAST_DATE = Column("last_date", pl.Date, "Last trading date on which this was so")
FROM_REGION = Column("from_region", pl.String, "Region at the from end")
TO_REGION = Column("to_region", pl.String, "Region at the to end")

INTERFACE_LIST = Contract(
    "interface_list",
    "The interfaces that the regions are cut by: the user's, or the book's for the first period (436 to 438).",
    (*INTERFACES_AS_WRITTEN.columns, Column("place", pl.String, "Where the row comes from")),
    key=INTERFACES_AS_WRITTEN.key,
)

BRIDGE_FEEDS = Contract(
    "bridge_feeds",
    "The energy on each feed of a supply bus that bridges regions, by month.",
    (
        Column("month", pl.String, "Year and month"),
        BRIDGE,
        BRANCH,
        replace(REGION, description="The region that the feed comes from"),
        Column("energy_mwh", pl.Float64, "Energy on the feed, in either direction", ge=0),
    ),
    key=("month", "bridge", "branch", "region"),
)

BRIDGE_REGIONS = Contract(
    "bridge_regions",
    "The region that each bridging supply bus joins: the one that carries most of its flow.",
    (BRIDGE, REGION),
    key=("bridge",),
)

PERIOD_LAYOUTS = Contract(
    "period_layouts",
    "The layout in force in each trading period that has weight.",
    (TRADING_DATE, TRADING_PERIOD, LAYOUT_ID),
    key=PERIOD,
)

NODE_REGIONS = Contract(
    "node_regions",
    "The region of each pricing node in each layout (paragraph 401a).",
    (LAYOUT_ID, NODE, REGION, NODE_SHARE, FIRST_DATE, LAST_DATE),
    key=("layout_id", "node", "region"),
)

BRANCH_REGIONS = Contract(
    "branch_regions",
    "The regions at the ends of each branch in each layout (paragraph 401b).",
    (
        LAYOUT_ID,
        BRANCH,
        replace(FROM_REGION, nullable=True),
        replace(TO_REGION, nullable=True),
        Column("basis", pl.String, "Why it is an interface", nullable=True, isin=("listed", "bridge")),
        Column("hvdc", pl.Boolean, "Whether it is one of the HVDC link's branches"),
        Column("from_kv", pl.Float64, "Voltage at the from end"),
        Column("to_kv", pl.Float64, "Voltage at the to end"),
        LAST_DATE,
    ),
    key=("layout_id", "branch"),
)

CONNECTION_REGIONS = Contract(
    "connection_regions",
    "The connection region of each pricing node, and the dates between which it was seen there.",
    (NODE, REGION, FIRST_DATE, LAST_DATE),
    key=("node", "region"),
)

INTERFACES = replace(
    INTERFACES_AS_WRITTEN,
    description="The interfaces that were used, with those added for bridging supply buses. It can be an input.",
)
