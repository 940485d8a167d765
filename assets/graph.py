"""The one graph, and a study of it. A subject joins by having a folder here, whose `__init__` lists its STAGES."""

import pkgutil
from importlib import import_module
from pathlib import Path
from typing import Any

from gridshare.assets.sources import coverage, files
from gridshare.contracts.settings import GIVEN_WINDOW
from gridshare.methods.parameters import parameter_values
from gridshare.methods.simple.periods import known_periods
from gridshare.warehouse.engine.step import Graph
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.settings import load_settings

_FOLDERS = (found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]) if found.ispkg)
_STEPS = {
    name: [step for stage in subject.STAGES for step in import_module(f"{subject.__name__}.{stage}").STEPS]
    for _, name, subject in sorted((m.ORDER, n, m) for n in _FOLDERS for m in [import_module(f"{__package__}.{n}")])
}
_STEPS["sources"][:0] = [files.source_files, coverage.sources_step([s for steps in _STEPS.values() for s in steps])]
GRAPH = Graph(_STEPS, f"{__name__}:GRAPH")


def new_study(
    folder: Path, out: Path, overrides: dict[str, dict[str, Any]] | None = None, workers: int | None = None
) -> Study:
    """`overrides` has the shape of gridshare.toml. A chosen period fills in the dates that the window lacks."""
    settings = load_settings(folder, overrides or {})
    parameters, chosen, given = parameter_values(settings.parameters), settings.run.period, settings.window
    periods = known_periods(parameters, settings.periods, chosen)
    if chosen:
        dates = {"first": given.first or periods[chosen]["data_from"], "last": given.last or periods[chosen]["data_to"]}
        settings = settings.model_copy(update={"window": given.model_copy(update=dates)})
    study = Study(GRAPH, folder, out, settings, parameters | {GIVEN_WINDOW: given}, workers or settings.run.workers)
    study.overrides = overrides or {}
    return study
