"""Finishing a run: write results/, and record the run as the last complete one."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial

from gridshare.assets.regions.proposal import withdraw_proposal
from gridshare.assets.sources.files import UserTable
from gridshare.audit.records import records
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, StoreError, bullets
from gridshare.contracts.sources.market import SOURCES
from gridshare.pipelines.publishing import history
from gridshare.pipelines.publishing.documents import DOCUMENTS
from gridshare.warehouse import snapshot
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.inventory import refuse_moving_files
from gridshare.warehouse.manifest import BrokenSeal, digest_of
from gridshare.warehouse.marker import marker_bytes
from gridshare.warehouse.snapshot import Export, Snapshot
from gridshare.warehouse.store import MARKER
from gridshare.warehouse.swap import swap
from gridshare.warehouse.tables import Tables


@dataclass(frozen=True)
class Wanted:
    made_from: str
    make: Callable[[], bytes]


def last_run(study: Study) -> Snapshot | None:
    """None if there has been none, or if its record is damaged; a run then writes a new one."""
    try:
        return Snapshot.load(study.store.root) if (study.store.root / snapshot.FILE).is_file() else None
    except BrokenSeal:
        return None


def is_published(study: Study, last: Snapshot | None) -> bool:
    """Whether the last complete run is still the answer."""
    steps = study.graph.steps.values()
    if last is None or not all(study.is_current(step) for step in steps):
        return False
    tables = study.finished_tables
    wanted = _wanted(study, tables)
    same = (
        tables.manifests == last.tables.manifests
        and wanted.keys() == last.exports.keys()
        and not _withdrawn(study, last, wanted)
    )
    return same and all(_is_fresh(study, last, file, export) for file, export in wanted.items())


def publish(study: Study) -> Snapshot:
    steps, root = study.graph.steps.values(), study.store.root
    for step in steps:
        study.bring_up_to_date(step)
    tables, last = study.finished_tables, last_run(study)
    _refuse_an_empty_study(study, tables)
    refuse_moving_files(study.folder, study.source_hashes)
    wanted = _wanted(study, tables)
    exports = {file: last.exports[file] for file in wanted if last and _is_fresh(study, last, file, wanted[file])}
    stale = [file for file in wanted if file not in exports]
    with ThreadPoolExecutor(study.workers) as pool:  # the large tables are written while the report is drawn
        made = dict(zip(stale, pool.map(lambda file: wanted[file].make(), stale), strict=True))
        digests = pool.map(sha256_of, made.values())
        exports |= {file: Export(digest, wanted[file].made_from) for file, digest in zip(made, digests, strict=True)}
    finished = Snapshot(root, tables.manifests, dict(sorted(exports.items())), dict(sorted(study.skipped.items())))
    entry = history.completed(study, last, tables)
    swap(
        root, made | {entry.file: entry.to_bytes(), snapshot.FILE: finished.to_bytes()}, _withdrawn(study, last, wanted)
    )
    study.store.sweep(tables.manifests, results={c.name for step in steps for c in step.export})
    with suppress(StoreError):  # the results are published, whether or not this can go
        withdraw_proposal(root)
    return finished


def _withdrawn(study: Study, last: Snapshot | None, wanted: Collection[str]) -> list[str]:
    """The results that this run has none of. If no record names one, its name and header show that it is ours."""
    root, found = study.store.root, {*(last.exports if last else ()), *(document.file for document in DOCUMENTS)}
    for table in (table for step in study.graph.steps.values() for table in step.export):
        if (file := f"results/{table.name}.csv") not in wanted:
            with suppress(OSError), (root / file).open("rb") as opened:
                header = opened.readline().rstrip()  # an earlier version's may lack the last columns
                found |= {file} if b"," in header and to_csv(table.empty()).startswith(header) else set()
    return sorted(file for file in found - set(wanted) if (root / file).is_file())


def _is_fresh(study: Study, last: Snapshot, file: str, wanted: Wanted) -> bool:
    export = last.exports.get(file)
    return export is not None and export.made_from == wanted.made_from and study.store.holds(file, export.sha256)


def _refuse_an_empty_study(study: Study, tables: Tables) -> None:
    preliminary = {"source_files", "sources", "acceptances"}
    makers = [study.graph.maker[name] for name in tables.names if tables.rows(name)]
    if all(step.name in preliminary or isinstance(step, UserTable) for step in makers):
        unused = tables.read(SOURCES).drop_nulls("reason").head(20).select("file", "reason").rows()
        raise InputError(
            f"There is no data in {study.folder} to work on. Add SPD case archives (MSS_*.ZIP) or vSPD results."
            + bullets(f"{file}: {reason}" for file, reason in unused)
        )


@lru_cache(maxsize=1)  # a run first asks whether anything is stale
def _wanted(study: Study, tables: Tables) -> dict[str, Wanted]:
    def of_bytes(data: bytes) -> Wanted:
        return Wanted(sha256_of(data), lambda: data)

    wanted = {
        f"results/{contract.name}.csv": Wanted(tables.digest(contract.name), partial(_table_csv, tables, contract))
        for step in study.graph.steps.values()
        for contract in step.export
        if contract.name in tables
    }
    for contract, frame in records(tables).items():
        wanted[f"results/{contract}.csv"] = of_bytes(to_csv(frame))
    everything = digest_of([[m.step, m.part, vars(m.recipe), [s.sha256 for s in m.files]] for m in tables.manifests])
    for document in DOCUMENTS:
        if all(contract.name in tables for contract in document.needs):
            wanted = {
                document.file: Wanted(f"{everything} {document.version}", partial(document.make, tables))
            } | wanted
    return wanted | {MARKER: of_bytes(marker_bytes(study.store.root, study.folder, study.overrides))}


def _table_csv(tables: Tables, contract: Contract) -> bytes:
    return to_csv(tables.read(contract, part) for part in tables.parts(contract.name))
