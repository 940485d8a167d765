"""Reading stored tables, as a set of manifests describes them."""

from collections.abc import Iterable
from pathlib import Path

import polars as pl

from contracts.base import Contract
from contracts.errors import StoreError
from warehouse.files import sha256_of
from warehouse.manifest import Manifest, Note, Stored, digest_of


class Tables:
    def __init__(self, root: Path, manifests: Iterable[Manifest]) -> None:
        self.root = root
        self.manifests = sorted(manifests, key=lambda manifest: (manifest.step, manifest.part))
        self._parts: dict[str, dict[str, Stored]] = {}
        for manifest in self.manifests:
            for stored in manifest.files:
                self._parts.setdefault(stored.table, {})[stored.part] = stored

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
        return pl.concat([self.read_file(stored) for stored in files if stored] or [contract.empty()])

    def path_of(self, stored: Stored) -> Path:
        return self.root / stored.file

    def read_file(self, stored: Stored) -> pl.DataFrame:
        path = self.path_of(stored)
        data = path.read_bytes() if path.is_file() else None
        if data is None or sha256_of(data) != stored.sha256:
            fault = "is missing" if data is None else "was altered"
            raise StoreError(f"{path} {fault}. Run the study again to rebuild it.")
        return pl.read_parquet(data)

    def scan(self, contract: Contract) -> pl.LazyFrame:
        """For a table too large to read at once. The files are not re-hashed."""
        files = [self.path_of(stored) for stored in self.parts(contract.name).values()]
        return pl.scan_parquet(files, glob=False) if files else contract.empty().lazy()
