"""The log of a study's runs, with the result tables of each that finished."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

from gridshare.contracts.errors import StoreError
from gridshare.warehouse.manifest import WHOLE, Manifest, Recipe, Stored, seal, unseal
from gridshare.warehouse.tables import Tables

FOLDER = "history"


@dataclass(frozen=True)
class Entry:
    number: int
    outcome: str  # completed, no change or failed
    started_by: str
    changes: list[str]  # what differed from the last complete run
    moved: int | None = None  # how many allocations
    furthest: str = ""
    error: str = ""
    results: list[Stored] = field(default_factory=list)
    moves: list[str] = field(default_factory=list)  # the furthest few, for the summary
    bills: list[str] | None = None  # how billed charges changed, in words; None if there were none to compare
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))

    @property
    def file(self) -> str:
        return f"{FOLDER}/{self.number:06}.json"

    def to_bytes(self) -> bytes:
        # A five-year study has hundreds of result files, so each takes one line.
        results = [f"{s.table} {s.part} {s.sha256} {s.rows}" for s in self.results]
        return seal(vars(self) | {"results": results})

    @classmethod
    def load(cls, path: Path) -> Self:
        record: dict[str, Any] = unseal(path)
        lines = map(str.split, record.pop("results"))
        return cls(**record, results=[Stored(table, part, sha256, int(rows)) for table, part, sha256, rows in lines])

    def tables(self, root: Path) -> Tables:
        """A file that a later run replaced is under history/; the rest are still in the warehouse."""
        return Tables(root, [Manifest(FOLDER, WHOLE, Recipe(0, {}, {}), self.results)], also_in=root / FOLDER)


def entry_files(root: Path) -> list[Path]:
    return sorted(path for path in (root / FOLDER).glob("*.json") if path.stem.isdecimal())


def next_number(root: Path) -> int:
    return max((int(path.stem) for path in entry_files(root)), default=0) + 1


def results_of(root: Path, number: int) -> Tables:
    path = root / Entry(number, "", "", []).file
    if not path.is_file() or not (entry := Entry.load(path)).results:
        raise StoreError(f"{root} has no completed run {number}. To list its runs: gridshare history {root}")
    return entry.tables(root)
