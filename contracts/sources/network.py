"""The grid as a case archive describes it."""

import polars as pl

from gridshare.contracts.base import BRANCH, NODE, Column, Contract

NETWORK_ID = Column("network_id", pl.String, "Hash of a network's branches and node positions")

NETWORK = Contract(
    "network",
    "The branches of each distinct network. Buses are renumbered, since the market's numbers do not last.",
    (
        NETWORK_ID,
        BRANCH,
        Column("kind", pl.String, "What the branch is", isin=("line", "transformer")),
        Column("from_bus", pl.Int32, "Bus at the from end, numbered within this network", ge=0),
        Column("to_bus", pl.Int32, "Bus at the to end, numbered within this network", ge=0),
        Column("from_station", pl.String, "Station at the from end"),
        Column("to_station", pl.String, "Station at the to end"),
        Column("from_kv", pl.Float64, "Voltage at the from end; 100 marks a star bus, 144 an HVDC bus"),
        Column("to_kv", pl.Float64, "Voltage at the to end"),
        Column("connected", pl.Boolean, "Whether the branch is in service"),
        Column("susceptance", pl.Float64, "As the archive has it: negative for an ordinary line", nullable=True),
        Column("rating_mw", pl.Float64, "The branch's limit", nullable=True),
    ),
    key=("network_id", "branch"),
)

NETWORK_NODES = Contract(
    "network_nodes",
    "The buses that each pricing node sits on.",
    (
        NETWORK_ID,
        NODE,
        Column("bus", pl.Int32, "Bus, numbered as in network; it may have no branch", ge=0),
        Column("station", pl.String, "The bus's station"),
        Column("kv", pl.Float64, "The bus's voltage"),
        Column("factor", pl.Float64, "The node's weight on this bus; not normalised, and may be 0"),
    ),
    key=("network_id", "node", "bus"),
)
