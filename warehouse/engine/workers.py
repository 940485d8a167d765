"""Building many parts of a step at once: in threads when they are few, in processes when they are many."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial
from typing import Any

from gridshare.contracts.errors import GridshareError
from gridshare.warehouse.engine.build import Built, Order, build_part
from gridshare.warehouse.engine.step import Ingest, T
from gridshare.warehouse.manifest import Manifest, Recipe

# A process takes a second or two to start, and then parses about twice as fast as threads that share a lock.
_PARTS_WORTH_PROCESSES = {True: 4, False: 16}  # by whether the step ingests months
_ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# glibc would hand each inflated member's memory back to the system, and fault it in again for the next.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
# polars would keep what it has freed for a second and a half, in which a worker builds several parts.
_RETURN_MEMORY = {"_RJEM_MALLOC_CONF": "dirty_decay_ms:200,muzzy_decay_ms:0"}
_IDLE_SECONDS = 10  # after which a worker exits, even if its parent was killed


def in_processes(workers: int, step: str, work: Callable[..., T], jobs: Iterable[tuple[Any, ...]]) -> Iterator[T]:
    """What `work` gives for each job's arguments, in order."""
    from loky import get_reusable_executor

    # A worker may leave as parts arrive, or when a large one has grown it. loky starts another, which is no news.
    warnings.filterwarnings("ignore", "A worker (stopped|was restarted) while some jobs", UserWarning)
    processes = get_reusable_executor(workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD | _KEEP_MEMORY | _RETURN_MEMORY)
    futures = [processes.submit(work, *job) for job in jobs]
    try:
        yield from (future.result() for future in futures)
    except BrokenExecutor as error:
        raise GridshareError(
            f"A worker process died while building {step}, perhaps for lack of memory. Earlier results "
            "are whole. Run again, with a lower workers under [run] in gridshare.toml if it recurs."
        ) from error
    finally:
        for future in futures:
            future.cancel()


def build_parts(order: Order, parts: list[tuple[str, Recipe, Manifest | None]]) -> Iterator[Built]:
    """In order of part. Nothing is published, so a worker that outlives its run changes nothing."""
    study, step = order.study, order.study.graph.steps[order.step]
    ingests = isinstance(step, Ingest)
    if (
        study.workers > 1
        and study.graph.address
        and len(parts) >= (2 if step.slow else _PARTS_WORTH_PROCESSES[ingests])
    ):
        yield from in_processes(study.workers, order.step, partial(build_part, order), parts)
        return
    if step.slow:  # not in a thread, which Ctrl+C would have to wait for
        yield from (build_part(order, *part) for part in parts)
        return
    threads = ThreadPoolExecutor(1 if ingests else study.workers)  # an ingest step spreads its own days
    try:
        yield from threads.map(lambda part: build_part(order, *part), parts)
    finally:
        threads.shutdown(cancel_futures=True)
