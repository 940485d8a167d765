"""Spreading the stale months of the ingest step over the workers."""

import json
import os
import socket
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dagster as dg
from dagster_celery import celery_executor

from gridshare.assets.graph import GRAPH, new_study
from gridshare.assets.sources.market import market_data
from gridshare.contracts.errors import GridshareError
from gridshare.contracts.settings import BROKER_VARIABLE, CLUSTER
from gridshare.pipelines.cluster.pulse import watching
from gridshare.pipelines.cluster.worker import celery_app
from gridshare.pipelines.orchestration.instance import LOCKED, QUIET
from gridshare.pipelines.orchestration.outline import DECIDING
from gridshare.pipelines.orchestration.record import Event, Record, log
from gridshare.pipelines.orchestration.served import Served, as_failure
from gridshare.warehouse.engine.study import Work

_WORKERS_ANSWER_SECONDS = 5


def ingest_job(folder: str, out: str, overrides: str, months: list[str], prefix: list[str]) -> dg.JobDefinition:
    """A step for each month. Workers build this again from the same arguments."""

    def month_op(month: str) -> dg.OpDefinition:
        @dg.op(name=f"{market_data.name}_{month.replace('-', '_')}")
        def ingest_month(context: dg.OpExecutionContext) -> None:
            with as_failure():
                study = new_study(Path(folder), Path(out), json.loads(overrides))
                study.take_as_current(
                    [*DECIDING, *GRAPH.before(market_data)]
                )  # the run that holds the lock saw to them
                study.bring_up_to_date(market_data, [month])
            record = Record(study, context.instance, Served(Path(folder), Path(out), tuple(prefix)))
            for event in record.of_work(market_data, worker=f"{os.getpid()}@{socket.gethostname()}"):
                log(context, event)

        return ingest_month

    @dg.job(name="ingest", executor_def=celery_executor)
    def ingest() -> None:
        for month in months:
            month_op(month)()

    return ingest


def ingest_on_cluster(record: Record, tell: Callable[[Event], None]) -> None:
    """Each worker records its own month."""
    study = record.study
    for event in record.of_steps(GRAPH.before(market_data)):
        tell(event)
    wanted = study.plan(market_data).stale
    stale, attempts = list(wanted), study[CLUSTER].attempts
    study.progress.start(f"{market_data.name}, on the cluster", len(stale))
    for _ in range(attempts):
        if stale:
            _attempt(record, stale)
            study.reread_manifests(market_data)
            stale = list(study.plan(market_data).stale)
    if stale:
        raise GridshareError(
            f"The workers did not finish {', '.join(stale)} in {attempts} attempts. The other months are kept. See "
            "the job ingest in the UI; each worker needs this version of Gridshare, and the study at the same path."
        )
    if wanted:
        study.work[market_data.name] = Work(built=wanted)
        record.told.add(market_data.name)
        for event in record.checks(market_data):
            tell(event)


def _attempt(record: Record, months: list[str]) -> None:
    study, instance = record.study, record.instance
    paths = (str(path.resolve()) for path in (study.folder, study.store.root))
    arguments: Any = (*paths, json.dumps(study.overrides, default=str), months, list(record.served.prefix))
    job = dg.build_reconstructable_job(__name__, ingest_job.__name__, arguments, reconstructor_working_directory=os.sep)
    address = {"env": BROKER_VARIABLE}
    config = QUIET | {"execution": {"config": {"broker": address, "backend": address}}}
    with celery_app() as app, watching(app):
        if not app.control.ping(timeout=_WORKERS_ANSWER_SECONDS, limit=1):
            raise GridshareError(f"No worker is free on the cluster. Start one: gridshare worker {study.folder}")
        with dg.execute_job(job, instance, run_config=config, tags=LOCKED, raise_on_error=False) as result:
            failures = [event.step_failure_data.user_failure_data for event in result.get_step_failure_events()]
    # A fault in the data would only happen again, so it is not retried.
    if known := [failure.description for failure in failures if failure and failure.description]:
        raise GridshareError(min(known))
