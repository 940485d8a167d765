"""Showing a study's history, and reading back the results of an earlier run."""

from collections.abc import Iterator
from pathlib import Path

from gridshare.audit.charges.bills import between
from gridshare.contracts.charges.bills import BILL_CHANGES
from gridshare.contracts.errors import StoreError
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.history import Entry, entry_files, results_of
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.swap import mend, swap


def _lines(entry: Entry) -> Iterator[str]:
    yield f"Run {entry.number}, {entry.time}, from {entry.started_by}: {entry.outcome}"
    yield from (f"  {change}" for change in entry.changes)
    if entry.bills is not None:
        yield from (f"  {line}" for line in entry.bills or ["No bill changed."])
    if entry.moved is not None:
        yield f"  {entry.moved:,} allocations moved{f'; furthest, {entry.furthest}' if entry.furthest else ''}"
    if entry.error:
        yield f"  {entry.error.splitlines()[0]}"


def list_runs(out: Path) -> str:
    how_it_was_run(out)
    return "\n".join(line for path in entry_files(out) for line in _lines(Entry.load(path))) or "No run is on record."


def export_run(out: Path, number: int, into: Path) -> str:
    how_it_was_run(out)
    mend(into)
    if into.exists() and any(into.iterdir()):
        raise StoreError(f"{into} is not empty. Choose another --out.")
    tables = results_of(out, number)
    frames = {name: tables.named(name) for name in tables.names}
    earlier = (Entry.load(path) for path in reversed(entry_files(out)) if int(path.stem) < number)
    if (last := next((entry for entry in earlier if entry.results), None)) and (
        changes := between(last.tables(out), tables)
    ).height:
        frames[BILL_CHANGES.name] = changes
    swap(into, {f"{name}.csv": to_csv(rows) for name, rows in frames.items()})
    return f"The results of run {number} are in {into}"
