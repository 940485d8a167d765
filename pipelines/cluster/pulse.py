"""Noticing that a worker died. Celery itself would wait for its task for ever."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Event, Thread
from typing import Any

import redis
from celery import Celery
from celery.exceptions import WorkerLostError

from gridshare.contracts.settings import BROKER_VARIABLE

_STARTED, _ALIVE = "gridshare:started", "gridshare:alive:"
_BEATS = 5  # within the time after which a silent task counts as lost


def _broker() -> Any:
    return redis.Redis.from_url(os.environ[BROKER_VARIABLE])


@contextmanager
def _repeating(action: Any, seconds: float) -> Iterator[None]:
    def repeat() -> None:
        while not stop.wait(seconds):
            with suppress(redis.RedisError):  # a blip must not end the beat
                action()

    stop = Event()
    (thread := Thread(target=repeat, daemon=True)).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def beating(task_id: str, lost_after_seconds: int) -> Iterator[None]:
    """In a worker, while it has a task."""
    with _broker() as broker:

        def beat() -> None:
            broker.set(_ALIVE + task_id, 1, ex=lost_after_seconds)

        beat()
        broker.sadd(_STARTED, task_id)
        with _repeating(beat, lost_after_seconds / _BEATS):
            yield
        broker.srem(_STARTED, task_id)


@contextmanager
def watching(app: Celery) -> Iterator[None]:
    """In the run: fail each task whose beat has stopped, so that the executor moves on."""
    with _broker() as broker:

        def fail_the_lost() -> None:
            for task_id in map(bytes.decode, broker.smembers(_STARTED)):
                if not broker.exists(_ALIVE + task_id) and broker.srem(_STARTED, task_id):
                    app.backend.mark_as_failure(task_id, WorkerLostError("its worker stopped"))

        with _repeating(fail_the_lost, 1):
            yield
