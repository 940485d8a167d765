"""Checking a finished run without trusting it: every hash, every link in the lineage, and the arithmetic."""

import os
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path

from assets.charges import published_hashes
from assets.graph import GRAPH
from assets.history import file_changes
from contracts.errors import GridshareError, StoreError
from contracts.market import SOURCE_FILES
from warehouse import history, recompute, snapshot
from warehouse.exports import to_csv
from warehouse.files import sha256_of, sha256_of_file
from warehouse.hash_cache import HashCache
from warehouse.inventory import take_inventory
from warehouse.manifest import BrokenSeal, Manifest, seal, unseal
from warehouse.marker import how_it_was_run
from warehouse.published import published_periods
from warehouse.snapshot import Snapshot
from warehouse.store import MARKER
from warehouse.views import connect


@dataclass
class Verdict:
    faults: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)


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
    verdict.faults += [*damaged, *_differing(root, exports), *_manifests(run), *_history(root), *_strays(root, stored)]
    verdict.passed.append(
        f"Re-hashed {len(stored):,} tables' files, {len(run.manifests):,} manifests and {len(exports)} results."
    )
    if not damaged:
        verdict.faults += _lineage(run)
        _sources(run, folder, verdict)
        _arithmetic(run, verdict)
    for name, period in published_periods(root).items():
        try:
            faults = verify(period).faults
        except GridshareError as error:
            faults = [str(error)]
        verdict.faults += [f"in the published period {name}, {fault}" for fault in faults]
        verdict.passed.append(f"Checked the published period {name} in the same way.")
    return verdict


def _differing(root: Path, hashes: dict[str, str]) -> Iterator[str]:
    for file, sha256 in hashes.items():
        if not (root / file).is_file():
            yield f"missing: {file}"
        elif sha256_of_file(root / file) != sha256:
            yield f"altered: {file}"


def _is_published(root: Path) -> bool:
    return root.resolve() in published_periods(root.resolve().parent.parent).values()


def _manifests(run: Snapshot) -> Iterator[str]:
    expected = {manifest.file: manifest for manifest in run.manifests}
    found = {path.relative_to(run.root).as_posix() for path in run.root.glob("manifests/*/*.json")}
    for file in sorted(expected.keys() | found):
        if file not in found:
            yield f"missing: {file}"
        elif file not in expected or (run.root / file).read_bytes() != seal(expected[file].to_dict()):
            try:
                unseal(run.root / file)
                yield f"stale: the results predate {file}, which an unfinished run wrote"
            except BrokenSeal:
                yield f"altered: {file}"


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


def _lineage(run: Snapshot) -> Iterator[str]:
    tables, stale, frozen = run.tables, {}, _is_published(run.root)
    for manifest in run.manifests:
        # A published period keeps the code that made it; the recomputation still tests its results.
        if not frozen and (step := GRAPH.steps.get(manifest.step)) and step.version != manifest.recipe.code_version:
            stale[manifest.step] = "was built by another version of its code"
        for name in _moved_inputs(run, manifest):
            stale[manifest.step] = f"was built from another {name}"
    yield from (f"stale: {step} {why}" for step, why in stale.items())
    for name, contract in GRAPH.contracts.items():
        export = run.exports.get(f"results/{name}.csv")
        if export and name in tables and sha256_of(to_csv(tables.read(contract))) != export.sha256:
            yield f"altered: results/{name}.csv is not the stored table {name}"


def _moved_inputs(run: Snapshot, manifest: Manifest) -> Iterator[str]:
    periods = published_hashes(run.root)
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
    verdict.faults += [f"altered: the source {file}" for file in changes["changed"]]
    verdict.faults += [f"missing: the source {file}" for file in changes["removed"]]
    verdict.faults += [f"stale: the source {file} is newer than the results" for file in changes["added"] if not frozen]
    verdict.passed.append(f"Re-hashed {now.height:,} source files in {folder}.")


def _arithmetic(run: Snapshot, verdict: Verdict) -> None:
    absent = {name: contract.empty() for name, contract in GRAPH.contracts.items() if name not in run.tables}
    values = run.tables.recorded_values()
    with connect(run.tables, absent) as db:
        for module in pkgutil.iter_modules(recompute.__path__):
            with db.cursor() as own:  # so that its working tables are its own
                audit = recompute.Audit(own, run.tables, values, verdict.faults, verdict.passed)
                import_module(f"{recompute.__name__}.{module.name}").recompute(audit)
