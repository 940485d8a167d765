"""What a run says about itself. These tables are drawn from the manifests."""

import polars as pl

from gridshare.contracts.base import Column, Contract

DECISIONS = Contract(
    "decisions",
    "Choices that were made for the user, and the user's own overrides.",
    (
        Column("subject", pl.String, "What it is about"),
        Column("decision", pl.String, "What was done, and why"),
    ),
)

WARNINGS = Contract(
    "warnings",
    "What to know before relying on the results. Those that can change a bill come first.",
    (
        Column("warning", pl.String, "The warning"),
        Column("code", pl.String, "Its kind; blank in a run that the first release stored", nullable=True),
        Column("severity", pl.String, "What it can change: a bill, another result, or nothing (note)", nullable=True),
        Column(
            "at_stake_nzd",
            pl.Decimal(18, 2),
            "One pricing year's billed charges of the customers or BBIs that it is about; not the size of any error",
            nullable=True,
        ),
        Column("pricing_year", pl.String, "The pricing year in which those charges are largest", nullable=True),
        Column("at_stake", pl.String, "What that figure is, in words", nullable=True),
        Column("accepted_because", pl.String, "The reason in gridshare.toml, if it is accepted", nullable=True),
    ),
)

ACCEPTANCES = Contract(
    "acceptances",
    "The warnings that gridshare.toml accepts, in its order.",
    (
        Column("code", pl.String, "The code of the warnings"),
        Column("mentioning", pl.String, "Words that they must have", nullable=True),
        Column("reason", pl.String, "Why they are accepted"),
    ),
)

CHECKS = Contract(
    "checks",
    "The checks on each table. One that blocks publication cannot appear here as failed.",
    (
        Column("table", pl.String, "The table that was checked"),
        Column("check", pl.String, "The check"),
        Column("passed", pl.Boolean, "Whether it passed in every part of the table"),
        Column("detail", pl.String, "What failed", nullable=True),
    ),
    key=("table", "check"),
)

PARAMETERS = Contract(
    "parameters",
    "The parameters that the run used.",
    (
        Column("parameter", pl.String, "Its name under [parameters] in gridshare.toml"),
        Column("value", pl.String, "The value used"),
        Column("source", pl.String, "Where the value comes from"),
        Column("description", pl.String, "What it does"),
    ),
    key=("parameter",),
)

DOUBTS = Contract(
    "doubtful_rows",
    "Rows of users' tables that may not do what was meant. Each is also a warning.",
    (Column("place", pl.String, "The file and line"), Column("doubt", pl.String, "What is doubtful")),
)
