"""What a table was built from, as the manifests tell it: steps, decisions, warnings and source files."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import polars as pl

from gridshare.audit.explain.derivation import Derivation, Source, heading
from gridshare.audit.explain.run import Run
from gridshare.audit.warnings import gravity
from gridshare.contracts.base import PERIOD
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.warehouse.manifest import Manifest

_MOST_SHOWN = 6
_MOST_LISTED = 5_000  # five years of five-minute archives are half a million
_NAMES = ("sha256", "network_sha256", "other_sha256")  # the columns by which a table says which files it came from


@dataclass(frozen=True)
class Lineage:
    parts: dict[str, set[str]]  # of each table, the nearest first
    manifests: dict[str, list[Manifest]]  # that made those parts
    files: set[str]  # that steps read by name
    indexes: list[str]  # the tables that name the other source files


def trace(run: Run, table: str, parts: Iterable[str] | None = None) -> Lineage:
    """Follow the manifests' inputs, as far as a file or a table that names the files that were chosen."""
    found = Lineage({}, {}, set(), [])
    queue = deque([(table, set(run.tables.parts(table) if parts is None else parts))])
    while queue:
        name, wanted = queue.popleft()
        if not (new := wanted - found.parts.setdefault(name, set())):
            continue
        found.parts[name] |= new
        makers = [m for m in run.manifests_of(name) if any(s.table == name and s.part in new for s in m.files)]
        found.manifests.setdefault(name, []).extend(makers)
        if name in found.indexes or _names_files(run, name):
            found.indexes[:] = dict.fromkeys([*found.indexes, name])
            continue
        before: dict[str, set[str]] = {}
        for manifest in makers:
            for read, sha256 in manifest.recipe.inputs.items():
                if read not in run.tables:
                    found.files.add(read)
                elif read != SOURCE_FILES.name:
                    own = run.tables.part(read, manifest.part)
                    one_part = own is not None and own.sha256 == sha256
                    before.setdefault(read, set()).update([manifest.part] if one_part else run.tables.parts(read))
        queue.extend(before.items())
    return found


def _names_files(run: Run, table: str) -> bool:
    stored = next(iter(run.tables.parts(table).values()))
    try:
        return not set(_NAMES).isdisjoint(pl.scan_parquet(run.tables.present(stored), glob=False).collect_schema())
    except (pl.exceptions.PolarsError, OSError):
        return _NAMES[0] in run.tables.read_file(stored)  # which names the damage


def provenance(run: Run, table: str) -> list[Derivation]:
    """The decisions, warnings and source files behind a whole table."""
    found = trace(run, table)
    return [*remarks(found), sources(run, found)]


def remarks(found: Lineage) -> list[Derivation]:
    manifests = [manifest for makers in found.manifests.values() for manifest in makers]
    notes = [note for manifest in manifests for note in manifest.notes]
    failures = [failure for manifest in manifests for failure in manifest.failures]
    decisions = list(dict.fromkeys(note.text for note in notes if note.kind == "decision"))
    gravest_first = sorted([*notes, *failures], key=lambda note: gravity(note.code))
    warnings = list(dict.fromkeys(note.text for note in gravest_first if note.kind != "decision"))
    return [
        heading(label, map(heading, texts), folded=len(texts) > _MOST_SHOWN)
        for label, texts in (("Decisions and overrides", decisions), ("Warnings", warnings))
        if texts
    ]


def sources(run: Run, found: Lineage) -> Derivation:
    hashes = [_hashes(run, name, found.parts[name]) for name in found.indexes]
    indexed = pl.concat([pl.Series(dtype=pl.String), *hashes]).unique()
    chosen = pl.col("sha256").is_in(indexed.implode()) & pl.col("sha256").is_first_distinct()
    return _listing("Source files", run.files.filter(chosen | pl.col("file").is_in(list(found.files))))


def sources_of_dates(run: Run, found: Lineage, rows: pl.DataFrame) -> list[Derivation]:
    """Regions depend on the whole window, so the lineage of one half hour is wide. These are its own files."""
    if PERIOD[0] not in rows:
        return []
    months = set(rows[PERIOD[0]].dt.strftime("%Y-%m").drop_nulls())
    hashes = pl.concat([pl.Series(dtype=pl.String), *(_hashes(run, name, months, rows) for name in found.indexes)])
    files = run.files.filter(pl.col("sha256").is_in(hashes.implode()), pl.col("sha256").is_first_distinct())
    return [_listing("Source files for these rows' own dates", files)] if files.height else []


def _hashes(run: Run, table: str, parts: set[str], dated: pl.DataFrame | None = None) -> pl.Series:
    found = [pl.Series(dtype=pl.String)]
    for part, stored in run.tables.parts(table).items():
        if part in parts:
            rows = run.tables.read_file(stored)
            if dated is not None:
                rows = rows.join(dated, on=[name for name in PERIOD if name in rows and name in dated], how="semi")
            found += [rows[name].drop_nulls().unique() for name in _NAMES if name in rows]
    return pl.concat(found)


def _listing(label: str, files: pl.DataFrame) -> Derivation:
    children = []
    for (kind,), rows in sorted(files.partition_by("kind", as_dict=True).items()):
        listed = rows.sort("file").head(_MOST_LISTED).select("file", "sha256").rows()
        nodes = [heading(file, source=Source(file, sha256)) for file, sha256 in listed]
        more = [f"The first {_MOST_LISTED:,} are here, and all are in results/sources.csv."]
        whole = heading(f"{rows.height:,} files: {kind}", nodes, notes=more * (rows.height > len(nodes)), folded=True)
        children += [whole] if len(nodes) > _MOST_SHOWN else nodes
    return heading(label, children)
