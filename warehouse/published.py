"""Published periods: a whole copy of a finished run, which no later run touches."""

import shutil
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import StoreError
from gridshare.warehouse import snapshot
from gridshare.warehouse.files import sha256_of, sha256_of_file, write_atomically, writing
from gridshare.warehouse.manifest import seal
from gridshare.warehouse.marker import how_it_was_run, marker_bytes
from gridshare.warehouse.snapshot import Export, Snapshot
from gridshare.warehouse.store import MARKER
from gridshare.warehouse.tables import Tables

FOLDER = "published"


class InMemory(Tables):
    """Frames that stand for a published period's tables. A column that one lacks is blank."""

    def __init__(self, root: Path, frames: Mapping[Contract, pl.DataFrame]) -> None:
        super().__init__(root, [])
        self._frames = {contract.name: rows for contract, rows in frames.items() if rows.height}

    def __contains__(self, table: str) -> bool:
        return table in self._frames

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        rows = self._frames.get(contract.name, contract.empty())
        return contract.conform(rows.with_columns(pl.lit(None).alias(c) for c in contract.dtypes if c not in rows))

    def scan(self, contract: Contract, part: str | None = None) -> pl.LazyFrame:
        return self.read(contract).lazy()


def published_periods(root: Path) -> dict[str, Path]:
    """A folder here that has lost its record still counts, so that it is never quietly replaced."""
    return {path.name: path for path in sorted((root / FOLDER).glob("*")) if path.is_dir() and path.name[0] != "."}


def record_hash(folder: Path) -> str:
    return sha256_of_file(folder / snapshot.FILE) if (folder / snapshot.FILE).is_file() else "missing"


def open_published(folder: Path) -> Snapshot:
    try:
        return Snapshot.load(folder)
    except StoreError as error:
        raise StoreError(f"The published period in {folder} is damaged. Restore it from a copy.") from error


def freeze(last: Snapshot, period: str) -> Path:
    """The copy is itself a study's output folder, so it can be explained, verified, compared or archived."""
    target = last.root / FOLDER / period
    if target.exists():
        raise StoreError(
            f"The period {period} is already published in {target}, and stays as it is. To publish another, "
            "name it under [periods] in gridshare.toml and run with --period."
        )
    draft = target.with_name(f".{period}")
    files = {stored.file: stored.sha256 for manifest in last.manifests for stored in manifest.files}
    files |= {file: export.sha256 for file, export in last.exports.items() if file != MARKER}
    marker = marker_bytes(target, *how_it_was_run(last.root))
    frozen = replace(last, exports=last.exports | {MARKER: Export(sha256_of(marker), sha256_of(marker))})
    shutil.rmtree(draft, ignore_errors=True)
    try:
        for file, sha256 in files.items():
            data = (last.root / file).read_bytes() if (last.root / file).is_file() else b""
            if sha256_of(data) != sha256:
                raise StoreError(f"{last.root / file} is missing or was altered. Run the study again, then publish.")
            write_atomically(draft / file, data)
        for manifest in last.manifests:
            write_atomically(draft / manifest.file, seal(manifest.to_dict()))
        write_atomically(draft / MARKER, marker)
        write_atomically(draft / snapshot.FILE, frozen.to_bytes())
        with writing(target):
            draft.rename(target)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    return target
