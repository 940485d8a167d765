"""One run of a study: work out what is stale, and have Dagster bring it up to date."""

import sqlite3
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.regions.proposal import withdraw_proposal
from gridshare.contracts.errors import GridshareError, StoreError
from gridshare.contracts.settings import CLUSTER
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.pipelines.cluster import check_servers, join_cluster
from gridshare.pipelines.flags import changed_flags
from gridshare.pipelines.publishing.history import log_without_results
from gridshare.pipelines.publishing.results import is_published, last_run
from gridshare.warehouse.engine.study import Progress, Study, Work, may_have_work
from gridshare.warehouse.marker import claim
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
) -> Outcome:
    """`tell` hears of changed flags before the work starts."""
    study = new_study(folder, out, overrides)
    study.started_by, study.progress = started_by or study.started_by, progress or study.progress
    study.inventory  # noqa: B018 - a missing input folder must stop the run before anything is written
    with study.store.locked():
        claim(out, folder, study.overrides)
        last = last_run(study)
        if (changed := changed_flags(study, last)) and tell:
            tell(changed)
        try:
            for step in GRAPH.steps.values():
                if step.decides:
                    study.bring_up_to_date(step)
            # Dagster takes seconds to load, so it is left out when the manifests show nothing to do.
            if last is None or not is_published(study, last):
                _materialize(study)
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
        finally:
            with suppress(StoreError):
                study.save_hashes()
    return Outcome(last, study.work, changed)


def _materialize(study: Study) -> None:
    import dagster as dg
    from sqlalchemy.exc import SQLAlchemyError

    from gridshare.pipelines.dagster_assets import dagster_assets
    from gridshare.pipelines.instance import LOCKED, QUIET, close_abandoned_runs, open_instance

    if on_cluster := join_cluster(study[CLUSTER]):
        check_servers()
    try:
        with open_instance(study.store.root, on_cluster) as instance:
            close_abandoned_runs(instance)
            if on_cluster:
                from gridshare.pipelines.cluster.ingest import ingest_on_cluster

                ingest_on_cluster(study, instance)
            assets, job = dagster_assets(GRAPH, may_have_work(study)), dg.define_asset_job("build")
            definitions = dg.Definitions(assets, jobs=[job], resources={"study": study})
            definitions.resolve_job_def(job.name).execute_in_process(QUIET, instance=instance, tags=LOCKED)
    except dg.Failure as failure:
        if isinstance(failure.__cause__, GridshareError):
            raise failure.__cause__ from None
        raise
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (SQLAlchemyError, sqlite3.Error, OSError) as error:
        raise StoreError(
            f"Cannot record the run in {study.store.root / 'dagster'}: {str(error).splitlines()[0]}. Earlier "
            "results are whole. Free some space, or delete that folder (it holds only the log of runs), and run again."
        ) from error
