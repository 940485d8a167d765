"""The command line, through Dagster, as a user meets it."""

import shutil
from datetime import date

import dagster as dg
import pytest

from gridshare.pipelines.examples.synthetic.demo import write_demo_study
from gridshare.pipelines.orchestration.instance import open_instance
from tests.studies import CUSTOMERS, files_in, gridshare


def test_a_run_reports_itself_and_is_recorded_in_dagster(study):
    study.add_case()
    study.write("notes.txt", "Remember the milk")
    ran = study.command("--from", "2024-06-01", "--to", "2024-06-02")
    assert ran.exit_code == 0
    for phrase in (
        "1 of 96 trading periods",
        "notes.txt: not recognised",
        "no bbis.csv",
        "Town",
        "SYNTHETIC",
    ):
        assert phrase in ran.stdout
    assert "exemption" not in ran.stdout  # a method that the study never asked for

    before = files_in(study.out / "results")
    study.write("customers.csv", CUSTOMERS.replace("BBB2201", "XXX2201"))
    stopped = study.command()
    assert stopped.exit_code == 1 and "BBB2201" in stopped.stderr and "Traceback" not in stopped.output
    assert files_in(study.out / "results") == before

    with open_instance(study.out) as instance:
        assert [run.status.value for run in instance.get_runs()] == ["FAILURE", "SUCCESS"]
        assert instance.get_materialized_partitions(dg.AssetKey("arc_flows")) == {"2024-06"}
        event = instance.get_latest_materialization_event(dg.AssetKey("allocations"))
        assert event.asset_materialization.metadata["dagster/row_count"].value == study.result("allocations").height


def test_a_study_from_init_runs_once_it_is_filled_in(study):
    shutil.rmtree(study.folder)
    assert gridshare("init", study.folder).exit_code == 0
    templates = files_in(study.folder)
    write_demo_study(study.folder, first=date(2021, 6, 1), last=date(2021, 6, 1))
    (study.folder / "bbis.csv").write_bytes(templates["bbis.csv"])
    filled = files_in(study.folder)
    assert gridshare("init", study.folder).exit_code == 0 and files_in(study.folder) == filled
    study.run()
    assert study.result("connection_regions")["region"].n_unique() == 20


@pytest.mark.parametrize("command", ["demo", "run"])
def test_a_folder_with_other_peoples_files_is_not_taken_over(study, command):
    study.add_case()
    (study.out / "results").mkdir(parents=True)
    (study.out / "results/allocations.csv").write_text("mine")
    stopped = gridshare(command, *([study.folder] if command == "run" else []), "--out", study.out)
    assert stopped.exit_code == 1 and "another --out" in stopped.stderr
    assert (study.out / "results/allocations.csv").read_text() == "mine"


def test_an_output_folder_inside_the_input_is_not_read_as_input(study):
    study.add_case()
    study.out = study.folder / "out"
    study.run()
    assert not study.run().work
