"""One run of a study: work out what is stale, and have Dagster bring it up to date."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.regions.proposal import withdraw_proposal
from gridshare.contracts.errors import GridshareError
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.pipelines.flags import changed_flags
from gridshare.pipelines.publishing.history import log_without_results
from gridshare.pipelines.publishing.results import is_published, last_run
from gridshare.warehouse.engine.study import Progress, Study, Work
from gridshare.warehouse.marker import holding
from gridshare.warehouse.snapshot import Snapshot


@dataclass(frozen=True)
class Outcome:
    snapshot: Snapshot
    work: dict[str, Work]
    changed_flags: str = ""  # how its flags differ from the last complete run's


def run_study(
    folder: Path,
    out: Path,
    overrides: dict[str, dict[str, Any]] | None = None,
    progress: Progress | None = None,
    started_by: str | None = None,
    tell: Callable[[str], None] | None = None,
    build: Callable[[Study], None] | None = None,
) -> Outcome:
    """`tell` hears of changed flags before the work starts. `build` does the work within a Dagster run that is under
    way, which waits its turn for the study."""
    study = new_study(folder, out, overrides)
    study.started_by, study.progress = started_by or study.started_by, progress or study.progress
    with holding(study, wait=build is not None):
        last = last_run(study)
        if (changed := changed_flags(study, last)) and tell:
            tell(changed)
        try:
            for step in GRAPH.steps.values():
                if step.decides:
                    study.bring_up_to_date(step)
            # Dagster takes seconds to load, so it is left out when the manifests show nothing to do.
            if last is None or not is_published(study, last):
                (build or _build)(study)
                last = Snapshot.load(out)
            else:
                withdraw_proposal(out)
                log_without_results(study, last)
        except GridshareError as error:
            log_without_results(study, last, str(error))
            for note in study.tables_with([SOURCE_FILES]).notes("warning"):  # a misnamed file may be the cause
                error.add_note(note.text)
            if changed:  # and so may a forgotten flag
                error.add_note(changed)
            raise
    return Outcome(last, study.work, changed)


def _build(study: Study) -> None:
    from gridshare.pipelines.orchestration.build import build

    build(study)
