"""What a section is made of. templates/sections.html sets each kind of block."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from gridshare.audit.report.formats import Format
from gridshare.contracts.labels import kinds_in


class Block:
    @property
    def kind(self) -> str:
        return type(self).__name__


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]
    data: frozenset[str] = frozenset()  # "synthetic", "forecast" or "estimated" labels the whole page
    facts: Sequence[str] = ()  # a few words each, for the top of the page
    warnings: int = 0  # how many it lists; the top of the page links to them


def data_in(*frames: pl.DataFrame) -> frozenset[str]:
    """What tables say that they rest on, in their `data` columns."""
    return frozenset(kinds_in(label for frame in frames for label in frame["data"].unique()))


@dataclass(frozen=True)
class Text(Block):
    text: str
    tone: Literal["plain", "note", "warning"] = "plain"


@dataclass(frozen=True)
class Facts(Block):
    """A few headline figures, by their labels."""

    facts: Mapping[str, str]


@dataclass(frozen=True)
class Field:
    """A column of a table. One with a format is set as figures, and `bar` also draws it against the largest."""

    heading: str
    format: Format | None = None
    bar: bool = False


@dataclass(frozen=True)
class Table(Block):
    title: str
    fields: Sequence[Field]
    rows: Sequence[Sequence[Any]]
    folded: bool = False  # behind its title until it is opened

    def cells(self) -> list[list[tuple[str, int | None]]]:
        """Each cell's text, and the length of its bar out of 100."""
        longest = [
            max((abs(row[at] or 0) for row in self.rows), default=0) if field.bar else 0
            for at, field in enumerate(self.fields)
        ]
        return [
            [
                ("", None)
                if value is None
                else ((field.format or str)(value), round(100 * abs(value) / most) if most else None)
                for field, most, value in zip(self.fields, longest, row, strict=True)
            ]
            for row in self.rows
        ]


def table(frame: pl.DataFrame, fields: Mapping[str, Field], title: str = "", folded: bool = False) -> Table:
    """Some columns of a frame. A table with no rows is left off the page."""
    return Table(title, list(fields.values()), frame[list(fields)].rows(), folded)


@dataclass(frozen=True)
class Chart(Block):
    """Made by `charts`. Its figures are there as a table too, for readers without JavaScript."""

    title: str
    spec: Mapping[str, Any]
    figures: Table


@dataclass(frozen=True)
class Columns(Block):
    """Side by side where there is room."""

    left: Sequence[Block]
    right: Sequence[Block]


@dataclass(frozen=True)
class Choice:
    name: str
    blocks: Sequence[Block]
    group: str = ""


@dataclass(frozen=True)
class Picker(Block):
    """One choice at a time, starting with the one at `first`. Without JavaScript they all show."""

    label: str
    choices: Sequence[Choice]
    first: int = 0


@dataclass(frozen=True)
class Custom(Block):
    """A file in templates/, which sees `values` under that name."""

    template: str
    values: Any


Row = dict[str, Any]


def rows_by(frame: pl.DataFrame, *key: str) -> dict[Any, list[Row]]:
    """A small table's rows in their order, under one column's value or a tuple of several."""
    found: dict[Any, list[Row]] = {}
    for row in frame.iter_rows(named=True):
        found.setdefault(tuple(row[name] for name in key) if len(key) > 1 else row[key[0]], []).append(row)
    return found


def pick(rows: Iterable[Row], *names: str) -> list[list[Any]]:
    return [[row[name] for name in names] for row in rows]
