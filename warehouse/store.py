"""Writing to a study's output folder.

Parquet files are only ever added, and a step's manifest is what publishes them. The record of the last
complete run names its own manifests, so a run that stops half way leaves that run's tables readable.
"""

import io
import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from gridshare.contracts.errors import StoreError
from gridshare.warehouse import history, swap
from gridshare.warehouse.files import TEMPORARY, sha256_of, write_atomically, writing
from gridshare.warehouse.hash_cache import HashCache
from gridshare.warehouse.manifest import SEAL_START, BrokenSeal, Manifest, Stored, seal, unseal

MARKER = "gridshare-study.json"
OWN_NAMES = frozenset(
    {
        MARKER,
        ".lock",
        "cache",
        "dagster",
        "history",
        "report.html",
        "manifests",
        "proposed",
        "published",
        "comparison",
        "results",
        "warehouse",
    }
)
UNFINISHED = "cache/unfinished"
_TABLE_FILE = re.compile(r".+\.[0-9a-f]{16}\.parquet")
_ROW_GROUP_ROWS = 131_072


class Busy(StoreError):
    """Another run holds the folder."""


def mend(root: Path) -> None:
    """For a command that only reads: put back the results that a killed run was changing."""
    if swap.is_interrupted(root):
        with suppress(Busy), Store(root).locked():  # a run that is alive will finish its own swap
            pass


class Store:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.hashes = HashCache(root / "cache" / "stored-hashes")

    @contextmanager
    def locked(self, wait: bool = False) -> Iterator[None]:
        """Hold the folder for one run. The system releases the lock if the process dies."""
        lock = FileLock(self.root / ".lock", thread_local=False)
        with writing(self.root):
            self.root.mkdir(parents=True, exist_ok=True)
            try:
                lock.acquire(timeout=-1 if wait else 0)
            except Timeout:
                raise Busy(f"Another run is using {self.root}. Wait for it to finish.") from None
        try:
            swap.mend(self.root)
            swap.mend(self.root / "comparison")
            yield
        finally:
            lock.release()

    def manifests(self, step: str) -> dict[str, Manifest]:
        """A step's manifests by part. One that is damaged is left out, and so gets rebuilt."""
        found = {}
        for path in sorted((self.root / "manifests" / step).glob("*.json")):
            try:
                found[path.stem] = Manifest.from_dict(unseal(path))
            except BrokenSeal:
                continue
        return found

    def holds(self, file: str, sha256: str) -> bool:
        path = self.root / file
        return path.is_file() and self.hashes.sha256(file, path, path.stat()) == sha256

    def put(self, table: str, part: str, frame: pl.DataFrame) -> Stored:
        # One chunk and fixed row groups make the bytes depend on the rows alone.
        frame.rechunk().write_parquet(buffer := io.BytesIO(), compression="snappy", row_group_size=_ROW_GROUP_ROWS)
        data = buffer.getvalue()
        stored = Stored(table, part, sha256_of(data), frame.height)
        if not self.holds(stored.file, stored.sha256):
            write_atomically(self.root / stored.file, data)
        return stored

    def publish(self, manifest: Manifest) -> None:
        write_atomically(self.root / manifest.file, seal(manifest.to_dict()))

    def withdraw(self, manifest: Manifest) -> None:
        with writing(path := self.root / manifest.file):
            path.unlink(missing_ok=True)

    def sweep(self, keep: Iterable[Manifest], results: Collection[str]) -> None:
        """Delete the tables and manifests that nothing names, and what a killed run left half written.

        The replaced files of `results` tables move to the history instead. Only a file that is named or sealed as ours
        are is touched, and one that cannot be removed now is left for the next run.
        """
        kept = {file for manifest in keep for file in [manifest.file, *(s.file for s in manifest.files)]}
        levels = ("", *(f"{name}/" for name in OWN_NAMES), "warehouse/*/", "manifests/*/")
        ours = [path for level in levels for path in self.root.glob(f"{level}.*") if TEMPORARY.fullmatch(path.name)]
        ours += [path for path in self.root.glob("warehouse/*/*") if _TABLE_FILE.fullmatch(path.name)]
        ours += self.root.glob(f"{UNFINISHED}/*")
        for path in (*ours, *self.root.glob("manifests/*/*.json")):
            if (file := path.relative_to(self.root).as_posix()) in kept:
                continue
            with suppress(OSError):
                if path.suffix == ".parquet" and path.parent.name in results:
                    (replaced := self.root / history.FOLDER / file).parent.mkdir(parents=True, exist_ok=True)
                    path.replace(replaced)
                elif path.suffix != ".json" or path.read_bytes().startswith(SEAL_START):
                    path.unlink()
