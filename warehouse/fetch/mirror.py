"""`fetch`: list what some dates need, compare it with the study, and download the difference."""

import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from functools import partial
from pathlib import Path
from threading import Event

from filelock import FileLock, Timeout

from gridshare.contracts.calendar import today
from gridshare.contracts.errors import InputError, StoreError
from gridshare.contracts.settings import Settings
from gridshare.contracts.sources.settings import Fetch
from gridshare.warehouse.fetch.container import Container, RemoteError, Unavailable
from gridshare.warehouse.fetch.datasets import DATASETS, MARKET_OPENED, STARTER, parts_of
from gridshare.warehouse.fetch.downloads import Download, download_all, in_parallel
from gridshare.warehouse.fetch.outcome import FetchError, Outcome, Progress, runs, size_text
from gridshare.warehouse.fetch.sample import Sample
from gridshare.warehouse.fetch.selection import Blob, Request
from gridshare.warehouse.fetch.target import STATE, Refused, Target, unlinked
from gridshare.warehouse.settings import FILE, load_settings


def fetch(
    dataset: str,
    into: Path,
    first: date | None = None,
    last: date | None = None,
    *,
    dry_run: bool = False,
    endpoint: str | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Mirror a dataset into the study `into`, for trading dates that default to its [window].

    Raises FetchError if any part failed, after doing all that could be done. A dry run writes nothing.
    """
    window = {name: day for name, day in (("from", first), ("to", last)) if day}
    settings = load_settings(into, {"window": window, "fetch": {} if endpoint is None else {"endpoint": endpoint}})
    requests, workers = _requests(dataset, settings), settings.fetch.workers
    study, outcome, stop = Path(os.path.realpath(into)), Outcome(dataset, dry_run), Event()
    progress = progress or Progress()
    try:
        with ExitStack() as stack:
            for part in () if dry_run else parts_of(dataset):
                stack.enter_context(_locked(study, part))
            container = stack.enter_context(Container(settings.fetch, stop))
            targets = [Target(study, request.series.name) for request in requests]
            requests = [
                Sample(**vars(request), held=frozenset(target.etags))
                if dataset == STARTER and request.series in DATASETS["cases"]
                else request
                for request, target in zip(requests, targets, strict=True)
            ]
            progress.listing(sum(len(request.prefixes()) for request in requests))
            downloads = []
            for request, target in zip(requests, targets, strict=True):
                blobs, whole = request.listed(
                    partial(_list, container, request, settings.fetch, stop, outcome, progress)
                )
                downloads += _compare(request, blobs, whole, target, outcome)
            if dry_run:
                for download in downloads:
                    download.count_in(outcome, download.blob.size)
            elif downloads and _has_room(study, downloads, outcome):
                download_all(container, downloads, workers, stop, outcome, progress)
    except Refused as error:
        raise InputError(f"{error}.") from error
    except OSError as error:
        raise StoreError(
            f"Cannot use {error.filename or into}: {error.strerror}. Check its permissions and the free space."
        ) from error
    outcome.new.sort()
    outcome.republished.sort()
    if outcome.failures:
        raise FetchError(outcome)
    return outcome


def _requests(dataset: str, settings: Settings) -> list[Request]:
    every, now = [series for part in parts_of(dataset) for series in DATASETS[part]], today()
    first, last = (settings.window.first, settings.window.last) if every[0].period else (now, now)
    if not first or not last:
        raise InputError(f"{dataset} is fetched by date. Give --from and --to, or set [window] in {FILE}.")
    if first > now or last < MARKET_OPENED:
        raise InputError(f"The market has no data from {first} to {last}. Give dates from {MARKET_OPENED} to {now}.")
    folders = settings.fetch.folders.model_dump()
    requests = (
        Request(series, folders[series.name], max(first, series.first, MARKET_OPENED), min(last, series.last, now))
        for series in every
    )
    return [request for request in requests if request.first <= request.last]


@contextmanager
def _locked(study: Path, dataset: str) -> Iterator[None]:
    path = unlinked(study, f"{STATE}/{dataset}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(path, timeout=0):
            yield
    except Timeout:
        raise StoreError(f"Another fetch of {dataset} into {study} is running. Wait for it to finish.") from None


def _list(
    container: Container,
    request: Request,
    settings: Fetch,
    stop: Event,
    outcome: Outcome,
    progress: Progress,
    prefixes: list[str],
) -> tuple[list[Blob], bool]:
    """The blobs, and whether every prefix was listed."""
    listed: dict[str, list[Blob]] = {}
    faults: dict[str, RemoteError] = {}

    def list_one(prefix: str) -> None:
        # One bad folder leaves the others to be fetched; a bad endpoint is not asked for 1,800 more.
        if len(faults) > settings.workers + len(listed) // 100:
            return
        try:
            listed[prefix] = container.blobs(prefix)
        except RemoteError as error:
            faults[prefix] = error
        progress.advance(1)

    in_parallel(list_one, prefixes, settings.workers, stop)
    by_cause: dict[str, list[str]] = {}
    for prefix, error in sorted(faults.items()):
        remedy = "the network and fetch.endpoint" if isinstance(error, Unavailable) else "fetch.endpoint"
        by_cause.setdefault(f"{error}. Check {remedy} in {FILE}, or --endpoint", []).append(prefix)
    for cause, failed in by_cause.items():
        where = ", ".join(failed) if listed else request.root
        outcome.failures.append(f"{where} could not be listed at {settings.endpoint}: {cause}.")
    if listed and (left := len(prefixes) - len(listed) - len(faults)):
        outcome.failures.append(f"The listing stopped there, with {left:,} more folders to go.")
    return [blob for blobs in listed.values() for blob in blobs], not faults


def _compare(request: Request, blobs: list[Blob], whole: bool, target: Target, outcome: Outcome) -> list[Download]:
    selection = request.select(blobs)
    outcome.passed_over += selection.passed_over
    if whole and not selection.recognised:
        prefixes = request.prefixes()
        where = prefixes[0] + (f" to {prefixes[-1]}" if len(prefixes) > 1 else "")
        outcome.failures.append(
            f"There is no file of this dataset under {where}. Unless none is published for these dates, the folder "
            f"has probably moved: find it on EMI's website, and set fetch.folders.{request.series.name} in {FILE}."
        )
    elif whole:  # a listing with a hole in it says nothing about what is absent
        outcome.absent += runs(selection.absent, request.series.period == "month")
        gone = sorted(path for path in target.etags.keys() - selection.wanted.keys() if request.covers(path))
        outcome.withdrawn += [target.shown(path) for path in gone if target.size(path) is not None]
    refusals, downloads = target.refusals(selection.wanted), []
    for path, blob in selection.wanted.items():
        if path in refusals:
            outcome.failures.append(f"{blob.name} was refused: {refusals[path]}.")
        elif target.etags.get(path) == blob.etag and target.size(path) == blob.size:
            outcome.unchanged += 1
        else:
            downloads.append(Download(target, path, blob, republished=target.etags.get(path, blob.etag) != blob.etag))
    return downloads


def _has_room(study: Path, downloads: list[Download], outcome: Outcome) -> bool:
    needed = sum(max(item.blob.size - (item.target.size(item.path) or 0), 0) for item in downloads)
    if needed > (free := shutil.disk_usage(study).free):
        outcome.failures.append(
            f"These files need {size_text(needed)}, and the disk of {study} has {size_text(free)} free. "
            "Free some space, or ask for fewer dates."
        )
    return needed <= free
