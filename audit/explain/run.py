"""A finished run as explainers read it, and the names and trading periods that users ask about."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, Self

import polars as pl

from gridshare.audit.explain.derivation import Setting, Source
from gridshare.contracts.base import Contract
from gridshare.contracts.calendar import first_year, periods_in_day
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.sources.market import SOURCE_FILES
from gridshare.methods.parameters import cited_parameters
from gridshare.warehouse.in_use import InUse
from gridshare.warehouse.manifest import Manifest
from gridshare.warehouse.snapshot import Snapshot

Row = dict[str, Any]
_MOST_CHOICES = 30


class Run:
    """Each file is read at most once, and is checked against its hash."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot
        self.tables = snapshot.tables
        self._read: dict[tuple[str, str | None], pl.DataFrame] = {}

    def read(self, contract: Contract, part: str | None = None) -> pl.DataFrame:
        """A table or one part of it; empty if it is absent. Estimated flows stand in for the market's."""
        if (contract.name, part) not in self._read:
            self._read[contract.name, part] = InUse(self.tables).read(contract, part)
        return self._read[contract.name, part]

    def rows(self, contract: Contract, **key: Any) -> list[Row]:
        return matching(self.read(contract), key).to_dicts()

    def user_rows(self, contract: Contract, **key: Any) -> list[Row]:
        """The rows of a table that users write, each with its `place`."""
        name = f"input_{contract.name}"
        stored = Contract(name, contract.description, contract.columns)
        return self.rows(stored, **key)

    def user_file(self, contract: Contract) -> Source | None:
        read = (pair for m in self.manifests_of(f"input_{contract.name}") for pair in m.recipe.inputs.items())
        return next((Source(name, sha256) for name, sha256 in read if name not in self.tables), None)

    def during(self, contract: Contract, period: "TradingPeriod") -> pl.DataFrame:
        """One trading period of a table that is stored by month."""
        return self.read(contract, period.month).filter(trading_date=period.day, trading_period=period.number)

    def manifests_of(self, table: str) -> list[Manifest]:
        return self._makers.get(table, [])

    @cached_property
    def _makers(self) -> dict[str, list[Manifest]]:
        found: dict[str, list[Manifest]] = {}
        for manifest in self.tables.manifests:
            for table in {stored.table for stored in manifest.files}:
                found.setdefault(table, []).append(manifest)
        return found

    @cached_property
    def files(self) -> pl.DataFrame:
        return self.read(SOURCE_FILES)

    @cached_property
    def values(self) -> dict[str, Any]:
        return self.tables.recorded_values()

    def settings(self, *names: str) -> list[Setting]:
        """Parameters or settings by name, with the values that the run recorded."""
        found = []
        for name in names:
            value, cited = self.values[name], cited_parameters().get(name)
            source = "a setting" if not cited else cited.source if str(value) == str(cited.value) else "gridshare.toml"
            found.append(Setting(name, value, source))
        return found

    def notes(self, kind: str, table: str) -> list[str]:
        """The decisions or warnings of the step that made a table."""
        return list(dict.fromkeys(n.text for m in self.manifests_of(table) for n in m.notes if n.kind == kind))

    def require(self, table: str) -> None:
        if table not in self.tables:
            why = self.snapshot.skipped.get(table)
            raise InputError(
                f"The study in {self.snapshot.root} has no {table}{f': {why}' if why else ''}. "
                "Add what is missing, and run it again."
            )


def matching(rows: pl.DataFrame, key: Row) -> pl.DataFrame:
    return rows.filter(pl.col(name).eq_missing(value) for name, value in key.items()) if key else rows


def resolve(name: str, known: Iterable[str], what: str) -> str:
    """The known name that differs from this one at most in letter case and spacing."""

    def plain(text: str) -> str:
        return " ".join(text.casefold().split())

    known = sorted(set(known))
    if name in known:
        return name
    if len(same := [choice for choice in known if plain(choice) == plain(name)]) == 1:
        return same[0]
    holding = [choice for choice in known if plain(name) and plain(name) in plain(choice)][:3]
    hint = f" Did you mean {' or '.join(holding)}?" if holding else suggestion(name, known)
    if not hint and 0 < len(known) <= _MOST_CHOICES:
        hint = f" It has {', '.join(known)}."
    raise InputError(f"The study has no {what} {name}.{hint}")


def resolve_year(
    asked: str | int, years: Iterable[str | None], what: str = "charges in the pricing year"
) -> str | None:
    """A pricing year can be named by the year in which it starts, so that 2027 is 2027/28."""
    known, text = [year or "" for year in years], str(asked).strip()
    start = int(text) if text.isdecimal() else first_year(text)
    starting = sorted({year for year in known if start and first_year(year) == start})
    return resolve(starting[0] if starting and text not in known else text, known, what) or None


@dataclass(frozen=True)
class TradingPeriod:
    day: date
    number: int

    @classmethod
    def parse(cls, text: str) -> Self:
        found = re.fullmatch(r"(\d{4}-\d\d-\d\d):(?:TP)?(\d{1,4})", text.strip(), re.IGNORECASE)
        try:
            day, number = date.fromisoformat(found[1] if found else ""), int(found[2] if found else "")
        except ValueError:
            raise InputError(f"{text} is not a trading period. Write it as DATE:TP, such as 2021-06-30:36.") from None
        count = pl.select(periods_in_day(pl.lit(day))).item()
        if not 1 <= number <= count:
            raise InputError(f"{day} has trading periods 1 to {count}, and no period {number}.")
        return cls(day, number)

    @property
    def month(self) -> str:
        return f"{self.day:%Y-%m}"

    def __str__(self) -> str:
        return f"{self.day}:{self.number}"
