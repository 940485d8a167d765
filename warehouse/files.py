"""Bytes on disk: whole-or-nothing writes, and hashes."""

import errno
import hashlib
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gridshare.contracts.errors import StoreError

TEMPORARY = re.compile(r"\.[0-9a-f]{32}\.partial")  # the names that write_atomically uses


def sha256_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def sha256_of_file(path: Path | str) -> str:
    with open(path, "rb") as file:  # noqa: PTH123 - a Path for each of 450,000 files is slow
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk, an open file or a read-only folder into a message."""
    try:
        yield
    except OSError as error:
        folder = next((each for each in (path, *path.parents) if os.path.isdir(each)), path)  # noqa: PTH112 - never raises
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            remedy = "Free some space on that disk"
        elif error.errno == errno.EROFS or not os.access(folder, os.W_OK):
            remedy = f"The folder {folder} is read-only. Make it writable or choose another"
        else:
            remedy = f"If Excel or another program has {path.name} open, close it"
        text = f"Cannot write {path}: {error.strerror or error}. Earlier results are whole. {remedy}, and try again."
        raise StoreError(text) from error


def write_durably(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def write_atomically(path: Path, data: bytes) -> None:
    staged = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with writing(path):
            write_durably(staged, data)
            staged.replace(path)
    finally:
        with suppress(OSError):
            staged.unlink()
