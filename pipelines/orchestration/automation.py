"""A study's jobs, and the schedule and sensor that launch them. Both start switched off."""

import json
import time
from contextlib import suppress
from datetime import timedelta
from functools import partial
from typing import Any

import dagster as dg

from gridshare.contracts.calendar import TIME_ZONE, today
from gridshare.contracts.errors import GridshareError, bullets
from gridshare.contracts.settings import Schedule, Settings
from gridshare.pipelines.orchestration.build import build_apart, is_on_cluster
from gridshare.pipelines.orchestration.outline import RESULTS
from gridshare.pipelines.orchestration.record import Record, evaluation, log
from gridshare.pipelines.orchestration.served import Served, as_failure
from gridshare.pipelines.publishing import freshness
from gridshare.pipelines.reset import publish_period
from gridshare.pipelines.run import run_study
from gridshare.pipelines.summary import summary
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.fetch.mirror import fetch
from gridshare.warehouse.manifest import digest_of
from gridshare.warehouse.settings import load_settings
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.watch import glance

_MOST_SECONDS_BETWEEN_LOOKS = 60
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


class Reset(dg.Config):
    period: str
    publish: bool = False


def _settings(served: Served) -> Settings:
    return load_settings(served.folder, served.overrides)


def _tags(served: Served) -> dict[str, str]:
    return {"gridshare/study": digest_of(str(served.out))[:16]}


def _run(served: Served, context: dg.OpExecutionContext, overrides: dict[str, dict[str, Any]]) -> None:
    def build(study: Study) -> None:
        record = Record(study, context.instance, served)
        if is_on_cluster(study):
            build_apart(record, partial(log, context))
        for event in record.of_everything():
            log(context, event)

    started_by = "the sensor" if context.run.tags.get("dagster/sensor_name") else "the UI"
    fault: str | None = "The last refresh failed, so these results are behind their inputs."
    try:
        outcome = run_study(served.folder, served.out, overrides, started_by=started_by, build=build)
        context.log.info(summary(outcome))
        fault = None
    finally:
        log(context, evaluation(served, RESULTS, freshness.UP_TO_DATE, fault))


def _fetch(served: Served, context: dg.OpExecutionContext) -> None:
    schedule, failures = _settings(served).schedule, []
    for dataset in schedule.datasets:
        try:
            fetched = fetch(dataset, served.folder, today() - timedelta(schedule.days_back), today())
            context.log.info(f"{dataset}: {len(fetched.new):,} new, {len(fetched.republished):,} republished")
        except GridshareError as error:
            failures.append(f"{dataset}: {error}")
    if failures:
        raise GridshareError(f"Some datasets were not fetched:{bullets(failures)}")


def _look(served: Served, context: dg.SensorEvaluationContext) -> dg.SensorResult:
    state, seen, faults, requests = json.loads(context.cursor or "{}"), glance(served.folder), {}, []
    if seen != state.get("seen"):
        if state:
            faults[freshness.UP_TO_DATE] = "The input folder has changed since these results."
        state |= {"seen": seen, "since": time.time(), "launched": False}
    settle_seconds = Schedule().settle_seconds
    with suppress(GridshareError):  # the refresh will report it
        settle_seconds = (settings := _settings(served)).schedule.settle_seconds
        age = freshness.why_not_recent(Snapshot.load(served.out).tables, settings)
        if age != state.get("age"):
            faults[freshness.RECENT] = age or ""
        state["age"] = age

    why_not = None
    if seen is None:
        why_not = f"The input folder {served.folder} is missing or empty."
    elif state["launched"]:
        why_not = "Nothing has changed."
    elif time.time() - state["since"] < settle_seconds:
        why_not = f"Waiting for the input folder to stay still for {settle_seconds} seconds."
    elif context.instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED, tags=_tags(served)), limit=1):
        why_not = "Waiting for another of this study's jobs to finish."
    else:
        state["launched"], requests = True, [dg.RunRequest()]
    events = [evaluation(served, RESULTS, check, fault) for check, fault in faults.items()]
    return dg.SensorResult(requests, skip_reason=why_not, cursor=json.dumps(state), asset_events=list(events))


def automation(served: Served) -> dg.Definitions:
    @dg.op(name=served.named("run_the_study"))
    def run_the_study(context: dg.OpExecutionContext) -> None:
        """Do what `gridshare run` last did."""
        with as_failure():
            _run(served, context, served.overrides)

    @dg.op(name=served.named("reset_the_period"))
    def reset_the_period(context: dg.OpExecutionContext, config: Reset) -> None:
        """Derive the regions and factors of a period named in gridshare.toml, and publish them if asked."""
        with as_failure():
            _run(served, context, {"run": {"period": config.period}, "regions": {"method": "derive"}})
            if config.publish:
                context.log.info(publish_period(served.out))

    @dg.op(name=served.named("fetch_recent_days"))
    def fetch_recent_days(context: dg.OpExecutionContext) -> None:
        """Fetch what is new or republished in the last days, for each dataset under [schedule]."""
        with as_failure():
            _fetch(served, context)

    def job(name: str, op: dg.OpDefinition, description: str) -> dg.JobDefinition:
        graph = dg.GraphDefinition(served.named(name), node_defs=[op])
        return graph.to_job(description=description, tags=_tags(served))

    refresh = job("refresh", run_the_study, "Bring every table and result up to date with the inputs.")
    reset = job("period_reset", reset_the_period, "Derive a period's regions and factors, and publish them if asked.")
    mirror = job("fetch", fetch_recent_days, "Mirror the last days of EMI's datasets into the input folder.")

    schedule = Schedule()
    with suppress(GridshareError):  # the definitions still load for a study that cannot run
        schedule = _settings(served).schedule
    daily = dg.ScheduleDefinition(
        name=served.named("daily_fetch"),
        job=mirror,
        cron_schedule=f"{schedule.minute} {schedule.hour} * * *",
        execution_timezone=TIME_ZONE,
    )
    interval = min(schedule.settle_seconds, _MOST_SECONDS_BETWEEN_LOOKS)

    @dg.sensor(name=served.named("inputs_changed"), job=refresh, minimum_interval_seconds=interval)
    def inputs_changed(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Launch a refresh once the input folder has changed and then stayed still, so that no copy is half done."""
        return _look(served, context)

    return dg.Definitions(jobs=[refresh, reset, mirror], schedules=[daily], sensors=[inputs_changed])
