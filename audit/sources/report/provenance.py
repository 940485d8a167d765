"""The source files and the stored tables, with their hashes."""

import polars as pl

from gridshare.audit.report.blocks import Field, Section, Table, Text, table
from gridshare.audit.report.formats import count, number, whole
from gridshare.contracts.sources.market import SOURCES
from gridshare.warehouse.tables import Tables

ORDER = 95
_MOST_FILES = 60
_SHORT = 16  # characters of a hash, as in the warehouse's file names


def section(tables: Tables) -> Section:
    sources = tables.read(SOURCES)
    kinds = sources.group_by("kind").agg(pl.col("used", "size_bytes").sum(), files=pl.len()).sort("kind")
    totals = {
        "kind": Field("Kind of file"),
        "files": Field("Files", whole),
        "used": Field("Used", whole),
        "size_bytes": Field("Size, MB", number(1, scale=1e-6)),
    }
    # The user's own tables are the rarest kinds, and matter most.
    listed = sources.sort(pl.len().over("kind"), "used", "file").head(_MOST_FILES)
    listed = listed.with_columns(pl.col("sha256").str.head(_SHORT))
    files = {"file": Field("File"), "sha256": Field("SHA-256 starts"), "reason": Field("Why it was not used")}
    versions = {stored.table: f"{m.step} v{m.recipe.code_version}" for m in tables.manifests for stored in m.files}
    stored = [(name, tables.rows(name), tables.digest(name)[:_SHORT], versions[name]) for name in tables.names]
    blocks = [
        Text(
            "results/sources.csv has every source file with its whole hash. A hash is a fingerprint of a file's "
            "contents. The command gridshare verify checks the hashes of this page, the tables and the sources, and "
            "works out the results a second way."
        ),
        table(kinds, totals),
        table(listed, files, f"{listed.height} of {count(sources.height, 'source file')}", folded=True),
        Table(
            count(len(stored), "stored table"),
            [Field("Table"), Field("Rows", whole), Field("Hash starts"), Field("Made by")],
            stored,
            folded=True,
        ),
    ]
    # A source with no flag of its own, such as hydrology, says so in its name.
    synthetic = sources.filter("used")["file"].str.contains(r"(?i)synthetic[^/]*$").any()
    return Section("provenance", "Provenance", blocks, frozenset(["synthetic"] if synthetic else []))
