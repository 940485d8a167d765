"""What each BBI's charges rest on. This run's factors are the reason for only some of them."""

from dataclasses import dataclass, replace
from functools import lru_cache

import polars as pl

from gridshare.assets.charges.given import given_names
from gridshare.audit.report.blocks import Block, Row, Text, rows_by
from gridshare.contracts.charges.adjustments import ADJUSTED_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.warehouse.tables import Tables

_MOST_BBIS, _MOST_CHARGES = 400, 12_000  # so that the report can be mailed, and a browser can open it


@dataclass(frozen=True)
class Grounds:
    words: str
    regions: list[Row]  # its rows of bbi_regions, if it is a simple method BBI
    this_run: bool  # whether this run's simple method factors explain it
    adjusted: bool = False  # whether events have since moved its allocations


class BbiGrounds:
    def __init__(self, tables: Tables) -> None:
        self._regions = rows_by(tables.read(BBI_REGIONS), "bbi", "pricing_year")
        self._given = given_names(tables)
        self._adjusted = set(tables.read(ADJUSTED_ALLOCATIONS).select("bbi", "pricing_year").unique().rows())

    def of(self, charge: Row) -> Grounds:
        grounds = self._at_the_start(charge)
        if (charge["bbi"], charge["pricing_year"]) not in self._adjusted:
            return grounds
        return replace(grounds, words=f"{grounds.words}, and then the events under Adjustments", adjusted=True)

    def _at_the_start(self, charge: Row) -> Grounds:
        regions = self._regions.get((charge["bbi"], charge["pricing_year"]), [])
        if charge["method"] != "simple" or not regions:
            return Grounds(f"the {charge['method']} method", [], False)
        period = regions[0]["period"]
        if period in self._given:
            return Grounds(f"the factors that are given for the period {period}", regions, False)
        if regions[0]["published"]:
            return Grounds(f"the published factors of the period {period}, in published/{period}/", regions, False)
        return Grounds("this run's simple method factors", regions, True)


def bbi_name(row: Row) -> str:
    return ", ".join(filter(None, (row["bbi"], row["pricing_year"])))


@lru_cache(maxsize=1)  # three sections of the report ask
def listed_charges(tables: Tables) -> tuple[pl.DataFrame, list[Block]]:
    """The charges that the report has room to list, and a note if those are not all."""
    charges = tables.read(BBI_CHARGES)
    years = charges.group_by(BBI_YEAR).agg(pl.col("covered_cost_nzd").first(), pl.len())
    years = years.sort("covered_cost_nzd", *BBI_YEAR, descending=[True, False, False])
    largest = years.filter(pl.col("len").cum_sum() <= _MOST_CHARGES).head(_MOST_BBIS)
    if largest.height == years.height:
        return charges, []
    note = (
        f"Only the largest {largest.height:,} of the {years.height:,} BBIs are listed here, where a BBI counts once "
        "for each pricing year. The totals are of them all, and every charge is in results/bbi_charges.csv."
    )
    listed = charges.join(largest, on=BBI_YEAR, how="semi", nulls_equal=True, maintain_order="left")
    return listed, [Text(note, "note")]
