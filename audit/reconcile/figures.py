"""The study's own figures, under the keys by which a notice gives them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from gridshare.assets.charges.given import given_names, given_period
from gridshare.audit.charges.explain.simple_bbi import published_run
from gridshare.audit.explain.run import Run
from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS, STARTING_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.contracts.simple.tables import ALLOCATIONS, REGIONAL_NPB, SMF
from gridshare.methods.simple.periods import own_period
from gridshare.warehouse.published import open_published, published_periods
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.tables import Tables

Key = tuple[Any, ...]  # a figure's name, and then its labels
IN_REGION = "regional_allocation"
_YEAR, _GROUP = ("bbi", "pricing_year"), ("region", "side")
LABELS_OF = {
    "charge_nzd": (*_YEAR, "customer"),
    "covered_cost_nzd": _YEAR,
    "allocation": (*_YEAR, "customer"),
    "starting_allocation": (*_YEAR, "customer"),
    "region_share": (*_YEAR, "investment_region"),
    IN_REGION: ("period", "investment_region", "customer"),
    "regional_npb": ("period", "investment_region", *_GROUP),
    "ira_mwh": ("period", *_GROUP, "customer"),
    "group_ira_mwh": ("period", *_GROUP),
    "smf": ("period", *_GROUP, "customer"),
}


@dataclass
class Figures:
    run: Snapshot

    def __post_init__(self) -> None:
        if not self.values:
            raise InputError(
                f"The study in {self.run.root} has no charges or simple method factors to compare. Add bbis.csv, or "
                "market data with customers.csv, and run it again."
            )

    @cached_property
    def periods(self) -> dict[str, Tables]:
        """The factors that bill each period's BBIs, and those of any other period at hand."""
        tables = self.run.tables
        found = {name: open_published(path).tables for name, path in published_periods(self.run.root).items()}
        if ALLOCATIONS.name in tables:
            found[own_period(tables.read(METHOD_PERIODS))] = tables
        given = {name: given_period(tables, name) for name in given_names(tables)}
        billed = set(tables.read(BBI_REGIONS).filter("published")["period"]) - set(given)
        return found | given | {name: published_run(Run(self.run), name).tables for name in billed}

    @cached_property
    def values(self) -> dict[Key, float]:
        read = self.run.tables.read
        sources = [
            read(BBI_CHARGES),
            read(STARTING_ALLOCATIONS).rename({"allocation": "starting_allocation"}),
            read(BBI_REGIONS).rename({"share": "region_share"}),
        ]
        for name, factors in self.periods.items():
            own = factors.read(ALLOCATIONS).rename({"allocation": IN_REGION}), *map(factors.read, (REGIONAL_NPB, SMF))
            sources += [rows.with_columns(period=pl.lit(name)) for rows in own]
        return {
            (figure, *labels): float(value)
            for rows in sources
            for figure, key in LABELS_OF.items()
            if figure in rows
            for *labels, value in rows.select(*key, figure).rows()
        }

    @cached_property
    def period_of(self) -> dict[str, str]:
        return dict(self.run.tables.read(BBI_REGIONS)["bbi", "period"].rows())

    @cached_property
    def adjusted(self) -> set[Key]:
        return set(self.run.tables.read(ADJUSTED_ALLOCATIONS).select(_YEAR).rows())

    @cached_property
    def data(self) -> dict[str | None, dict[str, str]]:
        """What each BBI and each period rests on."""
        periods = {name: tables.read(ALLOCATIONS)["data"][0] for name, tables in self.periods.items()}
        return {"bbi": dict(self.run.tables.read(BBI_CHARGES)["bbi", "data"].rows()), "period": periods}


class Index:
    """The rest of each key that starts in some way."""

    def __init__(self, keys: list[Key]) -> None:
        self._rests: dict[Key, list[Key]] = {}
        for key in keys:
            for cut in range(1, len(key)):
                self._rests.setdefault(key[:cut], []).append(key[cut:])

    def __call__(self, *start: Any) -> list[Key]:
        return self._rests.get(start, [])
