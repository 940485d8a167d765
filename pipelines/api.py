"""The Python API: a finished study, read-only. The package `gridshare` is its public face."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from gridshare.audit.records import records
from gridshare.contracts.errors import InputError, suggestion
from gridshare.warehouse import views
from gridshare.warehouse.history import results_of
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import mend

if TYPE_CHECKING:
    from gridshare.audit.explain import Derivation


class Results:
    """The tables of a study's last complete run, or the result tables of an earlier one."""

    def __init__(self, folder: Path, run: int | None = None) -> None:
        mend(folder)
        self._last = Snapshot.load(folder) if run is None else None
        self._tables = self._last.tables if self._last else results_of(folder, run or 0)

    @cached_property
    def _records(self) -> dict[str, pl.DataFrame]:
        return records(self._tables) if self._last else {}

    @property
    def tables(self) -> list[str]:
        """The names of the tables that this study has."""
        return sorted([*self._tables.names, *self._records])

    def table(self, name: str) -> pl.DataFrame:
        """A whole table, checked against its hash. For part of a large one, use `sql`."""
        if name not in self.tables:
            raise InputError(f"The study has no table {name}.{suggestion(name, self.tables)}")
        return self._records[name] if name in self._records else self._tables.named(name)

    def sql(self, query: str) -> pl.DataFrame:
        """One read-only DuckDB query, in which each table is a view."""
        with views.connect(self._tables, self._records) as db:
            return views.query(db, query)

    def explain(
        self,
        customer: str,
        *,
        region: str | None = None,
        bbi: str | None = None,
        period: str | None = None,
        pricing_year: str | None = None,
    ) -> "Derivation":
        """How a customer's allocation in a region, or its charge for a BBI, was derived."""
        from gridshare.audit.explain import explain

        return explain(self._whole_run(), customer, region=region, bbi=bbi, period=period, pricing_year=pricing_year)

    def explain_row(self, table: str, /, **key: object) -> "Derivation":
        """Where the rows of a table whose columns equal `key` came from."""
        from gridshare.audit.explain import explain_row

        return explain_row(self._whole_run(), table, **key)

    def _whole_run(self) -> Snapshot:
        if self._last is None:
            raise InputError("Only the last run, or a published period, keeps all that an explanation needs.")
        return self._last


def open_study(folder: str | os.PathLike[str], run: int | None = None) -> Results:
    """Open an output folder or a published period. `run` is a number from `gridshare history`."""
    return Results(Path(folder), run)
