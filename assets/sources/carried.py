"""The step that publishes a paper's tables, each with the rows of a user's file of the same name applied.

To carry a table, declare it with `contracts.carried.carried`, put `<name>.csv` with `source` and `dated` columns
in a folder of its subject's data/ in methods, and name it in a `carried_tables` step.
"""

from collections.abc import Callable

import polars as pl

from gridshare.assets.sources.files import Carried, one_file_of_kind, read_with_places
from gridshare.contracts.base import Contract
from gridshare.contracts.carried import override_of
from gridshare.contracts.settings import TABLE_OPTIONS
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.methods.overrides import apply_overrides
from gridshare.methods.parameters import cited_table
from gridshare.warehouse.engine.step import Context, Frames, Parts, Step, View
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources.kinds import user_kind


def carried_tables(
    folder: str,
    tables: tuple[Contract, ...],
    reason_to_skip: Callable[[View], str | None],
    check: Callable[[Frames], None],
    *,
    description: str,
    lookups: tuple[Contract, ...] = (),
    version: int = 2,
) -> Step:
    """One step for all of `tables`, named after their folder. An override builds it whatever `reason_to_skip` says.

    `check` sees the tables in force, by name, and refuses what the contracts cannot.
    """

    def as_carried(table: Contract) -> pl.DataFrame:
        return cited_table(f"{folder}/{table.name}.csv", table)

    def parts(study: View) -> Parts:
        overrides = _overrides(study, tables)
        if not overrides and (reason := reason_to_skip(study)):
            return reason
        carried = digest_of([as_carried(table).write_csv() for table in tables])
        return {WHOLE: {"the carried tables": carried} | dict(overrides.values())}

    def build(context: Context) -> tuple[pl.DataFrame, ...]:
        overrides, frames = _overrides(context.study, tables), {}
        for table in tables:
            frames[table.name] = as_carried(table)
            if table.name in overrides:
                frames[table.name] = _overridden(context, table, frames[table.name], overrides[table.name][0])
        check(frames)
        return tuple(frames.values())

    return Carried(
        name=folder,
        build=build,
        outputs=tables,
        export=tables,
        lookups=(SOURCE_FILES, *lookups),
        parts=parts,
        reads=(TABLE_OPTIONS,),
        description=description,
        version=version,
    )


def _overrides(study: View, tables: tuple[Contract, ...]) -> dict[str, tuple[str, str]]:
    """The file and its hash, for each table that has one."""
    kinds, found = set(study.read(SOURCE_FILES)["kind"].unique()), {}
    for table in tables:
        if (kind := user_kind(table.name)) in kinds and (file := one_file_of_kind(study, kind)):
            found[table.name] = file
    return found


def _overridden(context: Context, table: Contract, carried: pl.DataFrame, file: str) -> pl.DataFrame:
    given = read_with_places(context, file, override_of(table))
    rows, decisions = apply_overrides(table, carried, given)
    for decision in decisions:
        context.decide(table.name, decision)
    return rows
