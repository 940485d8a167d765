"""The exemption tests through the pipeline: the example, its audit, and real generation."""

import shutil

import numpy as np
import pytest

from gridshare.audit.explain import explain_row
from gridshare.audit.verify.verification import verify
from gridshare.contracts.exemptions import tables as e
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows, labelled
from tests.real import real
from tests.studies import gridshare, result, run_engine


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    root = tmp_path_factory.mktemp("exemption")
    assert gridshare("init", root / "in", "--example", "exemption").exit_code == 0
    run_engine(root / "in", root / "out")
    return root / "out"


def test_the_example_has_a_plant_that_passes_each_ground(example):
    tests, grounds = result(example, "exemption_tests"), result(example, "exemption_verdicts")
    assert tests.height == 5 * 12
    assert tests["synthetic"].all()
    assert dict(grounds.filter(verdict="pass")["ground", "plant"].rows()) == {
        "non-baseload": "Example gas peaker",
        "cogeneration": "Example dairy cogeneration",
        "mixed fuels": "Example wood and gas",
        "replacement": "Example combined cycle",
    }
    lowest = result(example, "winter_margins").filter(scenario="replaced", margin="NZ-WEM")["value"].min()
    assert tests.filter(criterion="NZ-WEM", verdict="pass")["value"].to_list() == [lowest]
    assert "Thermal exemption tests" in (example / "report.html").read_text(encoding="utf-8")


def test_the_example_verifies(example):
    verdict = verify(example)
    assert not verdict.faults
    assert sum("exemption_" in line for line in verdict.passed) == 5


def test_each_kind_of_row_is_explained(example):
    snapshot = Snapshot.load(example)
    for plant, ground in result(example, "exemption_verdicts").filter(verdict="pass")["plant", "ground"].rows():
        tree = follows(explain_row(snapshot, "exemption_verdicts", plant=plant, ground=ground))
        for name, value in (
            result(example, "exemption_tests").filter(plant=plant, ground=ground)["criterion", "value"].rows()
        ):
            assert labelled(tree, f"{plant}, {name}")["value"] == pytest.approx(value)
    unknown = follows(explain_row(snapshot, "exemption_tests", plant="Example diesel", criterion="fossil share"))
    assert "It needs: fossil_fuel_gj; fuel_gj." in unknown["notes"]
    years, emitted = np.loadtxt(
        example.parent / "in/exemption_emissions.csv", delimiter=",", skiprows=1, usecols=(1, 2)
    ).T
    trend = follows(explain_row(snapshot, "exemption_projections", method="10-year trend"))
    assert trend["value"] == pytest.approx(np.polyval(np.polyfit(years - 2025, emitted, 1), 0))


def test_real_generation_gives_table_1_for_the_taranaki_combined_cycle(tmp_path):
    folder, out = tmp_path / "in", tmp_path / "out"
    folder.mkdir()
    for file in real("emi/generation/2001").iterdir():
        shutil.copyfile(file, folder / file.name)
    (folder / "exemption_plant.csv").write_text(
        "plant,gen_code,capacity_mw,commissioned_year,measured_to\nTCC,stratford,380,1998,2001-12-31\n"
    )
    run_engine(folder, out)
    assert round(result(out, "exemption_load_factors").filter(span="2001")["load_factor_pct"].item(), 1) == 74.8
    row = result(out, "exemption_tests").row(0, named=True)
    assert (round(row["value"], 1), row["limit"], row["verdict"]) == (74.8, 50, e.UNKNOWN)  # one year of the three
    assert "of the 52,608 trading periods from 1999-01-01" in row["basis"]
