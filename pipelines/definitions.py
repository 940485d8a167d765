"""The Dagster definitions that the UI serves for one study."""

import os
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from assets.dagster_assets import as_failure, dagster_assets
from assets.graph import GRAPH
from assets.study import Study
from pipelines.run import run_study
from pipelines.summary import summary
from warehouse.marker import how_it_was_run

STUDY_VARIABLE = "GRIDSHARE_STUDY"


def _out() -> Path:
    return Path(os.environ[STUDY_VARIABLE])


@dg.resource(description="The study's input and output folders, locked for the run.")
def _study(_: dg.InitResourceContext) -> Iterator[Study]:
    with as_failure():
        folder, overrides = how_it_was_run(_out())
        study = Study(GRAPH, folder, _out(), overrides)
        study.started_by = "the UI"
        with study.store.locked():
            yield study
            study.save_hashes()


@dg.op
def run_the_study(context: dg.OpExecutionContext) -> None:
    """Do what `gridshare run` does. The assets that are stale get a run of their own."""
    with as_failure():
        folder, overrides = how_it_was_run(_out())
        context.log.info(summary(run_study(folder, _out(), overrides, started_by="the UI")))


@dg.job(description="Bring every table and result up to date with the inputs.")
def refresh() -> None:
    run_the_study()


@dg.definitions
def definitions() -> dg.Definitions:
    # Steps share one process, and with it the study's lock and what has been hashed so far.
    return dg.Definitions(
        assets=dagster_assets(GRAPH), jobs=[refresh], resources={"study": _study}, executor=dg.in_process_executor
    )
