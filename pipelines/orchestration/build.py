"""The run that the command line makes in the study's own Dagster instance."""

import sqlite3
from collections.abc import Callable

import dagster as dg
from sqlalchemy.exc import SQLAlchemyError

from gridshare.contracts.errors import GridshareError, StoreError
from gridshare.contracts.settings import CLUSTER
from gridshare.pipelines.cluster import check_servers, join_cluster
from gridshare.pipelines.orchestration.instance import LOCKED, QUIET, close_abandoned_runs, open_instance
from gridshare.pipelines.orchestration.record import Event, Record, log
from gridshare.pipelines.orchestration.served import Served, as_failure
from gridshare.warehouse.engine.study import Study


def is_on_cluster(study: Study) -> bool:
    if on_cluster := join_cluster(study[CLUSTER]):
        check_servers()
    return on_cluster


def build_apart(record: Record, tell: Callable[[Event], None]) -> None:
    from gridshare.pipelines.cluster.jobs import build_on_cluster  # it needs the extra `cluster`

    build_on_cluster(record, tell)


def build(study: Study) -> None:
    on_cluster = is_on_cluster(study)

    @dg.op(name="gridshare")
    def everything(context: dg.OpExecutionContext) -> None:
        with as_failure():
            for event in record.of_everything():
                log(context, event)

    @dg.job(name="build")
    def job() -> None:
        everything()

    try:
        with open_instance(study.store.root, on_cluster) as instance:
            close_abandoned_runs(instance)
            record = Record(study, instance, Served(study.folder, study.store.root))
            if on_cluster:
                build_apart(record, instance.report_runless_asset_event)
            job.execute_in_process(QUIET, instance=instance, tags=LOCKED)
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
