"""Deriving connection regions (assumptions book 3.5.1): what the analyst gives, and the evidence that results."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import BRANCH, Column, Contract
from gridshare.contracts.simple.inputs import INTERFACES

CANDIDATE = Column("candidate", pl.String, "The name of a possible boundary")
_RESULTS = ("pass", "fail")

HV_CANDIDATES = Contract(
    "hv_candidates",
    "Possible boundaries between HV regions (paragraph 386), with a row for each branch.",
    (CANDIDATE, BRANCH),
    key=("candidate", "branch"),
)

BOUNDARY_OVERRIDES = Contract(
    "boundary_overrides",
    "Boundaries that are forced or forbidden, whatever the tests say, with a row for each branch.",
    (
        Column("boundary", pl.String, "A name for the boundary"),
        Column("action", pl.String, "force or forbid", isin=("force", "forbid")),
        BRANCH,
        Column("reason", pl.String, "Why, for the record; needed on at least one of its rows", nullable=True),
    ),
    key=("boundary", "branch"),
)

DERIVED_INTERFACES = replace(
    INTERFACES, name="derived_interfaces", description="The interfaces between the regions that the flows give."
)

BOUNDARY_TESTS = Contract(
    "boundary_tests",
    "Every possible boundary that was considered, with its figures and its verdict (paragraphs 386 to 396).",
    (
        Column("level", pl.String, "The kind of region that it would divide", isin=("HV", "LV")),
        CANDIDATE,
        Column("test", pl.String, "The test"),
        Column("verdict", pl.String, "What became of it"),
        Column("periods_agreeing", pl.Int32, "Periods in which no two branches flow opposite ways", nullable=True),
        Column("periods", pl.Int32, "Trading periods that have weight", nullable=True),
        Column("value", pl.Float64, "The figure that is tested", nullable=True),
        Column("threshold", pl.Float64, "What it is tested against", nullable=True),
        Column("unit", pl.String, "The unit of the value and the threshold", nullable=True),
        Column("prevailing_flow_test", pl.String, "The result under 387(a)", nullable=True, isin=_RESULTS),
        Column("isolation_test", pl.String, "The result under 387(b)", nullable=True, isin=_RESULTS),
        Column("branches", pl.String, "Its branches", nullable=True),
        Column("detail", pl.String, "The evidence, in words", nullable=True),
    ),
)

BRANCH_PERCENTILES = Contract(
    "branch_percentiles",
    "The range of each HV branch's flow, from its from end to its to end, for the isolation test (387b).",
    (
        BRANCH,
        Column("lower_mw", pl.Float64, "The lower percentile: the 5th, unless isolation_trimmed_share is set"),
        Column("upper_mw", pl.Float64, "The upper percentile: the 95th, likewise"),
        Column("variable", pl.Boolean, "Whether the two are in opposite directions"),
    ),
    key=("branch",),
)
