"""Setting out to do a finished run's simple method again, with the settings and parameters that it recorded."""

from pathlib import Path

from gridshare.methods.parameters import parameter_values
from gridshare.warehouse.engine.step import Graph
from gridshare.warehouse.engine.what_if import WhatIf
from gridshare.warehouse.settings import load_settings
from gridshare.warehouse.snapshot import Snapshot


def replay(graph: Graph, run: Snapshot, scratch: Path) -> WhatIf:
    recorded = run.tables.recorded_values()
    given = {
        section: {name.partition(".")[2]: value for name, value in recorded.items() if name.startswith(f"{section}.")}
        for section in ("simple", "run")
    }
    window = recorded.get("window") or {}
    given["window"] = {"from": window.get("from", window.get("first")), "to": window.get("to", window.get("last"))}
    parameters = {name: recorded.get(name, value) for name, value in parameter_values().items()}
    return WhatIf(graph, run, scratch, load_settings(scratch, given), parameters)
