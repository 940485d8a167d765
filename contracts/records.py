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
    "warnings", "What to know before relying on the results.", (Column("warning", pl.String, "The warning"),)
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
