"""Spreading over the workers the stale months of the ingest step, and the scenarios and cases of the market model."""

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
from gridshare.warehouse.engine.step import Step
from gridshare.warehouse.engine.study import Work

_WORKERS_ANSWER_SECONDS = 5


def _job_name(step: Step) -> str:
    return "ingest" if step.name == market_data.name else f"{step.name}_apart"


def step_job(name: str, folder: str, out: str, overrides: str, parts: list[str], prefix: list[str]) -> dg.JobDefinition:
    """An op for each part of a step. Workers build this again from the same arguments."""
    step = GRAPH.steps[name]

    def part_op(part: str) -> dg.OpDefinition:
        @dg.op(name=f"{name}_{part.replace('-', '_')}")
        def build_part(context: dg.OpExecutionContext) -> None:
            with as_failure():
                study = new_study(Path(folder), Path(out), json.loads(overrides))
                study.take_as_current([*DECIDING, *GRAPH.before(step)])  # the run that holds the lock saw to them
                study.bring_up_to_date(step, [part])
            record = Record(study, context.instance, Served(Path(folder), Path(out), tuple(prefix)))
            for event in record.of_work(step, worker=f"{os.getpid()}@{socket.gethostname()}") if step.monthly else ():
                log(context, event)

        return build_part

    @dg.job(name=_job_name(step), executor_def=celery_executor)
    def job() -> None:
        for part in parts:
            part_op(part)()

    return job


def build_on_cluster(record: Record, tell: Callable[[Event], None]) -> None:
    for step in (market_data, *(step for step in record.outline.steps.values() if step.slow)):
        for event in record.of_steps(GRAPH.before(step)):
            tell(event)
        _spread(record, step)
        # Each worker records its own month. A table of other parts is recorded as one, when its turn comes.
        if step.monthly and step.name in record.study.work:
            record.told.add(step.name)
            for event in record.checks(step):
                tell(event)


def _spread(record: Record, step: Step) -> None:
    study = record.study
    wanted = study.plan(step).stale
    stale, attempts = list(wanted), study[CLUSTER].attempts
    study.progress.start(f"{step.name}, on the cluster", len(stale))
    for _ in range(attempts):
        if stale:
            _attempt(record, step, stale)
            study.reread_manifests(step)
            stale = list(study.plan(step).stale)
    if stale:
        raise GridshareError(
            f"The workers did not finish {', '.join(stale)} of {step.name} in {attempts} attempts. The other parts are "
            f"kept. See the job {_job_name(step)} in the UI; each worker needs this version of Gridshare, and the "
            "study at the same path."
        )
    if wanted:
        study.work[step.name] = Work(built=wanted)


def _attempt(record: Record, step: Step, parts: list[str]) -> None:
    study, instance = record.study, record.instance
    paths = (str(path.resolve()) for path in (study.folder, study.store.root))
    arguments: Any = (step.name, *paths, json.dumps(study.overrides, default=str), parts, list(record.served.prefix))
    job = dg.build_reconstructable_job(__name__, step_job.__name__, arguments, reconstructor_working_directory=os.sep)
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
