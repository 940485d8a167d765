"""A study: an input folder, its settings, and the output folder that is kept up to date with them."""

import json
import os
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from pathlib import Path
from typing import Any, cast

import polars as pl
from pydantic_core import to_json

from gridshare.contracts.base import Contract
from gridshare.contracts.section import Key
from gridshare.warehouse.engine.build import Order
from gridshare.warehouse.engine.plan import Plan, plan_step
from gridshare.warehouse.engine.step import Graph, Step, T
from gridshare.warehouse.engine.step import Progress as Progress
from gridshare.warehouse.engine.workers import build_parts
from gridshare.warehouse.hash_cache import HashCache
from gridshare.warehouse.inventory import take_inventory
from gridshare.warehouse.manifest import Manifest
from gridshare.warehouse.store import Store
from gridshare.warehouse.tables import Tables

_MOST_WORKERS = 3  # by default: each takes about 0.5 GB


@dataclass
class Work:
    """What one step did in this run."""

    built: dict[str, list[str]] = field(default_factory=dict)  # part, and why
    removed: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)


class Study:
    def __init__(
        self, graph: Graph, folder: Path, out: Path, settings: object, parameters: dict[str, Any], workers: int | None
    ) -> None:
        self.graph, self.folder, self.store, self.home = graph, folder, Store(out), out
        self.settings, self.parameters = settings, parameters
        self.workers = workers or min(os.cpu_count() or 1, _MOST_WORKERS)
        self.source_hashes = HashCache(out / "cache" / "source-hashes")
        self.overrides: dict[str, dict[str, Any]] = {}  # the flags of the run
        self.progress = Progress()
        self.started_by = "the command line"
        self.work: dict[str, Work] = {}
        self.skipped: dict[str, str] = {}
        self.consulted: set[str] = set()  # the steps whose manifests have been asked for
        self._manifests: dict[str, dict[str, Manifest]] = {}
        self._current: set[str] = set()
        self._read: dict[tuple[str, str], pl.DataFrame] = {}

    def __reduce__(self) -> tuple[type["Study"], tuple[Any, ...]]:
        """A worker process opens the study afresh."""
        return Study, (self.graph, self.folder.resolve(), self.store.root.resolve(), self.settings, self.parameters, 1)

    def __getitem__(self, key: Key[T]) -> T:
        return cast(T, self.parameters[key] if key in self.parameters else attrgetter(key)(self.settings))

    @cached_property
    def inventory(self) -> pl.DataFrame:
        return take_inventory(self.folder, self.source_hashes, self.workers)

    def manifests(self, step: Step) -> dict[str, Manifest]:
        self.consulted.add(step.name)
        if step.name not in self._manifests:
            self._manifests[step.name] = self.store.manifests(step.name)
        return self._manifests[step.name]

    def reread_manifests(self, step: Step) -> None:
        """After another process has built some of its parts."""
        self._manifests.pop(step.name, None)

    def take_as_current(self, steps: Collection[Step]) -> None:
        self._current |= {step.name for step in steps}

    def take_as_built(self, step: Step, manifests: Iterable[Manifest]) -> None:
        """In place of what the store has for the step."""
        self._manifests[step.name] = {manifest.part: manifest for manifest in manifests}
        self._current.add(step.name)

    def tables_of(self, steps: Collection[Step]) -> Tables:
        return Tables(self.store.root, (m for step in steps for m in self.manifests(step).values()))

    def tables_with(self, contracts: Collection[Contract]) -> Tables:
        return self.tables_of({(step := self.graph.maker[c.name]).name: step for c in contracts}.values())

    @cached_property
    def finished_tables(self) -> Tables:
        """Only for a study that is up to date."""
        return self.tables_of(self.graph.steps.values())

    def read(self, contract: Contract) -> pl.DataFrame:
        """A table that many steps consult while they plan."""
        tables = self.tables_with([contract])
        key = (contract.name, tables.digest(contract.name))
        if key not in self._read:
            self._read[key] = tables.read(contract)
        return self._read[key]

    def why_absent(self, contract: Contract) -> str:
        return self.skipped.get(self.graph.maker[contract.name].name, f"no {contract.name}")

    def values(self, step: Step) -> dict[str, Any]:
        return {str(name): self[Key(name)] for name in step.reads}

    def recorded_values(self, step: Step) -> dict[str, Any]:
        return dict(json.loads(to_json(self.values(step))))

    def plan(self, step: Step) -> Plan:
        plan = plan_step(self, step, self.manifests(step), self.recorded_values(step))
        if plan.skipped:
            self.skipped[step.name] = plan.skipped
        return plan

    def is_current(self, step: Step) -> bool:
        """Whether nothing needs doing for the step or any before it. Builds nothing."""
        if step.name not in self._current and all(self.is_current(s) for s in self.graph.before(step)):
            plan = self.plan(step)
            if not plan.stale and not plan.surplus:
                self._current.add(step.name)
        return step.name in self._current

    def bring_up_to_date(self, step: Step, only: Collection[str] | None = None) -> None:
        """Build the step's stale parts, or `only` some. What it depends on goes first, in full."""
        if step.name in self._current:
            return
        for before in self.graph.before(step):
            self.bring_up_to_date(before)
        plan = self.plan(step)
        stale = [part for part in plan.stale if only is None or part in only]
        if stale or plan.surplus:
            self._build(step, plan, stale)
        if len(stale) == len(plan.stale):
            self._current.add(step.name)

    def build_again(self, step: Step, parts: list[str], why: str, afresh: bool) -> None:
        """Of parts that are up to date. With `afresh`, nothing of their last build is reused."""
        self._build(step, Plan(self.plan(step).recipes, {part: [why] for part in parts}), parts, afresh)

    def _build(self, step: Step, plan: Plan, parts: list[str], afresh: bool = False) -> None:
        work = self.work.setdefault(step.name, Work())
        manifests = self.manifests(step)
        for manifest in plan.surplus:
            self.store.withdraw(manifests.pop(manifest.part))
            work.removed.append(manifest.part)
        self.progress.start(step.name, len(parts))
        order = Order(self, step.name, self.tables_with(step.upstream), self.values(step))
        jobs = [(part, plan.recipes[part], None if afresh else manifests.get(part)) for part in parts]
        for manifest, counts in build_parts(order, jobs):
            self.store.publish(manifest)
            manifests[manifest.part] = manifest
            work.built[manifest.part] = plan.stale[manifest.part]
            work.counts.update(counts)
            self.progress.advance(step.name)

    def save_hashes(self) -> None:
        if "inventory" in vars(self):
            self.source_hashes.save()
        self.store.hashes.save()
