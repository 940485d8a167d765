"""The Dagster definitions that the UI serves for one study."""

from collections.abc import Iterator

import dagster as dg

from gridshare.assets.graph import GRAPH, new_study
from gridshare.pipelines.automation import automation, fetch_job, output_folder, period_reset, refresh
from gridshare.pipelines.dagster_assets import as_failure, dagster_assets
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.marker import how_it_was_run


@dg.resource(description="The study's input and output folders, locked for the run.")
def _study(_: dg.InitResourceContext) -> Iterator[Study]:
    with as_failure():
        folder, overrides = how_it_was_run(output_folder())
        study = new_study(folder, output_folder(), overrides)
        study.started_by = "the UI"
        with study.store.locked():
            yield study
            study.save_hashes()


@dg.definitions
def definitions() -> dg.Definitions:
    schedule, sensor = automation()
    return dg.Definitions(
        assets=dagster_assets(GRAPH),
        jobs=[refresh, period_reset, fetch_job],
        schedules=[schedule],
        sensors=[sensor],
        resources={"study": _study},
        executor=dg.in_process_executor,  # steps share the study's lock, and what has been hashed so far
    )
