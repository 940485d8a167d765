"""What is in the input folder: every file, with its size and hash."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.hash_cache import HashCache, stamp_of
from gridshare.warehouse.store import MARKER, OWN_NAMES

_HIDDEN = (".", "~$", "__MACOSX")  # version control, spreadsheet locks and the like
_UNFINISHED = (".part", ".partial", ".crdownload", ".filepart", ".tmp")  # what downloads are called until done
_ANSWERS = {"statements", "forecast", "reconciliation"}  # which commands write in an output folder


def _walk(folder: str, prefix: str, seen: set[str]) -> Iterator[tuple[str, str, os.stat_result]]:
    if (real := os.path.realpath(folder)) in seen:  # a link back to a folder already walked
        return
    seen.add(real)
    with os.scandir(folder) as scan:
        entries = sorted(scan, key=lambda entry: entry.name)
    is_output = any(entry.name == MARKER for entry in entries)
    for entry in entries:
        if (
            entry.name.startswith(_HIDDEN)
            or entry.name.endswith(_UNFINISHED)
            or (is_output and entry.name in OWN_NAMES | _ANSWERS)
        ):
            continue
        if entry.is_dir():
            yield from _walk(entry.path, f"{prefix}{entry.name}/", seen)
        elif entry.is_file() or entry.is_symlink():
            # On Windows, entry.stat() can differ from a later stat of the same file, in its ctime and its inode.
            yield prefix + entry.name, entry.path, Path(entry.path).stat()


def walk(folder: Path) -> Iterator[tuple[str, str, os.stat_result]]:
    """Each file's name within the folder, its path and its status."""
    return _walk(str(folder), "", set())


def refuse_moving_files(folder: Path, hashes: HashCache) -> None:
    """A file that has changed since this run hashed it may have been read half way through a copy."""
    for name, stamp in hashes.just_hashed.items():
        if not (folder / name).is_file() or stamp_of((folder / name).stat()) != stamp:
            raise InputError(
                f"{name} changed while it was being read, so nothing was published. Run again when it has "
                "finished copying."
            )


def take_inventory(folder: Path, hashes: HashCache, workers: int) -> pl.DataFrame:
    """file, size_bytes and sha256, in order of name."""
    if not folder.is_dir():
        raise InputError(f"The input folder {folder} is missing. Check its path; nothing was changed.")
    names, sizes, digests, unknown = [], [], [], []
    try:
        for name, path, stat in walk(folder):
            names.append(name)
            sizes.append(stat.st_size)
            digests.append(hashes.recall(name, stat))
            if digests[-1] is None:
                unknown.append((len(digests) - 1, name, path, stat))

        def hash_some(start: int) -> None:
            for position, name, path, stat in unknown[start::workers]:
                digests[position] = hashes.sha256(name, path, stat)

        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(hash_some, range(workers)))
        schema = {"file": pl.String, "size_bytes": pl.Int64, "sha256": pl.String}
        files = pl.DataFrame([names, sizes, digests], schema=schema, orient="col")
    except OSError as error:
        raise InputError(f"{error.filename}: cannot be read ({error.strerror}). Mend or remove it.") from error
    except UnicodeEncodeError as error:
        raise InputError(f"{folder}: the name {error.object!a} is not valid text. Rename it.") from error
    if files.is_empty():
        raise InputError(f"The input folder {folder} is empty. Check its path; nothing was changed.")
    return files.sort("file")


def file_changes(before: pl.DataFrame, now: pl.DataFrame) -> dict[str, list[str]]:
    both = before.select("file", old="sha256").join(
        now.select("file", new="sha256"), on="file", how="full", coalesce=True
    )
    tests = {
        "added": pl.col("old").is_null(),
        "changed": pl.col("old") != pl.col("new"),
        "removed": pl.col("new").is_null(),
    }
    return {how: both.filter(test)["file"].sort().to_list() for how, test in tests.items()}
