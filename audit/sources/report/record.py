"""What the run says of itself: its warnings, checks, decisions and assumptions."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from gridshare.audit.records import records
from gridshare.audit.report.blocks import Block, Custom, Facts, Field, Section, Table, Text, table
from gridshare.audit.report.formats import count
from gridshare.audit.warnings import OPEN, by_severity, idle_acceptances, label
from gridshare.contracts.records import CHECKS, DECISIONS, PARAMETERS, WARNINGS
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.methods.simple.periods import UNNAMED
from gridshare.warehouse.tables import Tables

ORDER = 90
_MOST = 100


def section(tables: Tables) -> Section:
    found = records(tables)
    warnings, checks, decisions, parameters = (found[c.name] for c in (WARNINGS, CHECKS, DECISIONS, PARAMETERS))
    unsettled, accepted = warnings.filter(OPEN), warnings.remove(OPEN)
    facts = {
        "Checks passed": f"{checks['passed'].sum()} of {checks.height}",
        "Warnings": f"{unsettled.height:,}",
        **({"Accepted warnings": f"{accepted.height:,}"} if accepted.height else {}),
        "Decisions": f"{decisions.height:,}",
    }
    check_fields = {"table": Field("Table"), "check": Field("Check"), "passed": Field("Result", _result)}
    cited = {
        "parameter": Field("Parameter"),
        "value": Field("Value"),
        "description": Field("What it does"),
        "source": Field("Source"),
    }
    settings = {name: value for name, value in tables.recorded_values().items() if name not in parameters["parameter"]}
    blocks: list[Block] = [
        Facts(facts),
        *(block for title, rows in by_severity(unsettled).items() for block in _warnings(title, rows)),
        *_warnings("Warnings that are accepted in gridshare.toml", accepted),
        *(Text(text, "note") for text in idle_acceptances(tables)),
        table(checks.filter(~pl.col("passed")), check_fields, "Checks that failed, as the warnings explain"),
        table(checks, check_fields, f"All {count(checks.height, 'check')}", folded=True),
        table(decisions.head(_MOST), {"subject": Field("Subject"), "decision": Field("Decision")}, "Decisions"),
        *_more(decisions, DECISIONS.name),
        table(parameters, cited, "Assumptions"),
        Table("Settings", [Field("Setting"), Field("Value")], sorted(_flat(settings)), folded=True),
    ]
    periods = tables.read(METHOD_PERIODS).filter("this_study")["period"]
    named = [f"Simple method period: {period}" for period in periods if period != UNNAMED]
    return Section("checks", "Checks and assumptions", blocks, facts=named, warnings=unsettled.height)


def _warnings(title: str, rows: pl.DataFrame) -> list[Block]:
    shown = [row | {"label": label(row)} for row in rows.head(_MOST).to_dicts()]
    return [Custom("warnings.html", {"title": title, "rows": shown}), *_more(rows, WARNINGS.name)] if shown else []


def _result(passed: bool) -> str:
    return "Passed" if passed else "Failed"


def _more(rows: pl.DataFrame, name: str) -> list[Text]:
    return [Text(f"{rows.height - _MOST:,} more are in results/{name}.csv.", "note")] if rows.height > _MOST else []


def _flat(settings: Mapping[str, Any], prefix: str = "") -> set[tuple[str, str]]:
    found = set()
    for name, value in settings.items():
        if isinstance(value, Mapping):
            found |= _flat(value, f"{prefix}{name}.")
        elif value is not None:
            found.add((prefix + name, str(value).lower() if isinstance(value, bool) else str(value)))
    return found
