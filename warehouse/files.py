"""Bytes on disk: whole-or-nothing writes, and hashes."""

import hashlib
import os
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from gridshare.contracts.errors import StoreError

TEMPORARY_SUFFIX = ".partial"


def sha256_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def sha256_of_file(path: Path | str) -> str:
    with open(path, "rb") as file:  # noqa: PTH123 - a Path for each of 450,000 files is slow
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn a full disk or a locked file into a message."""
    try:
        yield
    except OSError as error:
        raise StoreError(
            f"Cannot write {path}: {error.strerror or error}. Earlier results are whole. Free some space, "
            "or close the program that has the file open, and run again."
        ) from error


def write_together(files: Mapping[Path, bytes]) -> None:
    """Write every file under a temporary name, and only then rename them, in order."""
    staged = {path: path.with_name(f".{uuid.uuid4().hex}{TEMPORARY_SUFFIX}") for path in files}
    try:
        for path, data in files.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with staged[path].open("wb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
        for path, temporary in staged.items():
            with writing(path):
                temporary.replace(path)
    finally:
        for temporary in staged.values():
            if temporary.exists():
                temporary.unlink()


def write_atomically(path: Path, data: bytes) -> None:
    write_together({path: data})
