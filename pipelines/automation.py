"""The jobs that the UI offers, and the schedule and sensor that launch them. Both start switched off."""

import json
import os
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

import dagster as dg
from dagster._core.definitions.asset_checks.asset_check_evaluation import AssetCheckEvaluationTargetMaterializationData

from gridshare.contracts.calendar import TIME_ZONE, today
from gridshare.contracts.errors import GridshareError, bullets
from gridshare.contracts.settings import Schedule, Settings
from gridshare.pipelines.dagster_assets import RESULTS, as_failure
from gridshare.pipelines.publishing import freshness
from gridshare.pipelines.reset import publish_period
from gridshare.pipelines.run import run_study
from gridshare.pipelines.summary import summary
from gridshare.warehouse.fetch.mirror import fetch
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.settings import load_settings
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.watch import glance

STUDY_VARIABLE = "GRIDSHARE_STUDY"
_MOST_SECONDS_BETWEEN_LOOKS = 60
_UNFINISHED = [dg.DagsterRunStatus.QUEUED, dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]


def output_folder() -> Path:
    return Path(os.environ[STUDY_VARIABLE])


def _settings() -> Settings:
    return load_settings(*how_it_was_run(output_folder()))


def _evaluation(instance: dg.DagsterInstance, check: str, fault: str | None) -> dg.AssetCheckEvaluation:
    # The UI shows a check as not evaluated unless it names the latest materialization.
    target = None
    for record in instance.fetch_materializations(dg.AssetKey(RESULTS), limit=1).records:
        target = AssetCheckEvaluationTargetMaterializationData(
            storage_id=record.storage_id, run_id=record.run_id, timestamp=record.timestamp
        )
    detail = {"detail": dg.MetadataValue.text(fault)} if fault else {}
    return dg.AssetCheckEvaluation(dg.AssetKey(RESULTS), check, not fault, detail, target, dg.AssetCheckSeverity.WARN)


def _run(context: dg.OpExecutionContext, changes: dict[str, dict[str, Any]] | None = None) -> None:
    folder, overrides = how_it_was_run(output_folder())
    sensor = context.run.tags.get("dagster/sensor_name")
    fault: str | None = "The last refresh failed, so these results are behind their inputs."
    try:
        started_by = "the sensor" if sensor else "the UI"
        context.log.info(summary(run_study(folder, output_folder(), changes or overrides, started_by=started_by)))
        fault = None
    finally:
        context.instance.report_runless_asset_event(_evaluation(context.instance, freshness.UP_TO_DATE, fault))


@dg.op
def run_the_study(context: dg.OpExecutionContext) -> None:
    """Do what `gridshare run` last did. The assets that are stale get a run of their own."""
    with as_failure():
        _run(context)


class Reset(dg.Config):
    period: str
    publish: bool = False


@dg.op
def reset_the_period(context: dg.OpExecutionContext, config: Reset) -> None:
    """Derive the regions and factors of a period named in gridshare.toml, and publish them if asked."""
    with as_failure():
        _run(context, {"run": {"period": config.period}, "regions": {"method": "derive"}})
        if config.publish:
            context.log.info(publish_period(output_folder()))


@dg.op
def fetch_recent_days(context: dg.OpExecutionContext) -> None:
    """Fetch what is new or republished in the last days, for each dataset under [schedule]."""
    with as_failure():
        folder, schedule, failures = how_it_was_run(output_folder())[0], _settings().schedule, []
        for dataset in schedule.datasets:
            try:
                fetched = fetch(dataset, folder, today() - timedelta(schedule.days_back), today())
                context.log.info(f"{dataset}: {len(fetched.new):,} new, {len(fetched.republished):,} republished")
            except GridshareError as error:
                failures.append(f"{dataset}: {error}")
        if failures:
            raise GridshareError(f"Some datasets were not fetched:{bullets(failures)}")


@dg.job(description="Bring every table and result up to date with the inputs.")
def refresh() -> None:
    run_the_study()


@dg.job(description="Derive a simple method period's regions and factors, and optionally publish them.")
def period_reset() -> None:
    reset_the_period()


@dg.job(name="fetch", description="Mirror the last days of EMI's datasets into the input folder.")
def fetch_job() -> None:
    fetch_recent_days()


def inputs_changed(context: dg.SensorEvaluationContext) -> dg.SensorResult:
    """Launch a refresh once the input folder has changed and then stayed still, so that no copy is half done."""
    folder, state = how_it_was_run(output_folder())[0], json.loads(context.cursor or "{}")
    seen, events, requests = glance(folder), [], []
    if seen != state.get("seen"):
        if state:
            events.append(
                _evaluation(context.instance, freshness.UP_TO_DATE, "The input folder has changed since these results.")
            )
        state |= {"seen": seen, "since": time.time(), "launched": False}
    settle_seconds = Schedule().settle_seconds
    with suppress(GridshareError):  # the refresh will report it
        settle_seconds = (settings := _settings()).schedule.settle_seconds
        age = freshness.why_not_recent(Snapshot.load(output_folder()).tables, settings)
        if age != state.get("age"):
            events.append(_evaluation(context.instance, freshness.RECENT, age))
        state["age"] = age

    why_not = None
    if seen is None:
        why_not = f"The input folder {folder} is missing or empty."
    elif state["launched"]:
        why_not = "Nothing has changed."
    elif time.time() - state["since"] < settle_seconds:
        why_not = f"Waiting for the input folder to stay still for {settle_seconds} seconds."
    elif context.instance.get_run_ids(dg.RunsFilter(statuses=_UNFINISHED), limit=1):
        why_not = "Waiting for another run to finish."
    else:
        state["launched"], requests = True, [dg.RunRequest()]
    return dg.SensorResult(requests, skip_reason=why_not, cursor=json.dumps(state), asset_events=list(events))


def automation() -> tuple[dg.ScheduleDefinition, dg.SensorDefinition]:
    schedule = Schedule()
    with suppress(GridshareError, KeyError):  # the definitions still load for a study that cannot run
        schedule = _settings().schedule
    daily = dg.ScheduleDefinition(
        name="daily_fetch",
        job=fetch_job,
        cron_schedule=f"{schedule.minute} {schedule.hour} * * *",
        execution_timezone=TIME_ZONE,
    )
    interval = min(schedule.settle_seconds, _MOST_SECONDS_BETWEEN_LOOKS)
    return daily, dg.sensor(job=refresh, minimum_interval_seconds=interval)(inputs_changed)
