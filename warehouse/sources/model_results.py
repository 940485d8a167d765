"""A market model's long tables, streamed in place: every cell checked, and every row placed on the same axes.

No table is ever held whole. That each has every row just once is known from a checksum for each scenario year,
and only a table that fails it is read again, to name the row.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cache, cached_property, reduce
from operator import add
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import polars as pl

from contracts.errors import InputError, suggestion
from contracts.standard_market import CASES, PERIOD_KEY
from warehouse.sources.model_file import ModelFile, Rows, typed
from warehouse.sources.tabular import Layout

Total = TypeVar("Total")
_KEYS = {
    "case": ["case"],
    "scenario": ["scenario", "market_scenario"],
    "year": ["year"],
    "sequence": ["sequence", "inflow_sequence"],
    "stage": ["stage"],
    "block": ["block", "load_block"],
}
_MOST_PERIODS = 20_000_000


def _named(*columns: str) -> dict[str, list[str]]:
    return {column: [column] for column in columns}


# A file is recognised by its keys alone, so that a missing value column is asked for rather than passed over.
NODE_RESULTS = Layout(
    "node_results",
    "market model results by node",
    _KEYS | _named("node"),
    _named("price_nzd_per_mwh", "load_mwh", "deficit_mwh", "lce_nzd"),
    never=("plant", "constraint"),
)
PLANT_RESULTS = Layout(
    "plant_results",
    "market model results by plant",
    _KEYS | _named("plant"),
    _named("price_nzd_per_mwh", "generation_mwh", "fuel_cost_nzd", "carbon_cost_nzd", "lce_nzd"),
)
CONSTRAINT_RESULTS = Layout(
    "constraint_results", "market model results by constraint", _KEYS | _named("constraint"), _named("binding")
)
_MAY_BE_ABSENT = ("deficit_mwh", "lce_nzd")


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
    rows: Rows
    period: np.ndarray
    name: np.ndarray
    cell: np.ndarray  # numbers the case, scenario, year and name
    values: Mapping[str, np.ndarray]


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


class Results:
    """The files of one layout that belong to one BBI."""

    def __init__(self, files: Mapping[str, Path], layout: Layout, threads: int) -> None:
        self.layout, self.threads = layout, threads
        self.name = list(layout.required)[-1]
        needed = {ours: names for ours, names in layout.optional.items() if ours not in _MAY_BE_ABSENT}
        strict = replace(layout, required={**layout.required, **needed})
        self.files = [ModelFile(path, file, strict) for file, path in sorted(files.items())]
        for column in _MAY_BE_ABSENT:
            if len(having := {column in file.headers: file.file for file in self.files}) > 1:
                raise InputError(f"{having[True]} has {column}, but {having[False]} does not. Give it in all or none.")

    def __str__(self) -> str:
        more = f" and {len(self.files) - 1:,} more" if len(self.files) > 1 else ""
        return self.files[0].file + more

    def has(self, column: str) -> bool:
        return column in self.files[0].headers

    @cached_property
    def _periods(self) -> pl.DataFrame:
        """Enough to give the axes: each name must have every period, and each scenario every year."""
        first = {key: self.files[0].first(key) for key in (*PERIOD_KEY, self.name)}
        if len(self.files) == 1:
            along = (pl.col("scenario") == first["scenario"]) | (pl.col("year") == first["year"])
            return self.files[0].periods(along & (pl.col(self.name) == first[self.name]))
        name = pl.col(self.name).cast(pl.String)
        return pl.concat(
            file.periods(name.is_in([str(first[self.name]), str(file.first(self.name))])) for file in self.files
        )

    @cached_property
    def axes(self) -> Axes:
        keys = self._periods
        first = ", ".join(f"{key} {self.files[0].first(key)}" for key in (self.name, *PERIOD_KEY[1:]))
        values = {key: keys[key].unique().sort().to_list() for key in PERIOD_KEY} | {"case": CASES}
        axes = Axes(values, f"the first row of {self.files[0].file} ({first})")
        if axes.periods > _MOST_PERIODS:
            counts = ", ".join(f"{len(axes.values[key]):,} of {key}" for key in PERIOD_KEY[1:])
            raise InputError(f"{self}: has too many values ({counts}). Number stages and blocks anew in each year.")
        return axes

    def deficits(self) -> pl.DataFrame:
        """The periods of each case in which some load is not supplied. `total` refuses any that is off the axes."""
        found = [file.periods_with("deficit_mwh") for file in self.files if self.has("deficit_mwh")]
        on_axes = (pl.col(key).is_in(self.axes.values[key]) for key in PERIOD_KEY)
        return pl.concat([self._periods.clear(), *found]).unique().filter(*on_axes)

    def total(
        self,
        axes: Axes,
        names: Names,
        nothing: Callable[[], Total],
        add_to: Callable[[Total, Batch], None],
        cases: Sequence[str] = CASES,
    ) -> tuple[Total, np.ndarray]:
        """The total of all the rows, and which names have any. Those must be complete in `cases`."""
        marks = np.random.default_rng(0).integers(0, 2**64, axes.periods_a_year, np.uint64)
        by_period = np.tile(marks, 2 * axes.periods // axes.periods_a_year)
        shape, place = (*axes.shape[:3], len(names.known)), self._placer(axes, names)

        def some(piece: Iterator[Rows]) -> tuple[Total, np.ndarray]:
            total, checksums = nothing(), np.zeros(math.prod(shape), np.uint64)
            for batch in map(place, piece):
                np.add.at(checksums, batch.cell, by_period.take(batch.period, mode="clip"))
                add_to(total, batch)
            return total, checksums

        pool = ThreadPoolExecutor(self.threads)
        try:
            total, checksums = reduce(lambda a, b: tuple(map(add, a, b)), pool.map(some, self._pieces()))
        finally:
            pool.shutdown(cancel_futures=True)
        checksums = checksums.reshape(shape)
        present = np.asarray(checksums.any(axis=(0, 1, 2)))
        wrong = (checksums != marks.sum()) & present & np.isin(CASES, cases)[:, None, None, None]
        if wrong.any():
            raise self._fault(axes, names, tuple(np.argwhere(wrong)[0]), checksums)
        return total, present

    def _pieces(self) -> Iterator[Iterator[Rows]]:
        return (piece for file in self.files for piece in file.pieces())

    def _placer(self, axes: Axes, names: Names) -> Callable[[Rows], Batch]:
        known = {**axes.values, self.name: names.known}

        def numbering(key: str) -> Callable[[Any], int]:
            found = {value: at for at, value in enumerate(known[key])}
            return cache(lambda cell: found.get(typed(key, cell), -1))

        numbers, columns = {key: numbering(key) for key in known}, list(filter(self.has, self.layout.optional))

        def places(rows: Rows, key: str, starts: np.ndarray | None = None) -> np.ndarray:
            if (found := rows.look_up(key, numbers[key], starts)).min() < 0:
                off = rows.look_up(key, numbers[key]) < 0
                value = typed(key, rows.columns[key][int(off.argmax())].as_py())
                rows.refuse(off, key, _off_axis(key, value, known[key], names.listed_in, axes.origin))
            return found

        def place(rows: Rows) -> Batch:
            # A period's rows usually come together, so it is worked out once for each run of them.
            starts = rows.run_starts(PERIOD_KEY)
            period = np.ravel_multi_index([places(rows, key, starts) for key in PERIOD_KEY], axes.shape)
            lengths, name = np.diff(starts, append=rows.height), places(rows, self.name)
            cell = (period // axes.periods_a_year * len(names.known)).repeat(lengths) + name
            return Batch(rows, period.repeat(lengths), name, cell, {column: rows.numbers(column) for column in columns})

        return place

    def _fault(self, axes: Axes, names: Names, cell: tuple[int, ...], checksums: np.ndarray) -> InputError:
        who, same = f"{self.name} {names.known[cell[3]]}", "scenarios, years, sequences, stages and blocks"
        remedy = f"The factual and the counterfactual must cover the same {same} in every table. Add what is missing."
        for depth in (1, 2, 3):
            if not checksums[cell[:depth]].any():
                return InputError(f"{self}: has no rows for {axes.words(cell[:depth])}. {remedy}")
        seen: dict[int, str] = {}
        for piece in self._pieces():
            for batch in map(self._placer(axes, names), piece):
                for row in np.flatnonzero(batch.cell == np.ravel_multi_index(cell, checksums.shape)):
                    period, here = int(batch.period[row]), batch.rows.place(int(row))
                    if period in seen:
                        when = axes.words(np.unravel_index(period, axes.shape))
                        return InputError(f"{here}: repeats {seen[period]}, for {who} in {when}. Keep one of them.")
                    seen[period] = here
        first = int(np.ravel_multi_index((*cell[:3], 0, 0, 0), axes.shape))
        absent = [period for period in range(first, first + axes.periods_a_year) if period not in seen]
        when = axes.words(np.unravel_index(absent[0], axes.shape) if seen else cell[:3])
        more = f", nor for {len(absent) - 1:,} more periods of that year" if seen and absent[1:] else ""
        return InputError(f"{self}: has no row for {who} in {when}{more}. {remedy}")
