"""Planned outages, and the Outage File that the FTR grid policy's Rules 3, 4 and 9 make of them.

Rule 9: a month has an Outage File, perhaps an empty one, exactly when `outage_files.outage_file` is not "none".
A study with no outage list has neither table, and so no Outage File in any month.
"""

from dataclasses import replace

import polars as pl

from contracts.base import BRANCH, Column, Contract

MONTH = Column("month", pl.String, "The FTR period, as YYYY-MM")
OUTAGE_BLOCK = Column("outage_block", pl.String, "The equipment that is out, as the outage list names it")
POLE_2, POLE_3, BIPOLE = "pole 2", "pole 3", "bipole"
NO_FILE, EMPTY_FILE, LISTED = "none", "empty", "listed"

RELEVANT_OUTAGES = Contract(
    "relevant_outages",
    "Each month's Outage File: the outage blocks that meet Rule 3, less those excluded under Rule 4.",
    (
        MONTH,
        OUTAGE_BLOCK,
        replace(BRANCH, description="AC branch to remove for the month; empty if HVDC or unmatched", nullable=True),
        Column(
            "hvdc",
            pl.String,
            "What is out of the HVDC link. Both poles at once count as the bipole, and not towards either pole",
            nullable=True,
            isin=(POLE_2, POLE_3, BIPOLE),
        ),
        Column("half_hours", pl.Int32, "Trading periods of the month in which the block is out", ge=0),
        Column("counted_half_hours", pl.Int32, "Those in which it or a parallel circuit is out", ge=0),
    ),
    key=("month", "outage_block", "branch", "hvdc"),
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
