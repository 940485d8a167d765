"""Each interface's flow duration curve, and the tests that made the boundaries."""

import polars as pl

from gridshare.audit.regions.flows import PERCENTS, Link, flows_in
from gridshare.audit.report import charts
from gridshare.audit.report.blocks import (
    Block,
    Choice,
    Columns,
    Facts,
    Field,
    Picker,
    Row,
    Section,
    Table,
    Text,
    rows_by,
)
from gridshare.audit.report.formats import count, number, percent
from gridshare.contracts.regions.boundaries import BOUNDARY_TESTS, BRANCH_PERCENTILES
from gridshare.contracts.regions.tables import HVDC, INTERFACES
from gridshare.warehouse.tables import Tables

ORDER = 40
_STANDING = ("boundary", "forced", "pass")
_MOST_OTHERS = 60
_mw, _fine_mw = number(1), number(3, " MW")


def section(tables: Tables) -> Section | None:
    links, tests = flows_in(tables).links, tables.read(BOUNDARY_TESTS)
    if not links and tests.is_empty():
        return None
    standing = tests.filter(pl.col("verdict").is_in(_STANDING)).rows(named=True)
    ranges, branches = rows_by(tables.read(BRANCH_PERCENTILES), "branch"), dict[frozenset[str], set[str]]()
    for branch, *pair in tables.read(INTERFACES)[["branch", "region_a", "region_b"]].rows():
        branches.setdefault(frozenset(pair), set()).add(branch)
    choices = [
        _interface(link, branches.get(frozenset((link.start, link.end)), set()), standing, ranges) for link in links
    ]
    largest = max(
        range(len(links)), key=lambda at: (HVDC not in (links[at].start, links[at].end), links[at].mean_mw), default=0
    )
    blocks: list[Block] = [Picker("Pick an interface", choices, largest)]
    if BOUNDARY_TESTS.name in tables:
        blocks += [_tests("The boundaries that stand (paragraphs 386 to 397)", standing), *_others(tests)]
    else:
        blocks.append(
            Text(
                "The regions come from a list, so no boundary was tested. To test them, run with --regions derive.",
                "note",
            )
        )
    return Section("boundaries", "Boundaries", blocks)


def _interface(link: Link, branches: set[str], standing: list[Row], ranges: dict[str, list[Row]]) -> Choice:
    name = f"{link.start} to {link.end}"
    facts = {
        "Mean net flow": f"{_mw(link.mean_mw)} MW",
        "Periods this way": percent(link.forward),
        "Periods reversed": percent(link.reverse),
    }
    curve = charts.line("Flow duration curve", PERCENTS, {name: link.duration_mw}, "% of periods at or above", "MW")
    evidence: list[Block] = [
        Table(
            "Each branch's range of flow, in its own direction (387b)",
            [Field("Branch"), Field("Lower, MW", _mw), Field("Upper, MW", _mw), Field("Variable")],
            [
                (branch, row["lower_mw"], row["upper_mw"], "Yes" if row["variable"] else "No")
                for branch in sorted(branches)
                for row in ranges.get(branch, [])
            ],
        )
    ]
    if HVDC in (link.start, link.end):
        evidence.append(
            Text("The HVDC link is always a boundary (paragraph 385), and a region of its own (paragraph 380).")
        )
    elif not branches <= ranges.keys():
        evidence.append(Text(f"Branches: {', '.join(sorted(branches))}.", "note"))
    for test in standing:
        if branches & set((test["branches"] or "").split(", ")):
            result = " ".join(filter(None, (f"Verdict: {test['verdict']}.", _figure(test))))
            evidence += [Text(f"{test['candidate']}. {result}"), Text(test["detail"] or "", "note")]
    return Choice(name, [Facts(facts), Columns([curve], evidence)])


def _figure(test: Row) -> str:
    value, limit = test["value"], test["threshold"]
    if value is None:
        return ""
    if test["unit"] == "MW":
        return _fine_mw(value) + ("" if limit is None else f", against a limit of {limit:g} MW")
    isolation = f"; isolation: {test['isolation_test']}" if test["isolation_test"] else ""
    return f"Prevails in {percent(value)} of periods, against {100 * limit:g}%{isolation}"


def _tests(title: str, tests: list[Row], folded: bool = False) -> Table:
    fields = [Field("Level"), Field("Candidate"), Field("Test"), Field("Result"), Field("Verdict")]
    rows = [[test["level"], test["candidate"], test["test"], _figure(test), test["verdict"]] for test in tests]
    if folded:
        fields, rows = (
            [*fields, Field("Evidence")],
            [[*row, test["detail"]] for row, test in zip(rows, tests, strict=True)],
        )
    return Table(title, fields, rows, folded)


def _others(tests: pl.DataFrame) -> list[Block]:
    """A search tries thousands of cuts, so only the nearest misses are shown."""
    others = tests.filter(~pl.col("verdict").is_in(_STANDING))
    hv = others.filter(level="HV").sort(pl.col("verdict") == "fail", -pl.col("value"), maintain_order=True)
    lv = others.filter(level="LV").sort(pl.col("verdict") == "measured", maintain_order=True)
    blocks: list[Block] = []
    for level, rows in (("HV", hv), ("LV", lv)):
        title = f"{count(rows.height, f'other {level} result')}"
        title += f": the first {_MOST_OTHERS}" if rows.height > _MOST_OTHERS else ""
        blocks.append(_tests(title, rows.head(_MOST_OTHERS).rows(named=True), folded=True))
    return [*blocks, Text(f"All {tests.height:,} results are in results/boundary_tests.csv.", "note")]
