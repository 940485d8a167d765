"""A finished run's steps, done again in a scratch folder."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.warehouse.engine.step import Graph, Step
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.manifest import WHOLE, Manifest, Recipe
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import Store
from gridshare.warehouse.tables import Tables


class WhatIf(Study):
    """Needs no input folder: it has the run's stored tables, and the parameters in its manifests."""

    def __init__(
        self, graph: Graph, run: Snapshot, scratch: Path, settings: object, parameters: dict[str, Any]
    ) -> None:
        super().__init__(graph, scratch, scratch, settings, parameters, None)
        self._run = run

    def tables_of(self, steps: Collection[Step]) -> Tables:
        return Tables(self.store.root, super().tables_of(steps).manifests, also_in=self._run.root)

    def with_table(self, contract: Contract, frame: pl.DataFrame, through: Contract) -> Tables:
        """The tables up to `through`, with one of them replaced."""
        replaced = self.graph.maker[contract.name]
        stored = self.store.put(contract.name, WHOLE, contract.conform(frame).sort(contract.key))
        self.take_as_built(replaced, [Manifest(replaced.name, WHOLE, Recipe(0, {}, {}), [stored])])
        affected = {replaced.name}
        for step in self.graph.steps.values():
            if step is replaced or any(before.name in affected for before in self.graph.before(step)):
                affected.add(step.name)
            else:
                self.take_as_built(step, self._stored(step))
        self.bring_up_to_date(self.graph.maker[through.name])
        return self.tables_of(list(self.graph.steps.values()))

    def by_todays_rules(self, steps: Collection[Step]) -> Tables:
        """The tables, with each of these steps done again if its code is newer, or its inputs came out differently."""
        changed: set[str] = set()
        for step in self.graph.steps.values():
            stored = self._stored(step)
            newer = any(manifest.recipe.code_version != step.version for manifest in stored)
            if step in steps and (newer or any(table.name in changed for table in step.upstream)):
                self.bring_up_to_date(step)
                now = self.tables_of([step])
                changed |= {c.name for c in step.outputs if now.digest(c.name) != self._run.tables.digest(c.name)}
            else:
                self.take_as_built(step, stored)
        return self.tables_of(list(self.graph.steps.values()))

    def _stored(self, step: Step) -> list[Manifest]:
        return [manifest for manifest in self._run.manifests if manifest.step == step.name]


class _Over(Store):
    """A scratch folder over a run's own files, which are hashed as they are read."""

    def __init__(self, root: Path, under: Path) -> None:
        super().__init__(root)
        self._under = under

    def holds(self, file: str, sha256: str) -> bool:
        return (self._under / file).is_file() or super().holds(file, sha256)


class Edited(WhatIf):
    """The next run of a finished study, as it would be with the settings of `like` and some other files.

    Steps consult the tables in `instead` to find those files. The `kept` steps, which list files, stay as they were.
    """

    def __init__(
        self, like: Study, run: Snapshot, folder: Path, instead: Mapping[str, pl.DataFrame], kept: Collection[Step]
    ) -> None:
        super().__init__(like.graph, run, like.store.root, like.settings, like.parameters)
        self.folder, self.home, self.store, self._instead = folder, run.root, _Over(like.store.root, run.root), instead
        self.workers = 1  # another process would know nothing of the edits
        self._manifests = {name: {} for name in self.graph.steps}
        for manifest in run.manifests:
            self._manifests.setdefault(manifest.step, {})[manifest.part] = manifest
        self.take_as_current(kept)

    def read(self, contract: Contract) -> pl.DataFrame:
        return self._instead[contract.name] if contract.name in self._instead else super().read(contract)
