"""A table that the project carries from a paper, and the form of the file by which a user overrides its rows."""

from dataclasses import replace

import polars as pl

from gridshare.contracts.base import Column, Contract
from gridshare.contracts.simple.inputs import REASON

CITATION = (
    Column("source", pl.String, "Where the row comes from"),
    Column("dated", pl.Date, "The date of that source; blank for a user's own row", nullable=True),
)
CHANGE, ADD, REPLACE, REMOVE = ACTIONS = ("change", "add", "replace", "remove")
ACTION = Column("action", pl.String, "What to do with the row; blank means change", nullable=True, isin=ACTIONS)


def carried(name: str, description: str, key: tuple[Column, ...], *values: Column) -> Contract:
    return Contract(name, description, (*key, *values, *CITATION), key=tuple(column.name for column in key))


def value_columns(table: Contract) -> list[Column]:
    return [column for column in table.columns if column.name not in table.key and column not in CITATION]


def override_of(table: Contract) -> Contract:
    key = (column for column in table.columns if column.name in table.key)
    values = (replace(column, nullable=True) for column in value_columns(table))
    return replace(table, columns=(*key, *values, ACTION, REASON))
