"""A statement as one page, and as a workbook to forward."""

import re
from functools import partial

import polars as pl

from gridshare.audit.charges.statement.bill import Statement
from gridshare.audit.report.blocks import Columns, Facts, Field, Section, Table, Text, table
from gridshare.audit.report.formats import dollars, percent
from gridshare.audit.report.page import page
from gridshare.audit.workbook.sheet import Layout, Sheet
from gridshare.audit.workbook.writer import to_xlsx
from gridshare.contracts.charges.bills import LEFT_OUT
from gridshare.contracts.labels import kinds_in
from gridshare.warehouse.files import sha256_of

_LONGEST_NAME = 60
_signed = partial(dollars, signed=True)


def documents(statement: Statement) -> dict[str, bytes]:
    wanted = f"{statement.customer} {(statement.pricing_year or '').replace('/', '-')}".strip()
    name = re.sub(r"[^\w-]+", " ", wanted)[:_LONGEST_NAME].strip()
    # Two names that differ only in what a file's name cannot hold must not share a file.
    name = "-".join(["statement", *name.split(), *[sha256_of(wanted.encode())[:6]] * (name != wanted)])
    return {f"{name}.html": _page(statement), f"{name}.xlsx": _workbook(statement)}


def _page(statement: Statement) -> bytes:
    facts = {f"Total for {statement.pricing_year or 'the year'}": dollars(statement.total_nzd)}
    if statement.previous_year:
        facts[f"Change on {statement.previous_year}"] = _signed(
            statement.total_nzd - statement.years[statement.previous_year]
        )
    charges = {
        "bbi": Field("BBI"),
        "charge_nzd": Field("Charge", dollars),
        "allocation": Field("Share", percent),
        "covered_cost_nzd": Field("Covered cost", dollars),
    }
    blocks = [
        Text(f"{statement.headline} {statement.change}"),
        Facts(facts),
        table(statement.charges, charges, "By benefit-based investment (BBI)"),
        Columns(
            [Table("By month", [Field("Month"), Field("Charge", dollars)], statement.listed_months)],
            [
                Table("Why it changed", [Field("Cause"), Field("Change", _signed)], statement.listed_causes),
                Table("By pricing year", [Field("From 1 April"), Field("Charges", dollars)], statement.listed_years),
            ],
        ),
        *(Text(note, "note") for note in statement.notes if note == LEFT_OUT or "rests on only" in note),
    ]
    return page(
        "Statement of charges",
        [Section("statement", statement.customer, blocks, frozenset(kinds_in([statement.data])))],
    )


def _workbook(statement: Statement) -> bytes:
    totals = pl.DataFrame(
        {"pricing_year": list(statement.years), "total_nzd": list(map(float, statement.years.values()))}
    )
    frames = {
        "by_bbi": ("Each charge, in every pricing year.", statement.every_charge.drop("coverage")),
        "by_month": (
            "Each charge in monthly instalments.",
            statement.every_month.select("bbi", "pricing_year", "month", "charge_nzd"),
        ),
        "by_year": ("The total for each pricing year.", totals),
        "change": (f"The change on {statement.previous_year}, by BBI and cause.", statement.changes),
    }
    sheets = [
        Sheet(Layout(name, about, tuple(rows.columns)), rows.cast({pl.Decimal: pl.Float64}))
        for name, (about, rows) in frames.items()
        if rows.height
    ]
    about = [("Charges", f"{statement.headline} {statement.change}"), *(("Note", note) for note in statement.notes)]
    about += [(sheet.layout.name, sheet.layout.description) for sheet in sheets]
    return to_xlsx(about, sheets, "", "Gridshare: statement of benefit-based charges")
