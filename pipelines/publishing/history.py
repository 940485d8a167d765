"""What a run's entry in the history says: what set it off, and how far the bills and allocations moved."""

from collections.abc import Iterator
from contextlib import suppress

from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.errors import StoreError, some_of
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.methods.simple.npb import movements
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.history import Entry, next_number
from gridshare.warehouse.inventory import file_changes
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.tables import Tables

_FURTHEST = 5


def _now(value: object) -> str:
    return "changed" if isinstance(value, dict) else f"set to {value}"


def _changes(study: Study, last: Snapshot | None) -> Iterator[str]:
    if last is None:
        yield "first run"
        return
    with suppress(StoreError):
        for how, files in file_changes(last.tables.read(SOURCE_FILES), study.inventory).items():
            yield from [f"{how} {some_of(files)}"] if files else []
    for recorded in {manifest.step: manifest for manifest in last.manifests}.values():
        if step := study.graph.steps.get(recorded.step):
            if step.version != recorded.recipe.code_version:
                yield f"new code for {step.name}"
            values = study.recorded_values(step)
            yield from (f"{n} {_now(v)}" for n, v in values.items() if recorded.recipe.parameters.get(n, v) != v)
    reasons = (reason for work in study.work.values() for why in work.built.values() for reason in why)
    yield from (reason for reason in reasons if reason.startswith(("the published period", "warehouse/")))


def completed(study: Study, last: Snapshot | None, tables: Tables) -> Entry:
    from gridshare.audit.charges import bills  # a run with nothing to do has no need of its imports

    exported = [contract.name for step in study.graph.steps.values() for contract in step.export]
    moved, furthest, lines, billed = None, "", [], None
    with suppress(StoreError):
        if last and any(side.rows(BBI_CHARGES.name) for side in (last.tables, tables)):
            same = last.tables.digest(BBI_CHARGES.name) == tables.digest(BBI_CHARGES.name)
            billed = [] if same else bills.lines(bills.between(last.tables, tables))
    with suppress(StoreError):
        if last and ALLOCATIONS.name in last.tables:
            moves = movements(last.tables.read(ALLOCATIONS), tables.read(ALLOCATIONS))
            moved = moves.height
            for region, customer, before, after, change in moves.head(_FURTHEST).rows():
                how = f"{before:.4%} to {after:.4%} ({100 * change:+.2g} points)"
                furthest = furthest or f"{customer} in {region}, {how}"
                lines.append(f"{region:8} {customer}: {how}")
    return Entry(
        next_number(study.store.root),
        "completed",
        study.started_by,
        list(dict.fromkeys(_changes(study, last))),
        moved,
        furthest,
        moves=lines,
        bills=billed,
        results=[stored for name in exported for stored in tables.parts(name).values()],
    )


def log_without_results(study: Study, last: Snapshot | None, error: str = "") -> None:
    changes = list(dict.fromkeys(_changes(study, last))) if error else []
    entry = Entry(
        next_number(study.store.root), "failed" if error else "no change", study.started_by, changes, error=error
    )
    with suppress(StoreError):  # a full disk has its own message
        write_atomically(study.store.root / entry.file, entry.to_bytes())
