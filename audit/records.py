"""What the manifests say of a run, as tables."""

from typing import Any

import polars as pl

from gridshare.audit.warnings import warnings
from gridshare.contracts.base import Contract
from gridshare.contracts.records import CHECKS, DECISIONS, PARAMETERS, WARNINGS
from gridshare.methods.parameters import cited_parameters
from gridshare.warehouse.tables import Tables


def records(tables: Tables) -> dict[str, pl.DataFrame]:
    checks: dict[tuple[str, str], list[str]] = {(name, "contract"): [] for name in tables.names}
    used = tables.recorded_values()
    for manifest in tables.manifests:
        for check in manifest.checks:
            checks.setdefault((check.table, check.name), []).extend(check.failures)
    cited = cited_parameters()
    rows: dict[Contract, list[dict[str, Any]]] = {
        DECISIONS: [{"subject": note.subject, "decision": note.text} for note in tables.notes("decision")],
        CHECKS: [
            {"table": table, "check": name, "passed": not found, "detail": " ".join(found) or None}
            for (table, name), found in sorted(checks.items())
        ],
        PARAMETERS: [
            {
                "parameter": name,
                "value": str(value),
                "source": cited[name].source if str(value) == str(cited[name].value) else "gridshare.toml",
                "description": cited[name].description,
            }
            for name, value in sorted(used.items())
            if name in cited
        ],
    }
    return {contract.name: contract.frame(found) for contract, found in rows.items()} | {
        WARNINGS.name: warnings(tables)
    }
