"""Two real Celery workers, Redis and PostgreSQL, all on loopback."""

import os
from datetime import datetime
from importlib.util import find_spec

import dagster as dg
import pytest

from gridshare.pipelines.cluster import join_cluster
from gridshare.pipelines.examples.synthetic.archive import DISPATCH
from gridshare.pipelines.orchestration.instance import open_instance
from gridshare.warehouse.settings import load_settings
from tests.markets import SETTINGS, Market
from tests.processes import PATIENCE_SECONDS, start, wait_for
from tests.studies import edit_members, files_in, run_engine

pytestmark = pytest.mark.slow

REDIS, POSTGRES = os.environ.get("GRIDSHARE_TEST_REDIS"), os.environ.get("GRIDSHARE_TEST_POSTGRES")
# A worker holds each month until the test lets it go, so that the test decides who is doing what.
HELD = """
import os, pathlib, time, gridshare.assets.sources.market
read_day, gate = gridshare.assets.sources.market.read_day, pathlib.Path({gate!r})
def held(*arguments):
    (gate / str(os.getpid())).touch()
    while not (gate / "open").exists():
        time.sleep(0.1)
    return read_day(*arguments)
gridshare.assets.sources.market.read_day = held
"""


@pytest.mark.skipif(
    not (REDIS and POSTGRES and find_spec("dagster_celery")),
    reason="needs the extra `cluster`, GRIDSHARE_TEST_REDIS and GRIDSHARE_TEST_POSTGRES; .ci/run sets them up",
)
def test_a_cluster_shares_the_work_survives_a_death_and_stops_at_a_broken_contract(study, tmp_path, monkeypatch):
    for month in (5, 6, 7):
        study.add_case(datetime(2024, month, 1), mill=[month, 7.7])
    cluster = f'[cluster]\nbroker = "{REDIS}"\nstorage = "{POSTGRES}"\nlost_after_seconds = 8\n'
    Market(tmp_path, settings=SETTINGS + cluster)  # in the same folder, so that the workers train its policy too
    (gate := tmp_path / "gate").mkdir()
    log, run_log = tmp_path / "workers.log", tmp_path / "run.log"
    workers = [start("worker", study.folder, log=log, prelude=HELD.format(gate=str(gate))) for _ in range(2)]
    processes = list(workers)

    def run():
        processes.append(start("run", study.folder, "--out", study.out, log=run_log))
        return processes[-1]

    try:
        wait_for(lambda: log.read_text().count("is starting") == 2, log)
        running = run()
        wait_for(lambda: running.poll() is not None or len(list(gate.iterdir())) == 2, log)
        assert {path.name for path in gate.iterdir()} == {str(worker.pid) for worker in workers}, run_log.read_text()

        workers[0].kill()
        (gate / "open").touch()
        assert running.wait(PATIENCE_SECONDS) == 0, run_log.read_text()
        run_engine(study.folder, tmp_path / "local")
        for folder in ("results", "warehouse"):
            assert files_in(study.out / folder) == files_in(tmp_path / "local" / folder)

        for minute in (0, 5):  # each flow is finite, and their sum is not
            archive = study.add_case(datetime(2024, 8, 1, 0, minute), case_type=DISPATCH, interval_minutes=5)
            edit_members(archive, ".SPDSOLVED", lambda data: data.replace(b" 60.000,", b"1.7e308,"))
        assert run().wait(PATIENCE_SECONDS) == 1
        assert "arc_flows broke its contract" in run_log.read_text() and "Traceback" not in run_log.read_text()
        assert files_in(study.out / "results") == files_in(tmp_path / "local/results")
    finally:
        for process in processes:
            process.kill()
            process.wait()

    monkeypatch.setattr(os, "environ", dict(os.environ))
    join_cluster(load_settings(study.folder, {}).cluster)
    with open_instance(study.out, on_cluster=True) as instance:
        runs = [(run.job_name, run.status.value) for run in instance.get_runs(limit=6)][::-1]
        done = [(job, "SUCCESS") for job in ("ingest", "market_policies_apart", "market_simulation_apart", "build")]
        assert runs == [("ingest", "FAILURE"), *done, ("ingest", "FAILURE")]
        assert len(instance.fetch_materializations(dg.AssetKey("market_policies"), limit=2).records) == 1
        assert instance.get_materialized_partitions(dg.AssetKey("arc_flows")) == {"2024-05", "2024-06", "2024-07"}


def test_half_a_cluster_is_refused(study):
    study.add_case()
    study.write("gridshare.toml", '[cluster]\nbroker = "redis://127.0.0.1:1"\n')
    assert "Correct cluster.storage" in study.command().stderr
