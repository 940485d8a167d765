"""The Dagster definitions of one study. The command line and the UI run the same assets and job."""

import os
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from assets.dagster_assets import dagster_assets
from assets.graph import GRAPH
from assets.step import Step
from assets.study import Study
from contracts.errors import GridshareError, message_of
from warehouse.marker import how_it_was_run

STUDY_VARIABLE = "GRIDSHARE_STUDY"
REFRESH = "refresh"


def definitions_for(study: Study | dg.ResourceDefinition, steps: list[Step] | None = None) -> dg.Definitions:
    assets = dagster_assets(GRAPH, steps)
    refresh = dg.define_asset_job(REFRESH, description="Bring every table and result up to date with the inputs.")
    # Steps share one process, and with it the study's lock and what has been hashed so far.
    return dg.Definitions(assets=assets, jobs=[refresh], resources={"study": study}, executor=dg.in_process_executor)


@dg.resource(description="The study's input and output folders, locked for the run.")
def _study_from_environment(_: dg.InitResourceContext) -> Iterator[Study]:
    out = Path(os.environ[STUDY_VARIABLE])
    try:
        folder, overrides = how_it_was_run(out)
        study = Study(GRAPH, folder, out, overrides)
        with study.store.locked():
            yield study
            study.save_hashes()
    except GridshareError as error:
        raise dg.Failure(message_of(error)) from error


@dg.definitions
def definitions() -> dg.Definitions:
    return definitions_for(_study_from_environment)
