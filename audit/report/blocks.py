"""What a section is made of. templates/sections.html sets each kind of block."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import polars as pl

from gridshare.audit.report.formats import Format
from gridshare.contracts.labels import kinds_in

_PROSE = 40  # characters: a longer cell cannot share a phone's width with other columns
_PHONE, _BAR = 47, 6  # characters across a phone's table, and in a bar
# A figure, a date or a month, which a browser would otherwise break at a space or a hyphen.
_UNBROKEN = re.compile(r"(?=.*[ -])([-+<>$\d,.%]+( [A-Za-z]{1,3})?|(\d+ )?[A-Z][a-z]{2} \d{4})")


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


class Cell(NamedTuple):
    text: str
    bar: int | None = None  # its length out of 100

    @property
    def is_prose(self) -> bool:
        return len(self.text) > _PROSE

    @property
    def is_unbroken(self) -> bool:
        return not self.is_prose and bool(_UNBROKEN.fullmatch(self.text))

    @property
    def least_width(self) -> int:
        """In characters, once it has wrapped as far as it can."""
        words = [self.text] if self.is_unbroken else self.text.split()
        return max(map(len, words), default=0) + (0 if self.bar is None else _BAR)


@dataclass(frozen=True)
class Table(Block):
    title: str
    fields: Sequence[Field]
    rows: Sequence[Sequence[Any]]
    folded: bool = False  # behind its title until it is opened

    def cells(self) -> list[list[Cell]]:
        longest = [
            max((abs(row[at] or 0) for row in self.rows), default=0) if field.bar else 0
            for at, field in enumerate(self.fields)
        ]
        return [
            [
                Cell("")
                if value is None
                else Cell((field.format or str)(value), round(100 * abs(value) / most) if most else None)
                for field, most, value in zip(self.fields, longest, row, strict=True)
            ]
            for row in self.rows
        ]

    def fits_a_phone(self, cells: Sequence[Sequence[Cell]]) -> bool:
        if any(cell.is_prose for row in cells for cell in row):
            return False
        columns = zip((Cell(field.heading) for field in self.fields), *cells, strict=True)
        return sum(1 + max(cell.least_width for cell in column) for column in columns) <= _PHONE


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
