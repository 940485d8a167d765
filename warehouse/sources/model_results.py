"""A market model's long tables, streamed in place: every cell checked, and every row placed on the same axes.

No table is ever held whole. That each has every row just once is known from a checksum for each scenario year,
and only a table that fails it is read again, to name the row.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property, reduce
from itertools import chain
from operator import add
from pathlib import Path
from typing import TypeVar

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.standard.market import CASES, PERIOD_KEY
from gridshare.warehouse.sources.layout import Layout
from gridshare.warehouse.sources.model_axes import Axes, Batch, Names, Placer
from gridshare.warehouse.sources.model_file import ModelFile, Rows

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
_THREADS = 3  # one is usually waiting for polars to decode its rows; more would take up to 0.4 GB each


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


class _Checksums:
    """By case, scenario, year and name, the sum of a random mark for each row's period."""

    def __init__(self, axes: Axes, names: int) -> None:
        self._marks = np.random.default_rng(0).integers(0, 2**64, axes.periods_a_year, np.uint64)
        self.sums, self.complete = np.zeros((*axes.shape[:3], names), np.uint64), self._marks.sum()

    def add(self, batch: Batch) -> None:
        year = batch.period // len(self._marks)
        marks = self._marks.take(batch.period - year * len(self._marks))
        if year.ndim == 2:  # a grid, in which all the names have the same marks
            starts = np.flatnonzero(np.concatenate([[True], year[1:, 0] != year[:-1, 0]]))
            year, marks = year[starts], np.add.reduceat(marks, starts)
        cell = year * self.sums.shape[-1] + batch.name
        np.add.at(self.sums.ravel(), cell.ravel(), np.broadcast_to(marks, cell.shape).ravel())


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
        return some_of([file.file for file in self.files], 1)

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

    def deficits(self, least_mwh: float) -> tuple[pl.DataFrame, bool]:
        """The periods and nodes of each case whose load is not all supplied, and whether that column is sound."""
        found = [
            file.periods_with("deficit_mwh", least_mwh, self.name) for file in self.files if self.has("deficit_mwh")
        ]
        on_axes = (pl.col(key).is_in(self.axes.values[key]) for key in PERIOD_KEY)
        none = self._periods.with_columns(pl.lit("").alias(self.name)).clear()
        return pl.concat([none, *(periods for periods, _ in found)]).unique().filter(*on_axes), all(
            sound for _, sound in found
        )

    def total(
        self,
        axes: Axes,
        names: Names,
        nothing: Callable[[], Total],
        add_to: Callable[[Total, Batch], None],
        cases: Sequence[str] = CASES,
        checked: Sequence[str] = (),
    ) -> tuple[Total, np.ndarray]:
        """The total of the rows, and which names have any. Those must be complete in `cases`. `checked` is not read."""
        values = [column for column in self.layout.optional if self.has(column) and column not in checked]
        placer = Placer(axes, self.name, names, values)
        threads = _THREADS if self.threads > 1 else 1
        running = [(nothing(), _Checksums(axes, len(names.known))) for _ in range(threads)]

        def some(piece: Iterator[Rows]) -> None:
            total, checksums = own = running.pop()  # there is one for each thread
            try:
                for batch in chain.from_iterable(map(placer.batches, piece)):
                    checksums.add(batch)
                    add_to(total, batch)
            finally:
                running.append(own)

        pool = ThreadPoolExecutor(threads)
        try:
            list(pool.map(some, self._pieces(values)))
        finally:
            pool.shutdown(cancel_futures=True)
        sums = reduce(add, (checksums.sums for _, checksums in running))
        present = np.asarray(sums.any(axis=(0, 1, 2)))
        wrong = (sums != running[0][1].complete) & present & np.isin(CASES, cases)[:, None, None, None]
        if wrong.any():
            raise self._fault(axes, names, tuple(np.argwhere(wrong)[0]), sums)
        return reduce(add, (total for total, _ in running)), present

    def _pieces(self, values: Sequence[str]) -> Iterator[Iterator[Rows]]:
        return (piece for file in self.files for piece in file.pieces(values))

    def _fault(self, axes: Axes, names: Names, cell: tuple[int, ...], checksums: np.ndarray) -> InputError:
        who, same = f"{self.name} {names.known[cell[3]]}", "scenarios, years, sequences, stages and blocks"
        remedy = f"The factual and the counterfactual must cover the same {same} in every table. Add what is missing."
        for depth in (1, 2, 3):
            if not checksums[cell[:depth]].any():
                return InputError(f"{self}: has no rows for {axes.words(cell[:depth])}. {remedy}")
        seen: dict[int, str] = {}
        first = int(np.ravel_multi_index((*cell[:3], 0, 0, 0), axes.shape))
        for batch in chain.from_iterable(map(Placer(axes, self.name, names, []).batches, chain(*self._pieces([])))):
            own = (batch.period >= first) & (batch.period < first + axes.periods_a_year) & (batch.name == cell[3])
            periods = np.broadcast_to(batch.period, own.shape)[own]
            for row, period in zip(np.flatnonzero(own).tolist(), periods.tolist(), strict=True):
                here = batch.rows.place(batch.start + row)
                if period in seen:
                    when = axes.words(np.unravel_index(period, axes.shape))
                    return InputError(
                        f"{here}: repeats {seen[period]}, for {who} in {when}. If they are parts of one figure, add "
                        "them up. If not, correct them or keep the right one."
                    )
                seen[period] = here
        absent = [period for period in range(first, first + axes.periods_a_year) if period not in seen]
        when = axes.words(np.unravel_index(absent[0], axes.shape) if seen else cell[:3])
        more = f", nor for {len(absent) - 1:,} more periods of that year" if seen and absent[1:] else ""
        return InputError(f"{self}: has no row for {who} in {when}{more}. {remedy}")
