"""Source files, the market's solved cases, and the flows and volumes taken from them."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, NODE, PERIOD, TRADING_DATE, TRADING_PERIOD, Column, Contract
from gridshare.contracts.sources.network import NETWORK_ID

ARCHIVE = "case archive"
# Kinds of source that are used ahead of any other, in the periods that they have.
NODAL = "nodal prices and volumes"
FLOW_TABLE_KINDS = ("table of arc flows", "large table of arc flows")
# In order of preference (rule 1). A vSPD run that does not say what it solved is "unstated".
CASE_TYPES = ("final", "unstated", "dispatch", "forecast")

FILE = Column("file", pl.String, "Path within the input folder")
SHA256 = Column("sha256", pl.String, "SHA-256 of the source file")
KIND = Column("kind", pl.String, "What the file was recognised as")
START = Column("start_utc", pl.Datetime("us", "UTC"), "When the solved interval starts")
CASE_ID = Column("case_id", pl.String, "The market's case id; empty where the file has none")
CASE_TYPE = Column("case_type", pl.String, "What kind of solve it was", isin=CASE_TYPES)
RUN_TIME = Column("run_time", pl.Datetime("us"), "When the case was run, as the file says", nullable=True)
FLOW = Column("flow_mw", pl.Float64, "Sending-end flow, positive from the branch's from end to its to end")
GENERATION = Column("generation_mw", pl.Float64, "Generation")
LOAD = Column("load_mw", pl.Float64, "Load; it can be negative")
LOSS = Column("loss_mw", pl.Float64, "Losses, where the source gives them", nullable=True)

SOURCE_FILES = Contract(
    "source_files",
    "Every file in the input folder, with its hash and what it was recognised as.",
    (FILE, Column("size_bytes", pl.Int64, "Size of the file", ge=0), SHA256, KIND),
    key=("file",),
)

_INTERVAL = (
    SHA256,
    Column("member", pl.String, "The member of the archive; empty for a table"),
    KIND,
    Column("content", pl.String, "A checksum of the interval's data, which tells copies from rivals"),
    CASE_ID,
    CASE_TYPE,
    RUN_TIME,
    START,
    Column("has_flows", pl.Boolean, "Whether it gives arc flows"),
    Column("has_volumes", pl.Boolean, "Whether it gives nodal volumes"),
    Column("synthetic", pl.Boolean, "Whether the file says that it is synthetic"),
)


def intervals_in(source: str, description: str, *more: Column) -> Contract:
    return Contract(
        f"{source}_intervals",
        f"The solved intervals in {description}.",
        (*_INTERVAL, *more),
        key=("sha256", "member", "start_utc", "case_id", "run_time"),
    )


ARCHIVE_INTERVALS = intervals_in("archive", "SPD case archives")
VSPD_BRANCH_INTERVALS = intervals_in("vspd_branch", "vSPD branch results")
VSPD_NODE_INTERVALS = intervals_in("vspd_node", "vSPD node results")
NODAL_INTERVALS = intervals_in(
    "nodal",
    "nodal prices and volumes",
    Column("points", pl.Int32, "How many points of connection have volume", ge=0),
    replace(GENERATION, description="Generation at all nodes"),
    replace(LOAD, description="Load at all nodes"),
)
FLOW_TABLE_INTERVALS = intervals_in("flow_table", "tables of arc flows")
LARGE_FLOW_TABLE_INTERVALS = intervals_in("large_flow_table", "tables of arc flows that are read by month")

VSPD_BRANCHES = Contract(
    "vspd_branches",
    "vSPD branch results, a part for each file.",
    (START, CASE_ID, RUN_TIME, BRANCH, FLOW, LOSS),
    key=("start_utc", "case_id", "run_time", "branch"),
)

VSPD_NODES = Contract(
    "vspd_nodes",
    "vSPD node results, a part for each file.",
    (START, CASE_ID, RUN_TIME, NODE, GENERATION, LOAD),
    key=("start_utc", "case_id", "run_time", "node"),
)

NODAL_PRICES_AND_VOLUMES = Contract(
    "nodal_prices_and_volumes",
    "EMI's nodal prices and volumes, re-runs included, a part for each file (paragraph 402).",
    (
        START,
        CASE_ID,
        replace(RUN_TIME, description="When the case was run, in UTC"),
        NODE,
        GENERATION,
        LOAD,
        Column("price_nzd_per_mwh", pl.Float64, "The node's price, where the file gives it", nullable=True),
    ),
    key=VSPD_NODES.key,
)

FLOWS_AS_WRITTEN = Contract(
    "arc_flows", "A plain table of arc flows, as a user saves it.", (TRADING_DATE, TRADING_PERIOD, BRANCH, FLOW)
)
FLOW_TABLES = replace(VSPD_BRANCHES, name="flow_tables", description="Plain tables of arc flows, a part for each file.")
LARGE_FLOW_TABLES = replace(
    VSPD_BRANCHES,
    name="large_flow_tables",
    description="Plain tables of arc flows too large to read at once, a part for each file and month.",
)
FLOW_TABLE_BLOCKS = Contract(
    "flow_table_blocks",
    "Where each month is in a table of arc flows that is too large to read at once.",
    (SHA256, Column("month", pl.String, "Year and month"), Column("block", pl.Int32, "A stretch of the file", ge=0)),
    key=("sha256", "month", "block"),
)

MISSING_FLOWS = Contract(
    "missing_flows",
    "Interfaces in service that a table of arc flows has no row for, and so are taken to carry nothing.",
    (TRADING_DATE, BRANCH, Column("periods", pl.Int32, "Trading periods without a row", gt=0)),
    key=("trading_date", "branch"),
)

CASES = Contract(
    "cases",
    "The one case chosen for each interval in the window, and the file and member that hold it.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        FILE,
        *_INTERVAL,
        Column("network_file", pl.String, "For flows from a table, the nearest archive", nullable=True),
        Column("network_sha256", pl.String, "SHA-256 of that archive", nullable=True),
        Column("network_member", pl.String, "The member of it whose network is used", nullable=True),
    ),
    key=("start_utc", "has_flows", "has_volumes"),
)

ARC_FLOWS = Contract(
    "arc_flows",
    "Each branch's mean flow in each trading period (paragraph 381).",
    (TRADING_DATE, TRADING_PERIOD, BRANCH, FLOW),
    key=(*PERIOD, "branch"),
)

NODAL_VOLUMES = Contract(
    "nodal_volumes",
    "Each node's mean generation and load in each trading period (402). A node with neither is left out.",
    (TRADING_DATE, TRADING_PERIOD, NODE, GENERATION, LOAD),
    key=(*PERIOD, "node"),
)

INGESTED_PERIODS = Contract(
    "ingested_periods",
    "What was read for each trading period, the network it is on, and how well its cases balance.",
    (
        TRADING_DATE,
        TRADING_PERIOD,
        Column("flow_intervals", pl.Int32, "Intervals averaged for the flows", ge=0),
        Column("volume_intervals", pl.Int32, "Intervals averaged for the volumes", ge=0),
        replace(NETWORK_ID, nullable=True),
        replace(CASE_TYPE, description="The least firm kind of case that the period rests on", nullable=True),
        Column(
            "imbalance_mw",
            pl.Float64,
            "Generation less load and losses, in the period's worst case; blank where losses are not given",
            nullable=True,
        ),
        Column("synthetic", pl.Boolean, "Whether any of its data is synthetic"),
        Column("bad_file", pl.String, "A file that the period needs and that cannot be read", nullable=True),
    ),
    key=PERIOD,
)

SOURCES = Contract(
    "sources",
    "Every file in the input folder, and whether it was used.",
    (
        *SOURCE_FILES.columns,
        Column("used", pl.Boolean, "Whether anything was taken from it"),
        Column("reason", pl.String, "Why not, or what is wrong with it", nullable=True),
    ),
    key=("file",),
)
