"""The schedule, the sensor and the jobs."""

import os
from dataclasses import replace
from datetime import timedelta

import dagster as dg
import pytest

from assets.graph import GRAPH
from assets.results import publish
from assets.step import Graph
from assets.study import Study
from contracts.errors import InputError
from pipelines import automation
from pipelines.definitions import definitions
from pipelines.ui import exposure_warning
from tests.studies import JUNE, files_in


@pytest.fixture
def served(study, monkeypatch):
    study.add_case()
    study.run()
    monkeypatch.setenv(automation.STUDY_VARIABLE, str(study.out))
    return study


def test_the_schedule_and_sensor_start_off_and_the_jobs_have_names(served):
    loaded = definitions()
    (schedule,), (sensor,) = loaded.schedules, loaded.sensors
    assert (schedule.default_status.value, sensor.default_status.value) == ("STOPPED", "STOPPED")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("0 7 * * *", "Pacific/Auckland")
    assert {job.name for job in loaded.jobs} == {"refresh", "period_reset", "fetch"}


def test_the_sensor_waits_for_a_copy_to_finish_and_launches_once(served, monkeypatch):
    clock, cursor = [0], [None]
    monkeypatch.setattr(automation.time, "time", lambda: clock[0])

    def tick():
        clock[0] += 61
        with dg.instance_for_test() as instance:
            result = automation.inputs_changed(dg.build_sensor_context(instance, cursor[0]))
        cursor[0] = result.cursor
        return len(result.run_requests), [event.check_name for event in result.asset_events if not event.passed]

    assert [tick(), tick(), tick()] == [(0, ["recent_data"]), (1, []), (0, [])]
    for size in (1, 2):
        served.write("growing.zip", "x" * size)
        assert tick() == (0, ["up_to_date"])
    served.write("next.zip.crdownload", "x")
    assert [tick(), tick()] == [(1, []), (0, [])]


def test_a_file_that_grows_during_a_run_publishes_nothing(served):
    before, archive = files_in(served.out / "results"), served.add_case(JUNE + timedelta(1))

    def while_it_grows(context):
        os.truncate(archive, archive.stat().st_size + 1)
        return GRAPH.steps["smc"].build(context)

    graph = Graph(replace(step, build=while_it_grows) if name == "smc" else step for name, step in GRAPH.steps.items())
    with pytest.raises(InputError, match=f"{archive.name} changed while"):
        publish(Study(graph, served.folder, served.out))
    assert files_in(served.out / "results") == before


@pytest.mark.parametrize(
    ("host", "warns"), [("127.0.0.1", False), ("::1", False), ("localhost", False), ("0.0.0.0", True), ("desk", True)]
)
def test_only_loopback_goes_without_a_warning(host, warns):
    assert bool(exposure_warning(host)) == warns
