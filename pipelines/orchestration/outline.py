"""The part of the graph that a study has inputs for. It follows from the files and settings, not from what is built."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.sources.files import INPUT_PREFIX, Carried, Reader, Source, UserTable, listing_digest
from gridshare.contracts.errors import GridshareError
from gridshare.contracts.sources.market import ARCHIVE, ARCHIVE_INTERVALS, SOURCE_FILES, SOURCES
from gridshare.warehouse.engine.step import Step
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.manifest import digest_of
from gridshare.warehouse.sources.kinds import user_kind

RESULTS = "results"
DECIDING = [step for step in GRAPH.steps.values() if step.decides]
_SETTLED = {each.name for step in DECIDING for each in (step, *GRAPH.before(step))}
_GATES = {SOURCES.name, *(table.name for step in DECIDING for table in step.outputs)}
# These are shown beside what needs or feeds them, so that the subjects run one way.
_SHOWN_WITH = {
    "sources": (
        *("input_bbis", "bbi_methods", "input_adjustments", "method_periods", "assumptions"),
        *("input_island_demand", "input_scenarios", "input_customer_types", "input_node_islands"),
    ),
    "simple": ("metered_energy", "missing_flows"),
}
_MOVED = {step: subject for subject, steps in _SHOWN_WITH.items() for step in steps}


def group_of(step: Step) -> str:
    return _MOVED.get(step.name, GRAPH.subject[step.name])


def files_asset(kind: str) -> str:
    return "files/" + re.sub(r"\W+", "_", kind.removesuffix(" table").lower()).strip("_")


def code_version(study: Study, step: Step) -> str:
    """Dagster knows of no parameters, so a change in one shows as a change of code."""
    return f"{step.version}.{digest_of(study.recorded_values(step))[:8]}" if step.reads else str(step.version)


@dataclass(frozen=True)
class Outline:
    steps: dict[str, Step]
    files: dict[str, str]  # the hash of each kind's listing

    def has(self, table: str) -> bool:
        return table in GRAPH.maker and GRAPH.maker[table].name in self.steps

    def parents(self, step: Step) -> list[str]:
        """The assets whose change makes the step stale. Most lookups do not: they only put it in order."""
        by_month = step.monthly or step.split_by_month or SOURCES in step.outputs
        tables = [*step.inputs, *step.optional, *(t for t in step.lookups if not by_month and t.name not in _GATES)]
        kinds = self.files if SOURCE_FILES in step.outputs else [k for k in _kinds_read(step) if k in self.files]
        return list(
            dict.fromkeys([*(table.name for table in tables if self.has(table.name)), *map(files_asset, kinds)])
        )

    @property
    def ends(self) -> list[str]:
        """What the results are made from."""
        consumed = {name for step in self.steps.values() for name in self.parents(step)}
        steps = self.steps.values()
        return sorted(t.name for step in steps for t in step.outputs if t in step.export or t.name not in consumed)


def _kinds_read(step: Step) -> list[str]:
    named = list(step.kinds) if isinstance(step, Reader) else []
    if isinstance(step, UserTable | Carried):
        return named + [user_kind(table.name.removeprefix(INPUT_PREFIX)) for table in step.outputs]
    layouts = step.layouts if isinstance(step, Source) else ()
    return named + [layout.kind for layout in layouts] + [ARCHIVE] * (ARCHIVE_INTERVALS in step.outputs)


def outline(study: Study) -> Outline:
    """The deciding steps must be up to date."""
    steps: dict[str, Step] = {}
    for step in GRAPH.steps.values():
        if study.manifests(step) if step.decides else _may_run(study, step, steps):
            steps[step.name] = step
    kinds = study.read(SOURCE_FILES).sort("kind", "file").partition_by("kind", as_dict=True)
    return Outline(steps, {str(kind): listing_digest(files) for (kind,), files in kinds.items()})


def _may_run(study: Study, step: Step, earlier: dict[str, Step]) -> bool:
    if any(GRAPH.maker[table.name].name not in earlier for table in step.inputs):
        return False
    # Its own reason to be skipped holds only if that rests on no table that may yet be built.
    study.consulted.clear()
    with suppress(GridshareError):
        if step.parts and isinstance(step.parts(study), str):
            return bool(study.consulted & earlier.keys() - _SETTLED)
    return True


@contextmanager
def surveyed(study: Study) -> Iterator[Study]:
    """The study or, if its files have changed, a stand-in that has recognised them. Nothing is written to the study."""
    if all(study.is_current(step) for step in DECIDING):
        yield study
        return
    with TemporaryDirectory(prefix="gridshare-") as scratch:
        stand_in = new_study(study.folder, Path(scratch), study.overrides)
        stand_in.home, stand_in.inventory = study.home, study.inventory
        for step in DECIDING:
            stand_in.bring_up_to_date(step)
        yield stand_in
