"""what-if.html."""

import polars as pl

from gridshare.audit.charges import bills
from gridshare.audit.report.blocks import Block, Choice, Field, Picker, Section, Text, data_in, table
from gridshare.audit.report.formats import number, percent, whole
from gridshare.audit.report.page import page
from gridshare.audit.what_if.now import Now
from gridshare.audit.what_if.reset import Reset
from gridshare.audit.what_if.words import HYPOTHETICAL, UNCHANGED, furthest, overloads
from gridshare.contracts.charges.bills import LEFT_OUT

_MOST_NODES = 12


def render(question: list[str], answer: Now, reset: Reset | None) -> bytes:
    now: list[Block] = [
        Text("This is the adjustment to the BBIs that are billed already, which keep their factors."),
        *(Text(warning, "warning") for warning in answer.warnings),
        *bills.blocks(answer.bill_changes, UNCHANGED),
        Text(LEFT_OUT, "note"),
    ]
    sections = [
        Section("question", "Question", [Text(" ".join(question))]),
        Section("now", "Now", now, data_in(answer.bill_changes)),
    ]
    return page("What if", sections + ([_reset(reset)] if reset else []))


def _reset(reset: Reset) -> Section:
    blocks: list[Block] = [*map(Text, reset.notes), *(Text(text, "warning") for text in overloads(reset))]
    if (reset.charges["change_nzd"] != 0).any():
        blocks += [Text(HYPOTHETICAL, "warning"), *bills.blocks(reset.charges, "")]
    shares = {
        "customer": Field("Customer"),
        "change_points": Field("Change, points", number(2, signed=True)),
        "before": Field("Before", percent),
        "after": Field("After", percent),
    }
    moved = furthest(reset.allocations.filter(pl.col("change_points") != 0), pl.col("change_points"))
    regions = moved.partition_by("investment_region", as_dict=True)
    choices = [
        Choice(f"Allocations of an investment in {name}", [table(rows, shares)]) for (name,), rows in regions.items()
    ]
    energy = {
        "node": Field("Node"),
        "side": Field("Side"),
        "before_mwh": Field("Before, MWh a year", whole),
        "after_mwh": Field("After, MWh a year", whole),
    }
    volumes = furthest(reset.volumes, pl.col("after_mwh") - pl.col("before_mwh")).head(_MOST_NODES)
    blocks += [Picker("Pick an investment region", choices), table(volumes, energy, "The largest changes in volume")]
    return Section("reset", "At the next reset", blocks, data_in(reset.allocations))
