"""The axes of a market model's results, and the placing of a file's rows on them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import suggestion
from gridshare.contracts.standard.market import CASES, PERIOD_KEY
from gridshare.warehouse.sources.model_file import Rows, typed

_BATCH_CELLS = 2**18  # small enough to stay in the processor's cache
_NARROWEST_GRID = 8  # with fewer names, adding like periods together saves nothing
_Placed = tuple[int, np.ndarray, np.ndarray]  # a batch's start, periods and names


@dataclass(frozen=True)
class Axes:
    """The values of each key, sorted. Periods are numbered through them in the order of PERIOD_KEY."""

    values: Mapping[str, Sequence[Any]]
    origin: str  # the row that they were found from, since a slip there makes every other row look wrong

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.values[key]) for key in PERIOD_KEY)

    @property
    def periods(self) -> int:
        """In one case."""
        return math.prod(self.shape[1:])

    @property
    def periods_a_year(self) -> int:
        return math.prod(self.shape[3:])

    def period(self) -> pl.Expr:
        """The number within its case of each row's period."""
        number = pl.lit(0, pl.Int64)
        for key in PERIOD_KEY[1:]:
            values = self.values[key]
            number = number * len(values) + pl.col(key).replace_strict(
                values, range(len(values)), return_dtype=pl.Int64
            )
        return number

    def words(self, place: Sequence[Any]) -> str:
        """For places along the first few axes."""
        case, *others = (self.values[key][at] for key, at in zip(PERIOD_KEY, place, strict=False))
        return ", ".join(
            [f"the {case}", *(f"{key} {value}" for key, value in zip(PERIOD_KEY[1:], others, strict=False))]
        )


@dataclass(frozen=True)
class Names:
    """The nodes, plant or constraints that a table may name."""

    known: Sequence[str]
    listed_in: str


@dataclass(frozen=True)
class Batch:
    """Consecutive rows, with `period` and `name` shaped to broadcast against each of `values`.

    Where every period lists the same names in the same order, the values are a grid of periods by names.
    """

    rows: Rows
    start: int  # within them
    period: np.ndarray
    name: np.ndarray
    values: Mapping[str, np.ndarray]

    def refuse(self, bad: np.ndarray, column: str, fault: str) -> None:
        self.rows.refuse(bad, column, fault, self.start)


def _off_axis(key: str, value: object, known: Sequence[Any], listed_in: str, origin: str) -> str:
    if value is None:
        return f"is not a {key}"
    if key not in PERIOD_KEY:
        return f"is an unknown {key}: {listed_in} does not have it.{suggestion(str(value), known)}"
    if key == "case":
        return f"is not {' or '.join(CASES)}"
    shown = ", ".join(map(str, known)) if len(known) <= 8 else f"{known[0]} to {known[-1]}"
    return (
        f"is not in all of the results. Every node, plant and constraint must cover the same {key}s: {shown}. "
        f"Those follow from {origin}, so check that too"
    )


class Placer:
    """Numbers the period and the name of each row, and refuses a cell that is off the axes or not a number."""

    def __init__(self, axes: Axes, name: str, names: Names, columns: Sequence[str]) -> None:
        self._axes, self._name, self._listed_in, self._columns = axes, name, names.listed_in, columns
        self._known = {**axes.values, name: names.known}
        self._numbers = {key: self._numbering(key) for key in self._known}

    def _numbering(self, key: str) -> Callable[[Any], int]:
        found = {value: at for at, value in enumerate(self._known[key])}
        return cache(lambda cell: found.get(typed(key, cell), -1))

    def _places(self, rows: Rows, key: str, some: np.ndarray | slice) -> np.ndarray:
        if (found := rows.look_up(key, self._numbers[key], some)).min() < 0:
            off = rows.look_up(key, self._numbers[key]) < 0
            value = typed(key, rows.columns[key][int(off.argmax())].as_py())
            rows.refuse(off, key, _off_axis(key, value, self._known[key], self._listed_in, self._axes.origin))
        return found

    def _periods(self, rows: Rows, some: np.ndarray | slice, count: int) -> np.ndarray:
        period = np.zeros(count, np.int64)
        for key, length in zip(PERIOD_KEY, self._axes.shape, strict=True):
            period *= length
            period += self._places(rows, key, some)
        return period

    def batches(self, rows: Rows) -> Iterator[Batch]:
        numbers = {column: rows.numbers(column) for column in self._columns}
        for start, period, name in self._grids(rows) or self._lists(rows):
            shape = np.broadcast_shapes(period.shape, name.shape)
            values = {c: cells[start : start + math.prod(shape)].reshape(shape) for c, cells in numbers.items()}
            batch = Batch(rows, start, period, name, values)
            for column, cells in values.items():
                if not (finite := np.isfinite(cells)).all():
                    batch.refuse(~finite, column, "is not a finite number")
            yield batch

    def _lists(self, rows: Rows) -> Iterator[_Placed]:
        for start in range(0, rows.height, _BATCH_CELLS):
            some, count = slice(start, start + _BATCH_CELLS), min(_BATCH_CELLS, rows.height - start)
            yield start, self._periods(rows, some, count), self._places(rows, self._name, some)

    def _grids(self, rows: Rows) -> list[_Placed]:
        """Empty unless the rows are a grid. Their first and last periods may be cut short."""
        changes = rows.changes(PERIOD_KEY)
        if not 3 <= np.count_nonzero(changes) <= rows.height // _NARROWEST_GRID:
            return []
        starts = np.flatnonzero(changes)
        first, second, last = starts[[1, 2, -1]].tolist()
        width = second - first
        if (np.diff(starts[1:]) != width).any() or not rows.repeats(self._name, first, last, width):
            return []
        period = self._periods(rows, starts, len(starts))
        head, names, tail = np.split(
            self._places(rows, self._name, np.r_[:second, last : rows.height]), [first, second]
        )
        whole, most = period[1:-1, None], max(1, _BATCH_CELLS // width)
        grids = [(first + at * width, whole[at : at + most], names) for at in range(0, len(whole), most)]
        return [(0, period[:1], head), *grids, (last, period[-1:], tail)]
