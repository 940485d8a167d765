"""How a step of the graph is declared, and what it is given while it builds."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from inspect import cleandoc
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.warehouse.manifest import WHOLE, Manifest, Note, Recipe
from gridshare.warehouse.sources.tabular import Layout
from gridshare.warehouse.tables import Tables

if TYPE_CHECKING:
    from gridshare.warehouse.engine.study import Study

Frames = Mapping[str, pl.DataFrame]
Build = Callable[["Context"], pl.DataFrame | tuple[pl.DataFrame, ...]]
# The parts that a step should have, each with its own inputs' hashes; or why it has none.
Parts = Callable[["Study"], dict[str, dict[str, str]] | str]


@dataclass(frozen=True)
class Check:
    """A test of a step's output, run before it is published. `failures` lists what is wrong."""

    table: Contract
    name: str
    description: str
    failures: Callable[["Context", Frames], Iterable[str]]
    blocking: bool = True


@dataclass(frozen=True, kw_only=True)
class Step:
    """Raise `version` whenever the step's code gives a different result, so that stored tables are rebuilt."""

    name: str
    description: str
    build: Build
    group: str
    outputs: tuple[Contract, ...]
    version: int = 1
    inputs: tuple[Contract, ...] = ()  # if one is absent, the step is skipped
    optional: tuple[Contract, ...] = ()  # read as empty when absent
    lookups: tuple[Contract, ...] = ()  # optional, and their hashes are already within another input
    parameters: tuple[str, ...] = ()
    settings: tuple[str, ...] = ()  # dotted names
    checks: tuple[Check, ...] = ()
    monthly: Contract | None = None  # build each month of this table apart, from that month's inputs
    split_by_month: tuple[Contract, ...] = ()  # outputs of one build that are stored by month
    parts: Parts | None = None  # for a step that reads files, or has its own reason to be skipped
    layouts: tuple[Layout, ...] = ()  # the source files that it reads, by which they are recognised
    ingest: bool = False  # partitioned by month in Dagster; it uses the cores itself
    decides: bool = False  # a quick step that settles which others are skipped, so it is built before they are chosen
    export: tuple[Contract, ...] = ()  # outputs that are also written to results/
    overridable: tuple[Contract, ...] = ()  # outputs whose rows a user's file of the same name overrides
    presorted: tuple[Contract, ...] = ()  # large outputs that come in key order

    @property
    def upstream(self) -> tuple[Contract, ...]:
        return self.inputs + self.optional + self.lookups


def step(**declared: Any) -> Callable[[Build], Step]:
    """Declare a step, named after its function and described by its docstring. See Step for the rest."""
    return lambda build: Step(name=build.__name__, description=cleandoc(build.__doc__ or ""), build=build, **declared)


@dataclass
class Context:
    """A step sees only what it declared, so that its manifest is the whole truth about it."""

    step: Step
    part: str
    study: "Study"
    tables: Tables
    recipe: Recipe
    values: Mapping[str, Any]
    earlier: Manifest | None  # the last build of this part, if the code and parameters were the same
    notes: list[Note] = field(default_factory=list)
    memo: dict[str, Any] = field(default_factory=dict)
    work: dict[str, int] = field(default_factory=dict)  # counts for the run's summary; never stored

    @property
    def folder(self) -> Path:
        return self.study.folder

    def __getitem__(self, name: str) -> Any:
        """A parameter or a setting."""
        return self.values[name]

    def has(self, contract: Contract) -> bool:
        return self._declared(contract).name in self.tables

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        """An input. A monthly step gets just its own month of a monthly table."""
        if part is None and self.step.monthly and self.study.graph.is_monthly(contract):
            part = self.part
        return self.tables.read(self._declared(contract), part)

    def scan(self, contract: Contract) -> pl.LazyFrame:
        return self.tables.scan(self._declared(contract))

    def parts(self, contract: Contract) -> list[str]:
        return list(self.tables.parts(self._declared(contract).name))

    def read_earlier(self, contract: Contract) -> pl.DataFrame:
        """What this step wrote for this part last time; empty if that cannot be reused."""
        return Tables(self.tables.root, [self.earlier] if self.earlier else []).read(contract)

    def warn(self, text: str) -> None:
        self.notes.append(Note("warning", text))

    def decide(self, subject: str, text: str) -> None:
        self.notes.append(Note("decision", text, subject))

    def bad_file(self, file: str, message: str) -> None:
        self.notes.append(Note("bad file", message, file))

    def _declared(self, contract: Contract) -> Contract:
        if all(contract.name != upstream.name for upstream in self.step.upstream):
            raise KeyError(f"the step {self.step.name} does not declare {contract.name} as an input")
        return contract


class Graph:
    """Steps in an order that puts each after its inputs."""

    def __init__(self, steps: Iterable[Step]) -> None:
        given = list(steps)
        self.maker = {contract.name: step for step in given for contract in step.outputs}
        self.contracts = {contract.name: contract for step in given for contract in step.outputs}
        self.steps: dict[str, Step] = {}
        for step in given:
            self._place(step)

    def _place(self, step: Step) -> None:
        if step.name not in self.steps:
            for before in self.before(step):
                self._place(before)
            self.steps[step.name] = step

    def before(self, step: Step) -> list[Step]:
        return list({self.maker[c.name].name: self.maker[c.name] for c in step.upstream}.values())

    def is_monthly(self, contract: Contract) -> bool:
        maker = self.maker[contract.name]
        return maker.monthly is not None or contract in maker.split_by_month


def one_part_if(reason_to_skip: Callable[["Study"], str | None]) -> Parts:
    return lambda study: reason_to_skip(study) or {WHOLE: {}}
