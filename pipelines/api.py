"""The Python API: running a study, and reading a finished one. The package `gridshare` is its public face."""

import os
import warnings
from collections.abc import Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.audit.records import records
from gridshare.contracts.errors import InputError, suggestion
from gridshare.warehouse import views
from gridshare.warehouse.history import results_of
from gridshare.warehouse.settings import overrides_of
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import mend

if TYPE_CHECKING:
    from gridshare.audit.charges.statement.bill import Statement
    from gridshare.audit.explain import Derivation
    from gridshare.audit.reconcile import Reconciliation
    from gridshare.audit.simple.forecast.outlook import Forecast
    from gridshare.audit.what_if.answer import Answer

Folder = str | os.PathLike[str]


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

    def sql(self, query: str, **frames: Any) -> pl.DataFrame:
        """One read-only DuckDB query. Each table is a view, and so is each polars or pandas frame, by its keyword."""
        taken = {name.lower() for name in self.tables}
        if clash := [name for name in frames if name.lower() in taken or not name.isidentifier()]:
            raise InputError(
                f"A frame cannot be called {clash[0]}. Give it a plain name that no table of the study has."
            )
        with views.connect(self._tables, self._records | {name: pl.DataFrame(f) for name, f in frames.items()}) as db:
            return views.query(db, query)

    def explain(
        self,
        customer: str,
        *,
        region: str | None = None,
        bbi: str | None = None,
        period: str | None = None,
        pricing_year: str | int | None = None,
    ) -> "Derivation":
        """How a customer's allocation in a region, or its charge for a BBI, was derived. With neither, its bill."""
        from gridshare.audit.explain import explain

        if region is None and bbi is None and period is None:
            return self.statement(customer, pricing_year=pricing_year).derivation()
        year = None if pricing_year is None else str(pricing_year)
        return explain(self._whole_run(), customer, region=region, bbi=bbi, period=period, pricing_year=year)

    def statement(self, customer: str, *, pricing_year: str | int | None = None) -> "Statement":
        """A customer's charges by BBI, month and year. A pricing year of 2027 is 2027/28."""
        from gridshare.audit.charges.statement.bill import statement

        return statement(self._whole_run(), customer, pricing_year)

    def bill_changes(self, before: "Results") -> pl.DataFrame:
        """The billed charges of `before` and of this study, with the causes of each difference."""
        from gridshare.audit.charges.bills import between

        return between(before._tables, self._tables)

    def what_if(self, *, input: Folder | None = None, **asked: Any) -> "Answer":
        """Ask what the flags of `gridshare what-if` ask, such as `exit="NZAS", date="2027-10-01"`."""
        from gridshare.audit.what_if.answer import Answer
        from gridshare.audit.what_if.question import question_of

        return Answer(self._whole_run(), question_of(asked), Path(input) if input else None)

    def forecast(
        self,
        programme: Folder | pl.DataFrame | None = None,
        *,
        customer: str | None = None,
        first: date | None = None,
        last: date | None = None,
        parameters: Mapping[str, Any] | None = None,
    ) -> "Forecast":
        """As `gridshare forecast`, where `first` and `last` are --from and --to."""
        from gridshare.audit.simple.forecast.outlook import forecast

        table = None if programme is None else _table(programme)
        return forecast(
            self._whole_run(), table, customer=customer, data_from=first, data_to=last, parameters=parameters
        )

    def reconcile(self, notice: Folder | pl.DataFrame, *, customer: str | None = None) -> "Reconciliation":
        """How the figures of a notice differ from this study's, and the step at which each difference begins."""
        from gridshare.audit.reconcile import reconcile

        return reconcile(self._whole_run(), _table(notice), customer)

    def explain_row(self, table: str, /, **key: object) -> "Derivation":
        """Where the rows of a table whose columns equal `key` came from."""
        from gridshare.audit.explain import explain_row

        return explain_row(self._whole_run(), table, **key)

    def _whole_run(self) -> Snapshot:
        if self._last is None:
            raise InputError("Only the last run, or a published period, keeps all that this needs.")
        return self._last


def _table(given: Any) -> Path | pl.DataFrame:
    return Path(given) if isinstance(given, str | os.PathLike) else pl.DataFrame(given)


def open_study(folder: str | os.PathLike[str], run: int | None = None) -> Results:
    """Open an output folder or a published period. `run` is a number from `gridshare history`."""
    return Results(Path(folder), run)


def run(
    input: Folder,
    out: Folder,
    *,
    first: date | str | None = None,
    last: date | str | None = None,
    period: str | None = None,
    regions: str | None = None,
    flows: str | None = None,
    skip_bad: bool = False,
) -> Results:
    """As `gridshare run`, where `first` and `last` are --from and --to. Read its `warnings` table.

    If the arguments differ from the last run's flags, Python warns of that first."""
    from gridshare.pipelines.run import run_study

    flags = overrides_of(first, last, period, regions, flows, skip_bad)
    run_study(Path(input), Path(out), flags, None, "Python", warnings.warn)
    return open_study(out)
