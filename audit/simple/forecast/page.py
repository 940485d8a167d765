"""forecast.html: each customer's dollars and allocations, so far and for the finished period."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Choice, Field, Picker, Section, Text, data_in, table
from gridshare.audit.report.formats import Format, day, percent
from gridshare.audit.report.page import page
from gridshare.audit.simple.forecast.outlook import Forecast

_HEADINGS = {"so_far": "So far", "central": "Central", "low": "Low", "high": "High"}


def _whole_dollars(value: float) -> str:
    return f"${value:,.0f}"


def render(found: Forecast) -> bytes:
    shares, charges = found.allocations, found.charges.rename(lambda name: name.removesuffix("_nzd"))
    in_hand, meaning = found.basis
    words = [Text(in_hand), Text(meaning, "warning" if shares["low"].has_nulls() else "plain")]
    if not shares["central"].has_nulls():
        words.append(Text("The central figure is for the finished period, if each missing month is an average one."))
    window = "Window: {} to {}".format(*map(day, found.window))
    sections = [Section("basis", "In hand", words, data_in(shares), [window])]
    if charges.height:
        choices = _choices(charges, "pricing_year", "Pricing year", _whole_dollars)
        apart = Text(
            "Each range is for one customer in one pricing year. The ends of ranges cannot be added up.", "note"
        )
        sections.append(Section("charges", "Charges", [Picker("Pick a pricing year or a customer", choices), apart]))
    picker = Picker("Pick an investment region or a customer", _choices(shares, "investment_region", "Region", percent))
    sections += [
        Section("allocations", "Allocations", [picker]),
        Section("limits", "Limits", list(map(Text, found.notes))),
    ]
    return page("Forecast of the next reset", sections)


def _choices(rows: pl.DataFrame, column: str, heading: str, write: Format) -> list[Choice]:
    """A range is one column of text, so that it stays in sight on a phone."""
    known = {name: title for name, title in _HEADINGS.items() if not rows[name].has_nulls()}
    figures = {name: Field(title, write) for name, title in known.items() if name in ("so_far", "central")}
    if "low" in known:
        rows = rows.with_columns(
            range=pl.Series([" to ".join(map(write, ends)) for ends in rows["low", "high"].rows()])
        )
        figures["range"] = Field("Range")
    choices = []
    if rows["customer"].n_unique() > 1:
        for (name,), each in rows.sort(column, -pl.col("so_far"), "customer").group_by(column, maintain_order=True):
            choices.append(Choice(name, [table(each, {"customer": Field("Customer")} | figures)], f"{heading}s"))
    for (name,), each in rows.sort("customer", column).group_by("customer", maintain_order=True):
        blocks: list[Block] = [table(each, {column: Field(heading)} | figures)]
        if column == "pricing_year" and each.height > 1:
            series = {title: each[figure].cast(pl.Float64).to_list() for figure, title in known.items()}
            blocks.append(charts.line("Charges for the programme", each[column].to_list(), series, heading, "NZD", 0))
        choices.append(Choice(name, blocks, "Customers"))
    return choices
