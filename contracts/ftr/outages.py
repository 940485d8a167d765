"""Planned outages, and the Outage File that the FTR grid policy's Rules 3, 4 and 9 make of them.

Rule 9: a month has an Outage File, perhaps an empty one, exactly when `outage_files.outage_file` is not "none".
A study with no outage list has neither table, and so no Outage File in any month.
"""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, Column, Contract

MONTH = Column("month", pl.String, "The FTR period, as YYYY-MM")
OUTAGE_BLOCK = Column("outage_block", pl.String, "The equipment that is out, as the outage list names it")
POLE_2, POLE_3, BIPOLE = "pole 2", "pole 3", "bipole"
NO_FILE, EMPTY_FILE, LISTED = "none", "empty", "listed"
CIRCUIT, TRANSFORMER, HVDC, OTHER = "circuit", "transformer", "HVDC", "other"
CONFIRMED, TENTATIVE, COMPLETED, CANCELLED = STATUSES = ("Confirmed", "Tentative", "Completed", "Cancelled")
DAILY, CONTINUOUS = "daily", "continuous"
RELEVANT, TOO_SHORT, EXCLUDED, IN_TURN = VERDICTS = ("relevant", "too short", "excluded", "in turn")

OUTAGE = ("owner", "outage_id", "outage_block")
OWNER = Column("owner", pl.String, "Who listed the outage; empty if the list does not say")
OUTAGE_ID = Column("outage_id", pl.String, "The owner's id for the outage, which its revisions share")
EQUIPMENT = Column("equipment", pl.String, "What the block is", isin=(CIRCUIT, TRANSFORMER, HVDC, OTHER))
HALF_HOURS = Column("half_hours", pl.Int32, "Trading periods of the month in which the block is out", ge=0)
SYNTHETIC = Column("synthetic", pl.Boolean, "Whether it rests on a file that its path or the settings call synthetic")
_COUNTED = Column("counted_half_hours", pl.Int32, "Those in which it or a parallel circuit is out", ge=0)
_PART = Column("hvdc", pl.String, "What is out of the HVDC link", nullable=True, isin=(POLE_2, POLE_3, BIPOLE))
_COUNTED_PART = replace(
    _PART, description="What is out of the HVDC link. The periods of a relevant bipole outage count for neither pole"
)
_GROUP = Column("counted_with", pl.String, "What the block shares with its parallel circuits")
_PLACE = Column("place", pl.String, "The file and line that the row is on")

OUTAGES_AS_WRITTEN = Contract(
    "planned_outages",
    "A planned outage list, as POCP gives it.",
    (
        replace(OWNER, nullable=True),
        OUTAGE_ID,
        OUTAGE_BLOCK,
        Column("modified", pl.Datetime("us"), "When this revision was made", nullable=True),
        Column("start_time", pl.Datetime("us"), "When it starts, in New Zealand clock time"),
        Column("end_time", pl.Datetime("us"), "When it ends, in New Zealand clock time"),
        Column("timing", pl.String, "daily: between those times of each day", isin=(DAILY, CONTINUOUS)),
        Column("status", pl.String, "Planning status", isin=STATUSES),
        Column("nature", pl.String, "The list's code for what is done to the equipment", nullable=True),
        Column("lost_mw", pl.String, "For a generator's outage, the MW lost", nullable=True, later=True),
        Column("station", pl.String, "For a generator's outage, its grid injection point", nullable=True, later=True),
    ),
)
_OF_GENERATOR = Column("of_generator", pl.Boolean, "Whether it is a generator's, and not the grid's", nullable=True)
OUTAGE_LISTS = Contract(
    "outage_lists",
    "Planned outage lists with all their revisions, a part for each file.",
    (OWNER, *OUTAGES_AS_WRITTEN.columns[1:-2], _PLACE, SYNTHETIC, _OF_GENERATOR),
    key=("place",),
)
LATEST_OUTAGES = replace(
    OUTAGE_LISTS, name="latest_outages", description="The latest revision of each planned outage.", key=OUTAGE
)

OUTAGE_BRANCHES = Contract(
    "outage_branches",
    "The branches of outage blocks whose names do not give them. A block's rows replace the match by name.",
    (
        OUTAGE_BLOCK,
        replace(BRANCH, description="An AC branch that it takes out; blank for none", nullable=True),
        _PART,
        Column("reason", pl.String, "Why, for the record", nullable=True),
    ),
    key=("outage_block", "branch"),
)
OUTAGE_EXCLUSIONS = Contract(
    "outage_exclusions",
    "Relevant HVAC outages that are left out of a month's Outage File (Rule 4).",
    (
        MONTH,
        OUTAGE_BLOCK,
        Column("reason", pl.String, "The reason, which Rule 4 has published"),
        Column("outweighed_by", pl.String, "The block with the greater effect; blank for an inter-trip", True),
    ),
    key=("month", "outage_block"),
)

OUTAGE_MATCHES = Contract(
    "outage_matches",
    "Each outage block in the list, and the branches of the FTR network that it takes out.",
    (
        OUTAGE_BLOCK,
        replace(BRANCH, nullable=True),
        _PART,
        EQUIPMENT,
        Column("matched_by", pl.String, "How it was matched; blank if it was not", nullable=True),
        _GROUP,
    ),
    key=("outage_block", "branch"),
)
UNMATCHED_OUTAGE_BLOCKS = Contract(
    "unmatched_outage_blocks",
    "The outage blocks that match nothing in the FTR network, and so take nothing out of it.",
    (OUTAGE_BLOCK, EQUIPMENT, Column("relevant_months", pl.String, "The FTR periods in which it is relevant", True)),
    key=("outage_block",),
)
OUTAGE_SPELLS = Contract(
    "outage_spells",
    "Each unbroken stretch of a Confirmed or Tentative outage within an FTR period, in whole trading periods.",
    (
        MONTH,
        OWNER,
        OUTAGE_ID,
        OUTAGE_BLOCK,
        Column("start_utc", pl.Datetime("us", "UTC"), "The start of its first trading period"),
        Column("end_utc", pl.Datetime("us", "UTC"), "The end of its last"),
    ),
    key=("month", *OUTAGE, "start_utc"),
)
OUTAGE_VERDICTS = Contract(
    "outage_verdicts",
    "Every block that is out in an FTR period, and whether it is in the Outage File (Rules 3 and 4).",
    (
        MONTH,
        OUTAGE_BLOCK,
        _COUNTED_PART,
        EQUIPMENT,
        _GROUP,
        HALF_HOURS,
        _COUNTED,
        Column("verdict", pl.String, "In turn is relevant too, but is removed only in its worst case", isin=VERDICTS),
        Column("reason", pl.String, "Why it is excluded", nullable=True),
    ),
    key=("month", "outage_block", "hvdc"),
)
RELEVANT_OUTAGES = Contract(
    "relevant_outages",
    "Each month's Outage File: the outage blocks that meet Rule 3, less those excluded under Rule 4.",
    (
        MONTH,
        OUTAGE_BLOCK,
        replace(BRANCH, description="AC branch to remove for the month; empty if HVDC or unmatched", nullable=True),
        _COUNTED_PART,
        HALF_HOURS,
        _COUNTED,
        Column("in_turn", pl.Boolean, "If so, it is removed only where inter_hub_capacity.out_in_turn has it", True),
    ),
    key=("month", "outage_block", "branch", "hvdc"),
)
OUTAGE_TURNS = Contract(
    "outage_turns",
    "Parallel circuits that are out in turn. Each capacity takes the worst turn of each group (Rule 3).",
    (MONTH, _GROUP, Column("turn", pl.Int32, "Shared by the blocks that are out together", ge=1), OUTAGE_BLOCK),
    key=("month", "counted_with", "turn", "outage_block"),
)

OUTAGE_FILES = Contract(
    "outage_files",
    "Whether each FTR period has an Outage File (Rule 9).",
    (
        MONTH,
        Column(
            "outage_file",
            pl.String,
            "none if no Confirmed or Tentative outage is planned for the month; empty if none of them is relevant",
            isin=(NO_FILE, EMPTY_FILE, LISTED),
        ),
    ),
    key=("month",),
)
