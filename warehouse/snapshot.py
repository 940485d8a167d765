"""The record of the last complete run: its manifests, and the hashes of the results that it wrote."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from gridshare.contracts.errors import StoreError
from gridshare.warehouse.manifest import Manifest, seal, unseal
from gridshare.warehouse.store import mend
from gridshare.warehouse.tables import Tables

FILE = "manifests/last-run.json"


@dataclass(frozen=True)
class Export:
    sha256: str
    made_from: str  # a hash of what went into it, so that an unchanged file is not made again


@dataclass(frozen=True)
class Snapshot:
    root: Path
    manifests: list[Manifest]
    exports: dict[str, Export]
    skipped: dict[str, str]

    @cached_property
    def tables(self) -> Tables:
        return Tables(self.root, self.manifests)

    def to_bytes(self) -> bytes:
        record: dict[str, Any] = {
            "exports": {file: vars(export) for file, export in self.exports.items()},
            "skipped": self.skipped,
            "manifests": [manifest.to_dict() for manifest in self.manifests],
        }
        return seal(record)

    @classmethod
    def load(cls, root: Path) -> Self:
        mend(root)
        if not (root / FILE).is_file():
            raise StoreError(f"{root} holds no finished run. Make one: gridshare run INPUT --out {root}")
        record = unseal(root / FILE)
        return cls(
            root,
            [Manifest.from_dict(manifest) for manifest in record["manifests"]],
            {file: Export(**export) for file, export in record["exports"].items()},
            record["skipped"],
        )
