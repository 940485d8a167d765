"""The FTR grid: its network, scaling factor, HVDC limits and inter-hub capacity."""

from dataclasses import replace

import polars as pl

from contracts.base import PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from contracts.network import NETWORK, NETWORK_ID, NETWORK_NODES

MONTH = Column("month", pl.String, "FTR period, as YYYY-MM")

FTR_CASE = Contract(
    "ftr_case",
    "The one trading period whose network the FTR grid is built on.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        NETWORK_ID,
        Column("file", pl.String, "The case archive"),
        Column("synthetic", pl.Boolean, "Whether the archive is synthetic"),
    ),
    key=PERIOD,
)
FTR_NETWORK = replace(NETWORK, name="ftr_network", description="The branches that the FTR grid is built on.")
FTR_NODES = replace(NETWORK_NODES, name="ftr_nodes", description="The buses of each pricing node in the FTR grid.")
