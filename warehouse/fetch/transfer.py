"""Bringing one blob down: resumed, checked, and then put in place by one rename."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from threading import Event

from gridshare.warehouse.fetch.container import Container, RemoteError, Republished
from gridshare.warehouse.fetch.selection import Blob
from gridshare.warehouse.fetch.target import Target

RANGE_BYTES = 4 * 1024 * 1024  # the most that Azure will send an MD5 for
_FRESH_STARTS = 3


class Stopped(Exception):
    """The whole fetch is ending. What has come so far stays, to be resumed."""


def transfer(
    container: Container, target: Target, path: str, blob: Blob, stop: Event, reached: Callable[[int], None]
) -> int:
    """Returns the file's size. `reached` is told how many of its bytes are on disk."""
    for _ in range(_FRESH_STARTS):
        target.place(path)  # refuse before spending a download
        partial = target.partial(path, blob)
        try:
            _fill(container, blob, partial, stop, reached)
        except Republished:
            partial.unlink(missing_ok=True)
            blob, fault = container.describe(blob.name), "it kept being republished during the download"
            if not blob.size:
                raise RemoteError("it was republished empty") from None
            continue
        if fault := _damage(partial, blob):
            partial.unlink()
            continue
        place = target.place(path)
        place.parent.mkdir(parents=True, exist_ok=True)
        partial.replace(place)
        target.record(path, blob)  # after the rename: a crash between the two costs only a second download
        return blob.size
    raise RemoteError(fault)


def _fill(container: Container, blob: Blob, partial: Path, stop: Event, reached: Callable[[int], None]) -> None:
    offset = partial.stat().st_size if partial.exists() else 0
    while offset < blob.size:
        reached(offset)
        if stop.is_set():
            raise Stopped
        data = container.read(blob, offset, min(RANGE_BYTES, blob.size - offset))
        with partial.open("ab") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        offset += len(data)


def _damage(partial: Path, blob: Blob) -> str:
    if (size := partial.stat().st_size) != blob.size:
        return f"{size:,} bytes came instead of {blob.size:,}"
    if blob.md5:
        with partial.open("rb") as file:
            if hashlib.file_digest(file, lambda: hashlib.md5(usedforsecurity=False)).digest() != blob.md5:
                return f"its content did not match its published MD5 in {_FRESH_STARTS} downloads"
    return ""
