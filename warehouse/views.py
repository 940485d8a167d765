"""Read-only DuckDB views of a run's tables."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.warehouse.tables import Tables

if TYPE_CHECKING:
    import duckdb

_GAP = r"(?:\s|--[^\n]*+|/\*(?:(?!/\*|\*/).)*+\*/)*+"
# DuckDB gives one type to anything that holds a PIVOT, and another to an EXPLAIN of anything, so the words decide.
_QUERY = re.compile(
    rf"(?is){_GAP}(?:explain\b(?:\s+analy[sz]e\b|\s*\([\w\s,]*\))?)?[\s(]*"
    r"(?:select|from|with|pivot|pivot_wider|unpivot|describe|summarize)\b"
)
# A SELECT may hold a COPY in its WITH, and the paths that it may read it may also write.
_WRITE = re.compile(rf"(?is)\b(?:as|materialized){_GAP}(?:\({_GAP})+(?:copy|insert|update|delete|merge)\b")


def connect(tables: Tables, frames: Mapping[str, pl.DataFrame] | None = None) -> "duckdb.DuckDBPyConnection":
    """A view for each stored table, and for each of `frames`. It can reach no other file, and no network."""
    import duckdb

    offline: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False,
        "temp_directory": "",
    }
    db = duckdb.connect(config=offline)
    db.execute("SET GLOBAL TimeZone = 'UTC'; SET enable_progress_bar = false")
    readable = []
    for name in tables.names:
        paths = [tables.present(stored).resolve().as_posix() for stored in tables.parts(name).values()]
        # DuckDB takes a path as a pattern, and a folder's name is the user's.
        patterns = ["".join(f"[{c}]" if c in "*?[" else c for c in path) for path in paths]
        db.read_parquet(patterns, hive_partitioning=False).create_view(name)
        readable += paths + patterns
    _create_tables(db, frames or {})
    db.execute("SET allowed_paths = ?", [readable])
    db.execute("SET enable_external_access = false; SET lock_configuration = true")
    return db


def _create_tables(db: "duckdb.DuckDBPyConnection", frames: Mapping[str, pl.DataFrame]) -> None:
    """Most are empty, and declaring those together is several times quicker than passing each through Arrow."""
    empty = {name: frame.schema for name, frame in frames.items() if frame.is_empty()}
    if dtypes := list({dtype for schema in empty.values() for dtype in schema.values()}):
        sample = pl.DataFrame(schema={str(number): dtype for number, dtype in enumerate(dtypes)})
        types = dict(zip(dtypes, db.from_arrow(sample.to_arrow()).types, strict=True))
        columns = {name: ", ".join(f'"{c}" {types[t]}' for c, t in schema.items()) for name, schema in empty.items()}
        db.execute("".join(f'CREATE TABLE "{name}" ({each});' for name, each in columns.items()))
    for name, frame in frames.items():
        if name not in empty:
            db.from_arrow(frame.to_arrow()).create(name)


def query(db: "duckdb.DuckDBPyConnection", sql: str) -> pl.DataFrame:
    import duckdb

    try:
        kinds = [statement.type.name for statement in db.extract_statements(sql)]
        is_query = kinds == ["SELECT"] or (kinds in (["MULTI"], ["EXPLAIN"]) and _QUERY.match(sql))
        if not is_query or _WRITE.search(sql):
            raise InputError(
                "The warehouse is read-only. Give one query: SELECT, FROM, PIVOT, SHOW, DESCRIBE, SUMMARIZE or EXPLAIN."
            )
        return pl.DataFrame(db.sql(sql).pl())
    except (duckdb.Error, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise InputError(f"The query failed. SHOW TABLES lists the tables.\n{error}") from error
