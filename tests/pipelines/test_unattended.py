"""The schedule, the sensor and the jobs."""

import os
from dataclasses import replace
from datetime import timedelta

import dagster as dg
import pytest
from dagster._core.test_utils import create_run_for_test

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import InputError
from gridshare.contracts.settings import STUDY_VARIABLE
from gridshare.pipelines.definitions import definitions
from gridshare.pipelines.orchestration import automation
from gridshare.pipelines.publishing.results import publish
from gridshare.pipelines.ui import exposure_warning
from tests.studies import JUNE, files_in, with_steps

PERIODS = "[periods.second]\ncommissioned_from = 2025-04-01\ndata_from = 2024-06-01\ndata_to = 2024-06-30\n"


@pytest.fixture
def served(study, monkeypatch):
    study.add_case()
    study.run()
    monkeypatch.setenv(STUDY_VARIABLE, str(study.out))
    return study


def test_the_schedule_and_sensor_start_off_and_the_jobs_have_names(served):
    loaded = definitions()
    (schedule,), (sensor,) = loaded.schedules, loaded.sensors
    assert (schedule.default_status.value, sensor.default_status.value) == ("STOPPED", "STOPPED")
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("30 7 * * *", "Pacific/Auckland")
    assert {job.name for job in loaded.jobs} == {"refresh", "period_reset", "fetch"}


def test_the_sensor_waits_for_a_copy_to_finish_and_launches_once(served, monkeypatch):
    served.write("gridshare.toml", "[schedule]\nhour = 7\n")
    clock, cursor, (sensor,) = [0], [None], definitions().sensors
    monkeypatch.setattr(automation.time, "time", lambda: clock[0])

    def tick():
        clock[0] += 61
        with dg.instance_for_test() as instance:
            result = sensor(dg.build_sensor_context(instance, cursor[0]))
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

    steps = {
        step.name: step
        for step in (
            replace(step, build=while_it_grows) if name == "smc" else step for name, step in GRAPH.steps.items()
        )
    }
    with pytest.raises(InputError, match=f"{archive.name} changed while"):
        publish(with_steps(steps, served.folder, served.out))
    assert files_in(served.out / "results") == before


@pytest.mark.parametrize(
    ("host", "warns"), [("127.0.0.1", False), ("::1", False), ("localhost", False), ("0.0.0.0", True), ("desk", True)]
)
def test_only_loopback_goes_without_a_warning(host, warns):
    assert bool(exposure_warning(host)) == warns


def test_the_reset_job_derives_the_named_period_and_publishes_it(served):
    served.write("gridshare.toml", PERIODS)
    config = dg.RunConfig({"reset_the_period": automation.Reset(period="second", publish=True)})
    assert definitions().resolve_job_def("period_reset").execute_in_process(config).success
    assert (served.out / "published/second/results/boundary_tests.csv").is_file()


def test_the_fetch_job_asks_for_the_last_days_of_each_dataset_even_if_one_fails(served, monkeypatch):
    asked = []

    def fetch(dataset, into, first, last):
        asked.append((dataset, into, (last - first).days))
        raise InputError("not there")

    monkeypatch.setattr(automation, "fetch", fetch)
    served.write("gridshare.toml", '[schedule]\ndatasets = ["cases", "nodal"]\ndays_back = 5\n')
    assert not definitions().resolve_job_def("fetch").execute_in_process(raise_on_error=False).success
    assert asked == [("cases", served.folder, 5), ("nodal", served.folder, 5)]


def test_the_sensor_waits_only_for_its_own_studys_jobs_and_a_past_window_is_not_stale(served, monkeypatch):
    loaded = definitions()
    (sensor,), clock = loaded.sensors, [0]
    monkeypatch.setattr(automation.time, "time", lambda: clock[0])
    with dg.instance_for_test() as instance:
        first = sensor(dg.build_sensor_context(instance))
        assert not first.asset_events
        clock[0] = 61
        for tags, launches in (({}, 1), (loaded.resolve_job_def("fetch").tags, 0)):
            create_run_for_test(instance, status=dg.DagsterRunStatus.STARTED, tags=tags)
            assert len(sensor(dg.build_sensor_context(instance, first.cursor)).run_requests) == launches


def test_the_uis_location_says_which_variable_it_lacks(monkeypatch):
    monkeypatch.delenv(STUDY_VARIABLE, raising=False)
    with pytest.raises(InputError, match=STUDY_VARIABLE):
        definitions()
