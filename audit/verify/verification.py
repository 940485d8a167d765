"""Checking a finished run without trusting it: every hash, every link in the lineage, and the arithmetic."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import duckdb
import polars as pl

from gridshare.assets.charges.billing import published_hashes
from gridshare.assets.graph import GRAPH
from gridshare.audit.subjects import modules
from gridshare.audit.verify.audit import Audit
from gridshare.contracts.errors import GridshareError, StoreError
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.warehouse import history, snapshot
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import sha256_of, sha256_of_file
from gridshare.warehouse.hash_cache import HashCache
from gridshare.warehouse.inventory import file_changes, take_inventory
from gridshare.warehouse.manifest import BrokenSeal, Manifest, unseal
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.published import published_periods, record_hash
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import MARKER, Store
from gridshare.warehouse.tables import Tables
from gridshare.warehouse.views import connect

_BEHIND = "stale: the inputs have changed, and the run that took them up did not finish"
WHOLE_BUT_BEHIND = (
    "The last complete results are whole, but they are from before the inputs changed, and the run that took up the "
    "change did not finish. Run the study again."
)


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth knowing, and no reason to fail
    unfinished: bool = False  # a later run was stopped, or failed


def verify(root: Path, folder: Path | None = None) -> Verdict:
    verdict = Verdict()
    try:
        run = Snapshot.load(root)
    except BrokenSeal:
        return Verdict([f"altered: {snapshot.FILE}, the record that everything else is checked against"])
    except StoreError:
        if not (root / MARKER).exists():
            raise
        return Verdict([f"missing: {snapshot.FILE}, the record of the last complete run"])

    stored = {entry.file: entry.sha256 for manifest in run.manifests for entry in manifest.files}
    damaged = list(_differing(root, stored))
    exports = {file: export.sha256 for file, export in run.exports.items()}
    verdict.faults += [
        *damaged,
        *_differing(root, exports),
        *_manifests(run, verdict),
        *_history(root),
        *_strays(root, stored),
    ]
    verdict.passed.append(
        f"Re-hashed {len(stored):,} tables' files, {len(run.manifests):,} manifests and {len(exports)} results."
    )
    _foreign_files(run, verdict)
    if not damaged:
        verdict.faults += _lineage(run)
        _versions(run, verdict)
        _sources(run, folder, verdict)
        _arithmetic(run, verdict)
    for name, period in published_periods(root).items():
        try:
            within = verify(period)
        except GridshareError as error:
            within = Verdict([str(error)])
        verdict.faults += [f"in the published period {name}, {fault}" for fault in within.faults]
        verdict.notes += [f"in the published period {name}, {note}" for note in within.notes]
        verdict.passed.append(f"Checked the published period {name} in the same way.")
    if verdict.faults == [_BEHIND]:
        verdict.faults = [WHOLE_BUT_BEHIND]
    elif verdict.unfinished and not verdict.faults:
        verdict.notes.append("The last complete results are whole. A later run did not finish, so run the study again.")
    return verdict


def _differing(root: Path, hashes: dict[str, str]) -> Iterator[str]:
    for file, sha256 in hashes.items():
        if not (root / file).is_file():
            yield f"missing: {file}"
        elif sha256_of_file(root / file) != sha256:
            yield f"altered: {file}"


def _is_published(root: Path) -> bool:
    return root.resolve() in published_periods(root.resolve().parent.parent).values()


def _manifests(run: Snapshot, verdict: Verdict) -> list[str]:
    """A run that did not finish has written and withdrawn manifests, which the last complete run does not rest on."""
    expected = {manifest.file: manifest for manifest in run.manifests}
    found, faults = {path.relative_to(run.root).as_posix() for path in run.root.glob("manifests/*/*.json")}, []
    for file in sorted(found):
        try:
            # Not by their bytes, since an earlier version wrote fewer fields.
            verdict.unfinished |= Manifest.from_dict(unseal(run.root / file)) != expected.get(file)
        except BrokenSeal:
            faults.append(f"altered: {file}")
    return faults + [f"missing: {file}" for file in sorted(expected.keys() - found) if not verdict.unfinished]


def _history(root: Path) -> Iterator[str]:
    files = history.entry_files(root)
    wanted: dict[str, str] = {}
    for number in sorted(set(range(1, history.next_number(root))) - {int(path.stem) for path in files}):
        yield f"missing: run {number} of the history"
    for path in files:
        try:
            entry = history.Entry.load(path)
        except BrokenSeal:
            yield f"altered: {path.relative_to(root).as_posix()}"
            continue
        wanted |= {stored.file: stored.sha256 for stored in entry.results if not (root / stored.file).exists()}
    yield from _differing(root, {f"{history.FOLDER}/{file}": sha256 for file, sha256 in wanted.items()})


def _strays(root: Path, known: dict[str, str]) -> Iterator[str]:
    """Files that the last run does not name still carry the start of their hash in their names."""
    for path in sorted([*root.glob("warehouse/*/*.parquet"), *root.glob(f"{history.FOLDER}/warehouse/*/*.parquet")]):
        file = path.relative_to(root).as_posix()
        if file not in known and not sha256_of_file(path).startswith(path.stem.rpartition(".")[2]):
            yield f"altered: {file}"


def _foreign_files(run: Snapshot, verdict: Verdict) -> None:
    """Only a file that could pass for a result fails. Opening the workbook or keeping a note must not."""
    for path in sorted((run.root / "results").rglob("*")):
        if path.is_dir() or (file := path.relative_to(run.root).as_posix()) in run.exports:
            continue
        if path.suffix.lower() in (".csv", ".xlsx") and not path.name.startswith(("~$", ".")):
            verdict.faults.append(f"not written by the run: {file} could pass for a result. Move it out of results/.")
        else:
            verdict.notes.append(f"not written by the run: {file} was not checked.")


def _versions(run: Snapshot, verdict: Verdict) -> None:
    built = {
        m.step: m.recipe.code_version - GRAPH.steps[m.step].version for m in run.manifests if m.step in GRAPH.steps
    }
    if earlier := [step for step, lead in built.items() if lead < 0]:
        advice = "It stays as it was published." if _is_published(run.root) else "Run the study again for today's."
        verdict.notes.append(
            f"made by an earlier version: {', '.join(earlier)}. That is no alteration, and the rules of that version "
            f"were used to check it. {advice}"
        )
    if later := [step for step, lead in built.items() if lead > 0]:
        verdict.faults.append(f"made by a later version: {', '.join(later)}. Upgrade Gridshare to check it.")


def _lineage(run: Snapshot) -> Iterator[str]:
    periods = published_hashes(run.root)
    stale = {manifest.step: name for manifest in run.manifests for name in _moved_inputs(run, manifest, periods)}
    yield from (f"stale: {step} was built from another {name}" for step, name in stale.items())
    for name in run.tables.names:
        # As it was stored, since a table's contract may have gained columns since.
        export = run.exports.get(f"results/{name}.csv")
        if export and sha256_of(to_csv(map(run.tables.read_file, run.tables.parts(name).values()))) != export.sha256:
            yield f"altered: results/{name}.csv is not the stored table {name}"


def _moved_inputs(run: Snapshot, manifest: Manifest, periods: dict[str, str]) -> Iterator[str]:
    for name, digest in manifest.recipe.inputs.items():
        if name in GRAPH.contracts:
            month = run.tables.part(name, manifest.part)
            if digest != (month and month.sha256) and digest != run.tables.digest(name):
                yield name
        elif name.startswith("the published period") and periods.get(name, digest) != digest:
            yield f"copy of {name}"


def _sources(run: Snapshot, given: Path | None, verdict: Verdict) -> None:
    frozen, folder = _is_published(run.root), given
    if folder is None:
        try:
            folder = how_it_was_run(run.root)[0]
        except StoreError:
            folder = None  # already reported, as one of the results
        if folder is None or frozen or not folder.is_dir():
            verdict.passed.append("The source files were NOT checked. To check them, give their folder with --input.")
            return
    now = take_inventory(folder, HashCache(None), os.cpu_count() or 1)
    changes = file_changes(run.tables.read(SOURCE_FILES), now)
    taken_up = Tables(run.root, Store(run.root).manifests(SOURCE_FILES.name).values()) if verdict.unfinished else None
    with suppress(StoreError):
        if taken_up and any(changes.values()) and not any(file_changes(taken_up.read(SOURCE_FILES), now).values()):
            verdict.faults.append(_BEHIND)
            return
    verdict.faults += [f"altered: the source {file}" for file in changes["changed"]]
    verdict.faults += [f"missing: the source {file}" for file in changes["removed"]]
    verdict.faults += [f"stale: the source {file} is newer than the results" for file in changes["added"] if not frozen]
    verdict.passed.append(f"Re-hashed {now.height:,} source files in {folder}.")


def _periods_at_hand(run: Snapshot) -> Iterator[tuple[str, Tables]]:
    """The published periods that the run billed by. A published period's own are beside it."""
    home = run.root.resolve().parent.parent if _is_published(run.root) else run.root
    used = {digest for manifest in run.manifests for digest in manifest.recipe.inputs.values()}
    for name, folder in published_periods(home).items():
        if record_hash(folder) in used:
            with suppress(StoreError):  # its own check says so
                yield name, Snapshot.load(folder).tables


def _arithmetic(run: Snapshot, verdict: Verdict) -> None:
    absent = {name: contract.empty() for name, contract in GRAPH.contracts.items() if name not in run.tables}
    values, periods, wrong = run.tables.recorded_values(), dict(_periods_at_hand(run)), set[str]()
    with connect(run.tables, absent) as db:
        for module in modules("recompute"):
            with db.cursor() as own:  # so that its working tables are its own
                audit = Audit(own, run.tables, values, verdict.faults, verdict.passed, wrong, periods)
                try:
                    module.recompute(audit)
                except (duckdb.Error, pl.exceptions.PolarsError, StoreError, OSError) as error:
                    name = module.__name__.removeprefix("gridshare.audit.").replace(".recompute", "")
                    verdict.faults.append(f"unchecked: the tables for {name} cannot be worked again. {error}")
    # A wrong table makes the next one look wrong too, so the first in the graph's order is the one to look at.
    for step in GRAPH.steps.values():
        tables = [table.name for table in step.outputs if table.name in wrong]
        if tables and wrong.isdisjoint(table.name for table in step.upstream):
            verdict.faults.append(f"at fault: the step {step.name}, whose {tables[0]} is wrong for its inputs")
