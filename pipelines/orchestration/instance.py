"""A study's Dagster instance, which keeps its past runs: in SQLite files, or on a cluster in PostgreSQL."""

import atexit
import os
import re
import shutil
import sys
from functools import cache
from pathlib import Path
from tempfile import mkdtemp
from typing import Any

import dagster as dg

from gridshare.contracts.settings import STORAGE_VARIABLE
from gridshare.warehouse.files import write_atomically

# Runs that hold the study's lock from start to end carry this tag.
LOCKED = {"gridshare/locked": "true"}
QUIET: dict[str, Any] = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}
_CONFIG = """\
# Gridshare writes this file.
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
_POSTGRES = f"""\
storage:
  postgres:
    postgres_url:
      env: {STORAGE_VARIABLE}
"""


def dagster_home(out: Path, on_cluster: bool = False) -> Path:
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    path, config = out.resolve() / "dagster" / "dagster.yaml", (_CONFIG + _POSTGRES * on_cluster).encode()
    if not path.is_file() or path.read_bytes() != config:
        write_atomically(path, config)
    return _plainly_named(path.parent) if re.search("[%?#]", str(path)) else path.parent


@cache
def _plainly_named(home: Path) -> Path:
    """Dagster puts its folder's path into database addresses unescaped, so it gets a link that needs no escaping."""
    link = Path(mkdtemp(prefix="gridshare-"), "dagster")
    atexit.register(shutil.rmtree, link.parent, ignore_errors=True)  # which removes the link, and does not follow it
    if sys.platform == "win32":
        import _winapi

        _winapi.CreateJunction(str(home), str(link))  # unlike a symbolic link, it needs no administrator
    else:
        link.symlink_to(home)
    return link


def open_instance(out: Path, on_cluster: bool = False) -> dg.DagsterInstance:
    home = dagster_home(out, on_cluster)
    pooled = {
        "module": "gridshare.pipelines.orchestration.event_log",
        "class": "PooledEventLog",
        "config": {"base_dir": str(home / "history/runs")},
    }
    return dg.DagsterInstance.local_temp(str(home), overrides=None if on_cluster else {"event_log_storage": pooled})


def close_abandoned_runs(instance: dg.DagsterInstance, tags: dict[str, str] | None = LOCKED) -> None:
    """Only the holder of the study's lock may call this: any such run that looks alive was killed."""
    alive = [dg.DagsterRunStatus.STARTING, dg.DagsterRunStatus.STARTED]
    for run in instance.get_runs(dg.RunsFilter(statuses=alive, tags=tags)):
        instance.report_run_failed(run, "The process that ran this was stopped.")
