"""The code location that `gridshare ui` serves. Studies' logs know it by this module's name."""

import os
from pathlib import Path

import dagster as dg

from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import STUDY_VARIABLE
from gridshare.pipelines.orchestration.definitions import definitions as of_study
from gridshare.warehouse.marker import how_it_was_run


@dg.definitions
def definitions() -> dg.Definitions:
    if not os.environ.get(STUDY_VARIABLE):
        raise InputError(
            f"Set {STUDY_VARIABLE} to a study's output folder, or call gridshare.dagster.definitions(input, out)."
        )
    out = Path(os.environ[STUDY_VARIABLE])
    # Every run here is one op, so a process for each op would only add to the wait.
    return dg.Definitions.merge(of_study(how_it_was_run(out)[0], out), dg.Definitions(executor=dg.in_process_executor))
