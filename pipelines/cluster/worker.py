"""A Celery worker that takes one month at a time."""

import os
import socket
from contextlib import ExitStack
from typing import Any

from celery import Celery, signals
from dagster_celery.make_app import make_app
from dagster_celery.tasks import create_task

from gridshare.contracts.settings import BROKER_VARIABLE, Cluster
from gridshare.pipelines.cluster.pulse import beating


def celery_app() -> Celery:
    return make_app({"broker": os.environ[BROKER_VARIABLE], "backend": os.environ[BROKER_VARIABLE]})


def work(cluster: Cluster) -> None:
    """Blocks until it is stopped."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    app, task = celery_app(), ExitStack()
    create_task(app)
    # It holds no task in reserve, so all that its death can lose is the one that it is on.
    app.conf.update(worker_prefetch_multiplier=1, worker_disable_prefetch=True, task_acks_late=True)

    def started(task_id: str, **_: Any) -> None:
        task.enter_context(beating(task_id, cluster.lost_after_seconds))

    signals.task_prerun.connect(started, weak=False)
    signals.task_postrun.connect(lambda **_: task.close(), weak=False)
    name = f"gridshare-{os.getpid()}@{socket.gethostname()}"
    print(f"{name} is starting. Press Ctrl+C to stop it.", flush=True)
    # The solo pool forks nothing, so it suits both polars and Windows.
    flags = ["--pool=solo", "--concurrency=1", "--without-mingle", "--without-gossip", "--loglevel=warning"]
    app.worker_main(["--quiet", "worker", f"--hostname={name}", *flags])
