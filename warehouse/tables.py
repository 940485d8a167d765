"""Reading stored tables, as a set of manifests describes them."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.errors import StoreError
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.manifest import Manifest, Note, Stored, digest_of

_SMALL_BYTES, _SMALL_ROWS = 32_768, 1_000


@lru_cache(maxsize=256)
def _small_table(data: bytes) -> pl.DataFrame:
    """Opening a Parquet file takes milliseconds however small it is, and many steps read the same few."""
    return pl.read_parquet(data)


class Tables:
    def __init__(self, root: Path, manifests: Iterable[Manifest], also_in: Path | None = None) -> None:
        """`also_in` is a second folder, for the files that are not under `root`."""
        self.root = root
        self._also_in = also_in
        self.manifests = sorted(manifests, key=lambda manifest: (manifest.step, manifest.part))
        self._parts: dict[str, dict[str, Stored]] = {}
        for manifest in self.manifests:
            for stored in manifest.files:
                self._parts.setdefault(stored.table, {})[stored.part] = stored

    def of(self, manifests: Iterable[Manifest]) -> "Tables":
        """Other tables in the same folders."""
        return Tables(self.root, manifests, self._also_in)

    def __contains__(self, table: str) -> bool:
        return table in self._parts

    @property
    def names(self) -> list[str]:
        return sorted(self._parts)

    def parts(self, table: str) -> dict[str, Stored]:
        return dict(sorted(self._parts.get(table, {}).items()))

    def part(self, table: str, part: str) -> Stored | None:
        return self._parts.get(table, {}).get(part)

    def rows(self, table: str) -> int:
        return sum(stored.rows for stored in self.parts(table).values())

    def digest(self, table: str) -> str:
        """The hash of a table's one file, or of the hashes of its parts."""
        hashes = [stored.sha256 for stored in self.parts(table).values()]
        return hashes[0] if len(hashes) == 1 else digest_of(hashes)

    def notes(self, kind: str) -> list[Note]:
        found = (note for manifest in self.manifests for note in manifest.notes if note.kind == kind)
        return list(dict.fromkeys(found))

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        """A table or one part of it; empty if it is absent."""
        files = self.parts(contract.name).values() if part is None else [self.part(contract.name, part)]
        rows = self._read_files(found) if (found := [stored for stored in files if stored]) else contract.empty()
        # A table that an earlier version stored lacks the nullable columns that have been added since.
        added = [pl.lit(None, c.dtype).alias(c.name) for c in contract.columns if c.nullable and c.name not in rows]
        return rows.with_columns(added) if added else rows

    def named(self, table: str) -> pl.DataFrame:
        """A table that is present, as it was stored."""
        return self._read_files(list(self.parts(table).values()))

    def recorded_values(self) -> dict[str, Any]:
        """The parameters and settings that the steps used."""
        return {name: value for manifest in self.manifests for name, value in manifest.recipe.parameters.items()}

    def present(self, stored: Stored) -> Path:
        for folder in (self.root, self._also_in):
            if folder and (folder / stored.file).is_file():
                return folder / stored.file
        raise StoreError(f"{self.root / stored.file} is missing. Run the study again to rebuild it.")

    def _checked_bytes(self, stored: Stored) -> bytes:
        data = (path := self.present(stored)).read_bytes()
        if sha256_of(data) != stored.sha256:
            raise StoreError(f"{path} was altered. Run the study again to rebuild it.")
        return data

    def _read_files(self, files: list[Stored]) -> pl.DataFrame:
        """Sixty months are read three times as quickly in one call as in sixty."""
        return self.read_file(files[0]) if len(files) == 1 else pl.read_parquet(list(map(self._checked_bytes, files)))

    def read_file(self, stored: Stored) -> pl.DataFrame:
        data = self._checked_bytes(stored)
        is_small = len(data) <= _SMALL_BYTES and stored.rows <= _SMALL_ROWS
        return _small_table(data).clone() if is_small else pl.read_parquet(data)

    def scan(self, contract: Contract, part: str | None = None) -> pl.LazyFrame:
        """For a table too large to read at once. The files are not re-hashed."""
        files = [self.present(stored) for name, stored in self.parts(contract.name).items() if part in (None, name)]
        return pl.scan_parquet(files, glob=False) if files else contract.empty().lazy()
