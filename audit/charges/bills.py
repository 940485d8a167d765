"""Billed dollars before and after, in words and on a page. Everything that compares bills comes here."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Choice, Field, Picker, Text, table
from gridshare.audit.report.formats import count, dollars
from gridshare.contracts.charges.adjustments import STARTING_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.charges.bills import CAUSES
from gridshare.methods.charges.changes import Bill, bill_changes
from gridshare.warehouse.tables import Tables

_MOST_CUSTOMERS, _MOST_YEARS, _MOST_BARS = 4, 3, 12
_DOLLARS = pl.col("^.*_nzd$")


def bill_of(tables: Tables) -> Bill:
    return tables.read(BBI_CHARGES), tables.read(STARTING_ALLOCATIONS)


def between(before: Tables, after: Tables) -> pl.DataFrame:
    return bill_changes(bill_of(before), bill_of(after))


def in_year(year: str | None) -> str:
    return f"in {year}" if year else "with no pricing year"


def by_customer(changes: pl.DataFrame) -> Iterator[tuple[str | None, pl.DataFrame]]:
    """For each pricing year in which any bill changes, the customers whose bills do, furthest first."""
    totals = changes.group_by("pricing_year", "customer").agg(_DOLLARS.sum(), moved=(pl.col("change_nzd") != 0).any())
    totals = totals.filter("moved").sort("pricing_year", -pl.col("change_nzd").abs(), "customer")
    for (year,), rows in totals.partition_by("pricing_year", as_dict=True).items():
        yield year, rows


def lines(changes: pl.DataFrame, most_years: int = _MOST_YEARS) -> list[str]:
    """Who pays more and who pays less, a pricing year at a time."""
    found, years = [], list(by_customer(changes))
    for year, rows in years[:most_years]:
        more, less = rows.filter(pl.col("change_nzd") > 0), rows.filter(pl.col("change_nzd") < 0)
        sides = [
            f"{count(side.height, 'customer')} pay{'s' * (side.height == 1)} "
            f"{dollars(abs(sum(side['change_nzd'])))} {way}"
            for side, way in ((more, "more"), (less, "less"))
            if side.height
        ]
        found.append(f"{titled(in_year(year))}, {', and '.join(sides) or 'only the split between BBIs changes'}:")
        for side, way in ((more, "rise"), (less, "fall")):
            found += [f"  {_change(row)}" for row in side.head(_MOST_CUSTOMERS).to_dicts()]
            if (rest := side.height - _MOST_CUSTOMERS) > 0:
                found.append(f"  ... and {rest:,} more, whose bill{'s' * (rest > 1)} {way}{'s' * (rest == 1)}")
    if later := [str(year) for year, _ in years[most_years:]]:
        found.append(f"Bills also change in {', '.join(later)}.")
    return found


def _change(row: dict[str, Any]) -> str:
    before, change = row["before_nzd"], row["change_nzd"]
    causes = {words: row[name] for name, words in CAUSES.items() if row.get(name)}
    why = " and ".join(words + f" ({dollars(part, True)})" * (len(causes) > 1) for words, part in causes.items())
    size = dollars(change, True) + (f", {change / before:+.1%}" if before else "")
    return f"{row['customer']}: {dollars(before)} to {dollars(row['after_nzd'])} ({size})" + f", from {why}" * bool(why)


def titled(words: str) -> str:
    return words[0].upper() + words[1:]


def blocks(changes: pl.DataFrame, unchanged: str) -> list[Block]:
    signed, choices = partial(dollars, signed=True), []
    for year, rows in by_customer(changes):
        causes = {
            name: Field(titled(words), signed)
            for name, words in CAUSES.items()
            if name in rows and (rows[name] != 0).any()
        }
        fields = {
            "customer": Field("Customer"),
            "change_nzd": Field("Change", signed),
            "before_nzd": Field("Before", dollars),
            "after_nzd": Field("After", dollars),
        } | (causes if len(causes) > 1 else {})
        top = rows.head(_MOST_BARS)
        series = {field.heading: top[name].cast(pl.Float64).to_list() for name, field in causes.items()}
        series = series or {"Change": top["change_nzd"].cast(pl.Float64).to_list()}
        each = changes.filter(pl.col("pricing_year").eq_missing(year), pl.col("change_nzd") != 0)
        each = each.sort("bbi", -pl.col("change_nzd").abs(), "customer")
        title = "The largest changes" + (f", all from {CAUSES[next(iter(causes))]}" if len(causes) == 1 else "")
        shown: list[Block] = [
            charts.bar(title, top["customer"].to_list(), series, "NZD", 0),
            table(rows, fields, "Every customer whose bill changes"),
            table(each, {"bbi": Field("BBI")} | fields, "The same, by BBI", folded=True),
        ]
        choices.append(Choice(year or "No pricing year", shown))
    return [Picker("Pick a pricing year", choices)] if choices else [Text(unchanged)]
