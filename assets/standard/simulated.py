"""Our own market model's results, read as an outside model's files are: the same columns, on the same axes."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from itertools import product
from operator import add
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import ContractError
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.market import CASES, PERIOD_KEY
from gridshare.methods.market.outcomes import Outcome
from gridshare.methods.market.sddp.problem import Floats
from gridshare.warehouse.engine.step import Context
from gridshare.warehouse.sources.model_axes import Axes, Batch, Names

_SYSTEM = (t.PERIODS, t.NODES, t.LOADS, t.OFFERS, t.LINES, t.FACTORS, t.SEQUENCES)
_SOLVED = (r.PRICES, r.DISPATCH, r.LINE_FLOWS, r.CONSTRAINT_FLOWS)
TABLES = (o.CASES, o.MODELLED_PLANT, t.INFLOWS, *_SYSTEM, *_SOLVED)
PEAK_BLOCK = 1


class _Batch(Batch):
    def refuse(self, bad: np.ndarray, column: str, fault: str) -> None:
        if bad.any():
            raise ContractError(f"The market model gave a {column} that {fault}.")


class Simulation:
    """Every scenario and case of one BBI."""

    def __init__(self, context: Context, bbi: str, runs: int) -> None:
        self.context, self.cases = context, context.read(o.CASES).filter(bbi=bbi)
        self.plant = context.read(o.MODELLED_PLANT).filter(bbi=bbi)
        first = self.cases.row(0, named=True)
        self.years = range(first["first_year"], first["last_year"] + 1)
        periods = context.read(t.PERIODS, first["part"]).filter(year=self.years[0]).cast({"block": pl.Int32})
        self.blocks = periods.select(
            pl.col("stage").cast(pl.Int32), "block", "hours", peak=pl.col("block") == PEAK_BLOCK
        )
        sequences, record = (context.read(table, first["part"]) for table in (t.SEQUENCES, t.INFLOWS))
        values: list[Any] = [
            CASES,
            self.cases["scenario"].unique().sort(),
            self.years,
            sequences["sequence"].cast(pl.String),
        ]
        values += [periods[key].unique().sort() for key in PERIOD_KEY[-2:]]
        self.axes = Axes({key: list(each) for key, each in zip(PERIOD_KEY, values, strict=True)}, "the market model")
        # Sequences overlap, so what is sampled is the year of the record. Each modelled year cuts those into like runs.
        start, length = record["year"].min(), record["year"].n_unique()
        drawn = (sequences["sequence"].to_numpy() - start + np.arange(len(self.years))[:, None]) % length
        self.runs = min(runs, sequences.height)
        self.run_of = drawn.argsort(axis=1).argsort(axis=1) * self.runs // sequences.height
        self.sizes = np.bincount(self.run_of[0]).tolist()

    def outcomes(self, cases: Sequence[str], work: Callable[[Outcome], Any]) -> Iterator[tuple[int, Any]]:
        """What `work` makes of each simulated year, with the number of its first period."""
        scenarios = self.axes.values["scenario"]
        with ThreadPoolExecutor(self.context.study.workers) as pool:
            for case, (at, scenario) in product(cases, enumerate(scenarios)):
                part = self.cases.filter(case=case, scenario=scenario)["part"].item()
                system = {table.name: self.context.read(table, part) for table in _SYSTEM}

                def of_year(year: int, part: str = part, system: Any = system) -> Any:
                    own = {name: rows.filter(year=year) if "year" in rows else rows for name, rows in system.items()}
                    return work(Outcome(own | {it.name: self.context.read(it, f"{part}-{year}") for it in _SOLVED}))

                number = (CASES.index(case) * len(scenarios) + at) * len(self.years)
                for start in range(0, len(self.years), step := 2 * self.context.study.workers):  # a few at a time
                    for later, made in enumerate(pool.map(of_year, self.years[start : start + step]), start):
                        yield (number + later) * self.axes.periods_a_year, made


class Simulated:
    """One of the three tables of results: by node, plant or constraint."""

    def __init__(self, simulation: Simulation, name: str) -> None:
        self.simulation, self.name, self.axes = simulation, name, simulation.axes
        self.runs: list[Any] = []  # the last `total`, for each run of the inflow record

    def __str__(self) -> str:
        return "the market model's simulation"

    def has(self, column: str) -> bool:
        return column != "lce_nzd"

    def deficits(self, least_mwh: float) -> tuple[pl.DataFrame, bool]:
        def short(outcome: Outcome) -> pl.DataFrame:
            rows = outcome.shed.cast({"stage": pl.Int32, "block": pl.Int32}).join(
                self.simulation.blocks, on=["stage", "block"]
            )
            nodes = rows.group_by("policy", *PERIOD_KEY[2:], "node").agg(
                mwh=(pl.col("output_mw") * pl.col("hours")).sort().sum()
            )
            return nodes.filter(pl.col("mwh") > least_mwh)

        rows = pl.concat(rows for _, rows in self.simulation.outcomes(CASES, short)).join(
            self.simulation.cases, on="policy"
        )
        return rows.select(*PERIOD_KEY, "node").cast({"year": pl.Int32, "sequence": pl.String}), True

    def values(self, outcome: Outcome, names: pl.Series) -> dict[str, Floats]:
        if self.name == "plant":
            return outcome.by_plant(names, names.replace_strict(*self.simulation.plant["plant", "node"]))
        return outcome.by_node(names) if self.name == "node" else outcome.by_constraint(names)

    def total(
        self,
        axes: Axes,
        names: Names,
        nothing: Callable[[], Any],
        add_to: Callable[[Any, Batch], None],
        cases: Sequence[str] = CASES,
        checked: Sequence[str] = (),
    ) -> tuple[Any, np.ndarray]:
        simulation, known = self.simulation, pl.Series(names.known, dtype=pl.String)
        self.runs, every = [nothing() for _ in range(simulation.runs)], np.arange(len(known))
        present = np.full(len(known), self.name != "node")
        for first, values in simulation.outcomes(cases, lambda outcome: self.values(outcome, known)):
            year = first // axes.periods_a_year % len(simulation.years)
            run_of = np.repeat(simulation.run_of[year], axes.periods_a_year // simulation.run_of.shape[1])
            present |= values["load_mwh"].any(axis=0) if self.name == "node" else True
            for run, total in enumerate(self.runs):
                rows = np.flatnonzero(run_of == run)
                own = {column: cells[rows] for column, cells in values.items()}
                add_to(total, _Batch(None, 0, first + rows[:, None], every, own))  # type: ignore[arg-type]
        return reduce(add, self.runs), present
