"""How a step of the graph is declared, and what it is given while it builds."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from inspect import cleandoc
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, Protocol, TypeVar, cast

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.section import Key
from gridshare.contracts.warnings import Code
from gridshare.warehouse.manifest import WHOLE, Manifest, Note, Recipe, digest_of
from gridshare.warehouse.store import UNFINISHED, Store
from gridshare.warehouse.tables import Tables

T = TypeVar("T")


class Progress:
    """Told of each step as it goes. This one says nothing."""

    def start(self, name: str, parts: int) -> None: ...

    def advance(self, name: str) -> None: ...

    def say(self, text: str) -> None: ...


class View(Protocol):
    """What a step may know of its study, above all while it says which parts it should have."""

    graph: "Graph"
    folder: Path
    store: Store
    home: Path  # the output folder whose published periods it bills by
    workers: int
    progress: Progress

    @property
    def inventory(self) -> pl.DataFrame: ...
    def __getitem__(self, key: Key[T]) -> T: ...
    def read(self, contract: Contract) -> pl.DataFrame: ...
    def tables_with(self, contracts: Collection[Contract]) -> Tables: ...
    def why_absent(self, contract: Contract) -> str: ...


Frames = Mapping[str, pl.DataFrame]
Pieces = Iterator[tuple[str, tuple[pl.DataFrame, ...]]]  # of outputs too large to hold, each stored under its name
Build = Callable[["Context"], pl.DataFrame | tuple[pl.DataFrame, ...] | Pieces]
# The parts that a step should have, each with its own inputs' hashes; or why it has none.
Parts = dict[str, dict[str, str]] | str


@dataclass(frozen=True)
class Check:
    """A test of a step's output, run before it is published. `failures` lists what is wrong."""

    table: Contract
    name: str
    description: str
    failures: Callable[["Context", Frames], Iterable[str]]
    warns: Code | None = None  # with a code, failures are warnings and the table is still published

    @property
    def blocking(self) -> bool:
        return self.warns is None


@dataclass(frozen=True, kw_only=True)
class _Declaration:
    """Raise `version` whenever the step's code gives a different result, so that stored tables are rebuilt."""

    outputs: tuple[Contract, ...]
    version: int = 1
    inputs: tuple[Contract, ...] = ()  # if one is absent, the step is skipped
    optional: tuple[Contract, ...] = ()  # read as empty when absent
    lookups: tuple[Contract, ...] = ()  # optional, and their hashes are already within another input
    reads: tuple[str, ...] = ()  # parameters and settings
    checks: tuple[Check, ...] = ()
    monthly: Contract | None = None  # build each month of this table apart, from that month's inputs
    split_by_month: tuple[Contract, ...] = ()  # outputs of one build that are stored by month
    parts: Callable[[View], Parts] | None = None  # for a step that reads files, or has its own reason to be skipped
    decides: bool = False  # a quick step that settles which others are skipped, so it is built before they are chosen
    slow: bool = False  # each part takes long enough to be worth a process, or a worker of the cluster
    export: tuple[Contract, ...] = ()  # outputs that are also written to results/
    presorted: tuple[Contract, ...] = ()  # large outputs that come in key order


@dataclass(frozen=True, kw_only=True)
class Step(_Declaration):
    """A calculation. The kinds of step that read files are subclasses."""

    name: str
    description: str
    build: Build

    @property
    def upstream(self) -> tuple[Contract, ...]:
        return self.inputs + self.optional + self.lookups


class Ingest(Step):
    """Parses the market's cases. Its months are Dagster's partitions, and it spreads their days over the cores."""


class step(_Declaration):
    """Declare a calculation, named after its function and described by its docstring."""

    def __call__(self, build: Build) -> Step:
        return Step(name=build.__name__, description=cleandoc(build.__doc__ or ""), build=build, **vars(self))


@dataclass
class Context:
    """A step sees only what it declared, so that its manifest is the whole truth about it."""

    step: Step
    part: str
    study: View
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

    def __getitem__(self, key: Key[T]) -> T:
        return cast(T, self.values[key])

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
        return self.tables.of([self.earlier] if self.earlier else []).read(contract)

    @property
    def unfinished(self) -> Path:
        """Where a long build keeps its work so far, to go on from after a kill. It goes when the run ends well."""
        recipe = digest_of([self.step.name, self.part, vars(self.recipe)])
        return self.study.store.root / UNFINISHED / f"{self.step.name}.{self.part}.{recipe[:16]}"

    def warn(self, text: str, code: Code, customers: Iterable[str] = (), bbis: Iterable[str] = ()) -> None:
        """Name the `customers` or `bbis` that it is about, and their charges are shown beside it."""
        self.notes.append(Note("warning", text, code=str(code), customers=tuple(customers), bbis=tuple(bbis)))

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

    def __init__(self, subjects: Mapping[str, Iterable[Step]], address: str = "") -> None:
        """`address` is where a worker process can import this graph from, as module:name."""
        self.address, given = address, [step for steps in subjects.values() for step in steps]
        self.subject = {step.name: subject for subject, steps in subjects.items() for step in steps}
        self.maker = {contract.name: step for step in given for contract in step.outputs}
        self.contracts = {contract.name: contract for step in given for contract in step.outputs}
        self.steps: dict[str, Step] = {}
        for step in given:
            self._place(step)

    def __reduce__(self) -> tuple[Callable[[str], Any], tuple[str]]:
        return resolve_name, (self.address,)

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


def one_part_if(reason_to_skip: Callable[[View], str | None]) -> Callable[[View], Parts]:
    return lambda study: reason_to_skip(study) or {WHOLE: {}}
