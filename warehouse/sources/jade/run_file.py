"""JADE's run file: a line for each option."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from gridshare.warehouse.sources.jade.folder import Folder
from gridshare.warehouse.sources.layout import plain

# Each option that is a setting of [market].
_SETTINGS = {
    "Policy name": "policy",
    "Problem start year": "start_year",
    "Problem start week": "start_stage",
    "Number of weeks": "stages",
    "Steady state": "steady_state",
    "Sample start year": "sample_from",
    "Sample end year": "sample_to",
    "Inflow correlation length": "correlation_length",
    "LB flow penalty": "under_flow_penalty",
    "UB flow penalty": "over_flow_penalty",
    "Maximum iterations": "most_iterations",
    "Random seed": "seed",
    "Simulation start year": "simulate_from",
    "Simulation end year": "simulate_to",
    "Loss model": "loss_model",
}
# The values with which another option asks for nothing that we do not do.
_HARMLESS = {
    "Simulation name": ".*",
    "Simulation sample size": ".*",
    "Scale reservoirs": ".*",
    "Scale objective": ".*",
    "Cut selection frequency": ".*",
    "Simulation type": "historical",
    "Reset initial simulation state": "true",
    "Write EOH cuts file": "false",
    "Fraction of forward passes using Monte Carlo inflow sequences": r"1(\.0*)?",
}
_RISK = ("risklambda", "riskbeta")


@dataclass(frozen=True)
class Option:
    place: str
    written: str
    value: str
    setting: str | None  # None if it is not modelled


def read_run(folder: Folder, file: str) -> Iterator[Option]:
    """An option with no value, or one that changes no result, is left out."""
    grid = folder.grid(file, _SETTINGS)
    settings, harmless = ({plain(option): it for option, it in known.items()} for known in (_SETTINGS, _HARMLESS))
    rows = zip(grid.rows["line"], grid.texts(grid.rows), strict=True) if grid.width > 1 else ()
    given = [(line, cells[0] or "", (cells[1] or "").strip('"')) for line, cells in rows]
    risk = {plain(written): value for _, written, value in given if plain(written) in _RISK}
    # The worst share of outcomes, if that share is all of them, is their mean.
    if re.fullmatch(r"0(\.0*)?", risk.get(_RISK[0], "0")) or re.fullmatch(r"1(\.0*)?", risk.get(_RISK[1], "1")):
        harmless |= dict.fromkeys(_RISK, ".*")
    for line, written, value in given:
        if value and not re.fullmatch(harmless.get(plain(written), ""), value, re.IGNORECASE):
            setting = settings.get(plain(written))
            is_decimal = grid.separator != "," and setting != "policy" and re.fullmatch(r"\d+,\d{1,2}", value)
            yield Option(
                f"{file}, {grid.unit} {line}", written, value.replace(",", ".") if is_decimal else value, setting
            )
