"""comparison.html: what changed between two runs, and why."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from gridshare.audit.charges import bills
from gridshare.audit.compare.comparison import Comparison
from gridshare.audit.records import records
from gridshare.audit.report import charts
from gridshare.audit.report.blocks import (
    Block,
    Choice,
    Facts,
    Field,
    Picker,
    Row,
    Section,
    Table,
    Text,
    data_in,
    pick,
    rows_by,
    table,
)
from gridshare.audit.report.formats import Format, count, day, dollars, number, percent, whole
from gridshare.audit.report.page import page
from gridshare.audit.warnings import OPEN
from gridshare.contracts.charges.bills import BILL_CHANGES, LEFT_OUT
from gridshare.contracts.records import WARNINGS
from gridshare.contracts.simple import periods
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE
from gridshare.warehouse.tables import Tables

_CAUSES = {"due_to_regions": "Regions", "due_to_flows": "Flows", "due_to_volumes": "Volumes"}
_PARTS = ("old", "new", "change", *_CAUSES)
NO_BILL_CHANGES = "No bill differs between the two."
_MOST_BARS = 12
_points = number(3, scale=100, signed=True)
_signed_dollars = partial(dollars, signed=True)


def render(comparison: Comparison) -> bytes:
    shares = comparison.tables[periods.ALLOCATION_CHANGES.name]
    charges = comparison.tables[periods.CHARGE_CHANGES.name].rename(lambda name: name.removesuffix("_nzd"))
    changes = comparison.tables[BILL_CHANGES.name]
    billed = [Text("These are the charges that each study bills."), *bills.blocks(changes, NO_BILL_CHANGES)]
    sections = [Section("bills", "Billed", [*billed, Text(LEFT_OUT, "note")], data_in(changes))]
    if shares.height:
        sections += [
            _charges(charges, comparison.notes),
            _allocations(shares),
            _regions(comparison),
            _studies(comparison),
        ]
    return page("Comparison of two studies", sections)


def _fields(first: str, level: Format, change: Format, unit: str = "") -> list[Field]:
    changes = [Field(f"Change{unit}", change), *(Field(f"From {cause.lower()}", change) for cause in _CAUSES.values())]
    return [Field(first), Field("Old", level), Field("New", level), *changes]


def _furthest_first(rows: Sequence[Row]) -> list[Row]:
    return sorted(rows, key=lambda row: -abs(row["change"]))


def _causes(rows: Sequence[Row], scale: int, unit: str, decimals: int) -> Block:
    if not (moved := [row for row in rows if any(row[cause] for cause in _CAUSES)][:_MOST_BARS]):
        return Text("Nothing moved.")
    series = {name: [scale * float(row[cause]) for row in moved] for cause, name in _CAUSES.items()}
    return charts.bar("The largest changes, by cause", [row["customer"] for row in moved], series, unit, decimals)


def _charges(charges: pl.DataFrame, notes: Sequence[str]) -> Section:
    choices = []
    for year, found in rows_by(charges, "pricing_year").items():
        rows, group = _furthest_first(found), year or "No pricing year"
        figures = Table("", _fields("Customer", dollars, _signed_dollars), pick(rows, "customer", *_PARTS))
        choices.append(
            Choice(
                f"Every customer, {group}" if year else "Every customer", [_causes(rows, 1, "NZD", 2), figures], group
            )
        )
        for row in found:
            facts = {"Old": dollars(row["old"]), "New": dollars(row["new"]), "Change": _signed_dollars(row["change"])}
            steps = [("Old", float(row["old"])), *((name, float(row[cause])) for cause, name in _CAUSES.items())]
            chart = charts.waterfall("From the old charge to the new", steps, "New", "NZD", 2)
            choices.append(Choice(", ".join(filter(None, (row["customer"], year))), [Facts(facts), chart], group))
    return Section(
        "charges", "Hypothetical charges", [*(Text(note) for note in notes), Picker("Pick a customer", choices)]
    )


def _allocations(shares: pl.DataFrame) -> Section:
    choices, furthest = [], []
    for region, found in rows_by(shares, "investment_region").items():
        rows = _furthest_first(found)
        figures = Table("", _fields("Customer", percent, _points, ", points"), pick(rows, "customer", *_PARTS))
        choices.append(Choice(region, [_causes(rows, 100, "percentage points", 3), figures]))
        furthest.append(abs(rows[0]["change"]))
    words = (
        "Each change is split by three moves: the old data in the new regions, then the new flows' regional NPB, then "
        "the new volumes' IRAs. The split is ours. Its parts add up exactly, and another order would give other parts."
    )
    picker = Picker("Pick an investment region", choices, furthest.index(max(furthest)))
    return Section("allocations", "Allocations", [Text(words), picker], data_in(shares))


def _regions(comparison: Comparison) -> Section:
    regions, moves = comparison.tables[periods.REGION_CHANGES.name], comparison.tables[periods.NODE_MOVES.name]
    changed = {
        "region": Field("Region"),
        "change": Field("Change"),
        "nodes_gained": Field("Nodes in", whole),
        "nodes_lost": Field("Nodes out", whole),
        "interfaces_added": Field("Interfaces added"),
        "interfaces_removed": Field("Interfaces removed"),
    }
    moved = {"node": Field("Node"), "old_region": Field("Was in"), "new_region": Field("Is in")}
    blocks = [
        Text(f"{count(regions.height, 'region')} changed, and {count(moves.height, 'node')} moved."),
        table(regions, changed),
        table(moves, moved, "Nodes that moved"),
    ]
    return Section("regions", "Regions", blocks)


def _studies(comparison: Comparison) -> Section:
    runs = {"Old": comparison.old.tables, "New": comparison.new.tables}
    old, new = map(_described, runs.values())
    rows = [(label, old[label], new[label]) for label in old]
    warnings = [
        Text(f"{name} study: {warning}", "warning")
        for name, tables in runs.items()
        for warning in records(tables)[WARNINGS.name].filter(OPEN)["warning"]
    ]
    blocks = [Table("", [Field(""), *map(Field, runs)], rows), *warnings]
    data = data_in(*(tables.read(ALLOCATIONS) for tables in runs.values()))
    facts = [f"Old: {old['Window']}", f"New: {new['Window']}"]
    return Section("studies", "The two studies", blocks, data, facts, len(warnings))


def _described(tables: Tables) -> dict[str, str]:
    years, basis = tables.read(COVERAGE), tables.read(ALLOCATIONS).row(0, named=True)
    return {
        "Simple method period": ", ".join(tables.read(periods.METHOD_PERIODS).filter("this_study")["period"]),
        "Window": f"{day(years['first_date'][0])} to {day(years['last_date'][-1])}",
        "Trading periods used": percent(basis["coverage"]),
        "Data": basis["data"],
        "The allocations' hash starts": tables.digest(ALLOCATIONS.name)[:16],
    }
