"""Building many parts of a step at once: in threads when they are few, in processes when they are many."""

from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridshare.contracts.errors import GridshareError
from gridshare.contracts.settings import Settings
from gridshare.warehouse.engine.build import Built, build_part
from gridshare.warehouse.engine.step import Step
from gridshare.warehouse.manifest import Recipe
from gridshare.warehouse.tables import Tables

if TYPE_CHECKING:
    from gridshare.warehouse.engine.study import Study

# A process takes a second or two to start, and then parses about twice as fast as threads that share a lock.
_PARTS_WORTH_PROCESSES = {True: 4, False: 16}  # by whether the step ingests months
_ONE_THREAD = {"POLARS_MAX_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
# glibc would hand each inflated member's memory back to the system, and fault it in again for the next.
_KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
_IDLE_SECONDS = 10  # after which a worker exits, even if its parent was killed


@dataclass(frozen=True)
class _Order:
    folder: Path
    out: Path
    settings: Settings
    parameters: dict[str, Any]
    step: str
    tables: Tables


@lru_cache(maxsize=1)
def _study_at(folder: Path, out: Path) -> "Study":
    from gridshare.assets.graph import GRAPH
    from gridshare.warehouse.engine.study import Study

    return Study(GRAPH, folder, out, workers=1)


def _fill(order: _Order, part: str, recipe: Recipe, earlier: Any) -> Built:
    study = _study_at(order.folder, order.out)
    study.settings, study.parameters = order.settings, order.parameters
    return build_part(study, study.graph.steps[order.step], part, recipe, order.tables, earlier)


def build_parts(study: "Study", step: Step, recipes: dict[str, Recipe]) -> Iterator[Built]:
    """In order of part. Nothing is published, so a worker that outlives its run changes nothing."""
    tables, earlier = study.inputs_of(step), study.manifests(step)
    parts = [(part, recipe, earlier.get(part)) for part, recipe in recipes.items()]
    if study.workers > 1 and len(parts) >= _PARTS_WORTH_PROCESSES[step.ingest]:
        from loky import get_reusable_executor

        order = _Order(
            study.folder.resolve(), study.store.root.resolve(), study.settings, study.parameters, step.name, tables
        )
        processes = get_reusable_executor(study.workers, timeout=_IDLE_SECONDS, env=_ONE_THREAD | _KEEP_MEMORY)
        futures = [processes.submit(_fill, order, *part) for part in parts]
        try:
            yield from (future.result() for future in futures)
        except BrokenExecutor as error:
            raise GridshareError(
                f"A worker process died while building {step.name}, perhaps for lack of memory. Earlier results "
                "are whole. Run again, with a lower workers under [run] in gridshare.toml if it recurs."
            ) from error
        finally:
            for future in futures:
                future.cancel()
        return
    threads = ThreadPoolExecutor(1 if step.ingest else study.workers)  # an ingest step spreads its own days
    try:
        yield from threads.map(lambda part: build_part(study, step, part[0], part[1], tables, part[2]), parts)
    finally:
        threads.shutdown(cancel_futures=True)
