"""A finished run's steps, done again in a scratch folder with one table replaced."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from assets.step import Graph, Step
from assets.study import Study
from contracts.base import Contract
from warehouse.manifest import WHOLE, Manifest, Recipe
from warehouse.settings import load_settings
from warehouse.snapshot import Snapshot
from warehouse.tables import Tables


class WhatIf(Study):
    """Needs no input folder: it has the run's stored tables, and the parameters in its manifests."""

    def __init__(self, graph: Graph, run: Snapshot, scratch: Path, contract: Contract, frame: pl.DataFrame) -> None:
        super().__init__(graph, scratch, scratch)
        self._run = run
        self._recall_settings()
        replaced = graph.maker[contract.name]
        stored = self.store.put(contract.name, WHOLE, contract.conform(frame).sort(contract.key))
        self.take_as_built(replaced, [Manifest(replaced.name, WHOLE, Recipe(0, {}, {}), [stored])])
        affected = {replaced.name}
        for step in graph.steps.values():
            if step is replaced or any(before.name in affected for before in graph.before(step)):
                affected.add(step.name)
            else:
                self.take_as_built(step, (manifest for manifest in run.manifests if manifest.step == step.name))

    def _recall_settings(self) -> None:
        recorded = self._run.tables.recorded_values()
        self.parameters |= {name: value for name, value in recorded.items() if name in self.parameters}
        simple = {name.removeprefix("simple."): v for name, v in recorded.items() if name.startswith("simple.")}
        self.settings = load_settings(self.folder, {"simple": simple})

    def tables_of(self, steps: Collection[Step]) -> Tables:
        return Tables(self.store.root, super().tables_of(steps).manifests, also_in=self._run.root)

    def tables_through(self, contract: Contract) -> Tables:
        self.bring_up_to_date(self.graph.maker[contract.name])
        return self.tables_of(list(self.graph.steps.values()))
