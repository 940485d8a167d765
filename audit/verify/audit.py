"""A second, plain implementation of each method, for `gridshare verify`.

It works each step again from that step's stored inputs, so a wrong table is named and not only what follows from it.
Each subject's `recompute` modules have `recompute(audit)`. They cannot import `methods`, so they share no arithmetic
with the pipeline.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.codes import in_key_order
from gridshare.warehouse.in_use import InUse
from gridshare.warehouse.tables import Tables

if TYPE_CHECKING:
    import duckdb

_TOLERANCE = 1e-9
_ROUNDING = 1e-12  # of a value's size: a double cannot hold a year's MWh to the tolerance
_MONTHS_AT_ONCE = 2  # much of a month's work uses one core, and each month takes about 0.3 GB


@dataclass
class Audit:
    db: "duckdb.DuckDBPyConnection"  # a view of every table; one that the study lacks is empty
    tables: Tables
    values: Mapping[str, Any]  # the parameters and settings that the run recorded
    faults: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)
    wrong: set[str] = field(default_factory=set)  # the tables that do not follow from their inputs
    periods: Mapping[str, Tables] = field(default_factory=dict)  # the published periods that are at hand

    def version(self, step: str) -> int:
        """The version of the code that built a step, and so the rule that its tables are held to."""
        return max((m.recipe.code_version for m in self.tables.manifests if m.step == step), default=0)

    def month(self, contract: Contract, month: str) -> pl.LazyFrame:
        """One part of a table. It has been hashed already."""
        return self.tables.scan(contract, month)

    def in_use(self, contract: Contract, month: str) -> pl.LazyFrame:
        """One month of the market's flows or volumes, with any estimates in their place."""
        return InUse(self.tables).scan(contract, month)

    def compare(self, table: str, column: str, sql: str, tolerance: float = _TOLERANCE, where: str = "true") -> None:
        """`sql` gives some key columns of `table`, and `column`. A row that one side lacks is 0 there."""
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE again AS {sql}")
        key = [name for name in self.db.table("again").columns if name != column]
        names = ", ".join(f'"{name}"' for name in key)
        pairs = self.db.sql(
            f"""SELECT {names}, coalesce(sum(was), 0) AS stored, coalesce(sum(now), 0) AS fresh FROM (
                  SELECT {names}, "{column}"::DOUBLE AS was, NULL::DOUBLE AS now FROM {table} WHERE {where}
                  UNION ALL SELECT {names}, NULL, "{column}" FROM again) GROUP BY ALL"""
        ).pl()
        self._judge(table, column, [_gaps(pairs, tolerance)], tolerance)

    def compare_each(self, table: str, columns: Iterable[str], sql: str, where: str = "true") -> None:
        """`sql` gives some key columns of `table`, and all of `columns`."""
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE all_again AS {sql}")
        for column in (names := list(columns)):
            self.compare(table, column, f"SELECT * EXCLUDE ({', '.join(names)}), {column} FROM all_again", where=where)

    def compare_months(self, again: Callable[[str], Mapping[Contract, pl.DataFrame]], *tables: Contract) -> None:
        """For tables too large to hold. `again` gives one month's rows of those that it works out from `tables`.

        It is called from more than one thread, so it must not use `db`.
        """

        def gaps_in(month: str) -> Iterator[tuple[str, str, tuple[int, int, pl.DataFrame]]]:
            for contract, rows in again(month).items():
                stored, fresh = self.month(contract, month).collect(), contract.conform(rows)
                for column, pairs in _paired(stored, fresh, list(contract.key)):
                    yield contract.name, column, _gaps(pairs, _TOLERANCE)

        found, months = defaultdict(list), sorted({m for table in tables for m in self.tables.parts(table.name)})
        with ThreadPoolExecutor(_MONTHS_AT_ONCE) as pool:
            for table, column, each in chain.from_iterable(pool.map(lambda month: list(gaps_in(month)), months)):
                found[table, column].append(each)
        for (table, column), gaps in found.items():
            self._judge(table, column, gaps, _TOLERANCE)

    def _judge(self, table: str, column: str, gaps: list[tuple[int, int, pl.DataFrame]], tolerance: float) -> None:
        compared, wrong, worst = zip(*gaps, strict=True)
        if not sum(wrong):
            self.passed.append(f"Recomputed {sum(compared):,} values of {table}.{column}, within {tolerance:.2g}.")
            return
        *place, stored, fresh = _worst(pl.concat(worst)).row(0)
        self.wrong.add(table)
        self.faults.append(
            f"{table}: {sum(wrong):,} values of {column} do not follow from the stored inputs. For "
            f"{', '.join(map(str, place))} it is {stored!r}, and recomputes as {fresh!r}."
        )


_GAP = (pl.col("stored") - pl.col("fresh")).abs()


def _paired(stored: pl.DataFrame, fresh: pl.DataFrame, key: list[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    """Each column's stored and fresh values, side by side."""
    keys = stored.select(key)
    if not (aligned := keys.equals(fresh.select(key))) and fresh.height == stored.height:
        aligned = keys.equals((fresh := in_key_order(fresh, key)).select(key))
    for column in (name for name in fresh.columns if name not in key):
        was, now = stored.select(*key, stored=column), fresh.select(*key, fresh=column)
        if aligned:  # the usual case, and many times quicker than matching rows
            yield column, was.with_columns(now["fresh"]).with_columns(pl.col("stored", "fresh").fill_null(0))
        else:
            yield column, pl.concat([was, now], how="diagonal").group_by(key).sum()


def _gaps(pairs: pl.DataFrame, tolerance: float) -> tuple[int, int, pl.DataFrame]:
    """How many values there are, how many are wrong, and the worst."""
    size = pl.min_horizontal(pl.col("stored", "fresh").abs())
    wrong = pairs.filter(~_GAP.is_between(0, tolerance + _ROUNDING * size))
    return pairs.height, wrong.height, _worst(wrong)


def _worst(wrong: pl.DataFrame) -> pl.DataFrame:
    return wrong.sort(-_GAP, pl.exclude("stored", "fresh")).head(1)
