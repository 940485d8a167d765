"""A study's Dagster instance, which keeps its past runs."""

import os
from pathlib import Path

import dagster as dg

from warehouse.files import write_atomically

# Runs that hold the study's lock from start to end carry this tag.
LOCKED = {"gridshare/locked": "true"}
_CONFIG = b"""\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 1
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
"""


def dagster_home(out: Path) -> Path:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = out.resolve() / "dagster"
    if not (home / "dagster.yaml").is_file():
        write_atomically(home / "dagster.yaml", _CONFIG)
    return home


def open_instance(out: Path) -> dg.DagsterInstance:
    home = dagster_home(out)
    pooled = {
        "module": "pipelines.event_log",
        "class": "PooledEventLog",
        "config": {"base_dir": str(home / "history/runs")},
    }
    return dg.DagsterInstance.local_temp(str(home), overrides={"event_log_storage": pooled})


def close_abandoned_runs(instance: dg.DagsterInstance) -> None:
    """Only the holder of the study's lock may call this: any such run that looks alive was killed."""
    for run in instance.get_runs(dg.RunsFilter(statuses=[dg.DagsterRunStatus.STARTED], tags=LOCKED)):
        instance.report_run_failed(run, "The process that ran this was stopped.")
