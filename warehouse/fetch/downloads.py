"""Many transfers at once, and when to give up on the rest."""

import errno
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from threading import Event, Lock
from typing import TypeVar

from gridshare.warehouse.fetch.container import Container, RemoteError, Unavailable
from gridshare.warehouse.fetch.outcome import Outcome, Progress
from gridshare.warehouse.fetch.selection import Blob
from gridshare.warehouse.fetch.target import Refused, Target
from gridshare.warehouse.fetch.transfer import Stopped, transfer

OUTAGE_FILES = 20  # this many in a row out of retries is an outage, not bad luck
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT)

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Download:
    target: Target
    path: str
    blob: Blob
    republished: bool

    def count_in(self, outcome: Outcome, size_bytes: int) -> None:
        (outcome.republished if self.republished else outcome.new).append(self.target.shown(self.path))
        outcome.size_bytes += size_bytes


def in_parallel(work: Callable[[T], None], items: Iterable[T], workers: int, stop: Event) -> None:
    """Until `stop` is set. Workers draw from one iterator, since a future for each of 450,000 files is heavy."""
    remaining, drawing = iter(items), Lock()

    def drain() -> None:
        try:
            while not stop.is_set():
                with drawing:
                    item = next(remaining, None)
                if item is None:
                    return
                work(item)
        except BaseException:
            stop.set()
            raise

    with ThreadPoolExecutor(workers) as pool:
        try:
            futures = [pool.submit(drain) for _ in range(workers)]
            while wait(futures, timeout=0.1).not_done:  # a wait with no timeout can sleep through Ctrl-C
                pass
            for future in futures:
                future.result()
        except BaseException:  # Ctrl-C must not wait for the whole queue
            stop.set()
            raise


def download_all(
    container: Container, downloads: list[Download], workers: int, stop: Event, outcome: Outcome, progress: Progress
) -> None:
    counting, failures = Lock(), []
    unavailable_in_a_row = 0

    def download(item: Download) -> None:
        nonlocal unavailable_in_a_row
        shown_bytes = 0

        def reached(size_bytes: int) -> None:
            nonlocal shown_bytes
            progress.advance(size_bytes - shown_bytes)
            shown_bytes = size_bytes

        try:
            size_bytes = transfer(container, item.target, item.path, item.blob, stop, reached)
        except Stopped:
            return
        except (RemoteError, Refused) as error:
            with counting:
                failures.append(f"{item.blob.name}: {error}.")
                unavailable_in_a_row += isinstance(error, Unavailable)
                if unavailable_in_a_row >= OUTAGE_FILES:
                    stop.set()
        except OSError as error:
            remedy = "Close any program that has it open, and check the folder's permissions."
            if error.errno in _DISK_FULL:
                remedy = "The disk is full: free some space."
                stop.set()
            failures.append(f"{item.target.shown(item.path)}: cannot be written ({error.strerror}). {remedy}")
        else:
            with counting:
                unavailable_in_a_row = 0
                item.count_in(outcome, size_bytes)
        reached(item.blob.size)

    progress.downloading(len(downloads), sum(item.blob.size for item in downloads))
    in_parallel(download, downloads, workers, stop)
    outcome.failures += sorted(failures)
    if left := len(downloads) - len(failures) - len(outcome.new) - len(outcome.republished):
        outcome.failures.append(f"The fetch stopped there, with {left:,} more to go.")
