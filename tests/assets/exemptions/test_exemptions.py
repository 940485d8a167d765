"""The exemption tests through the pipeline: the example, its audit, and real generation."""

import re
import shutil

import numpy as np
import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.audit.verify.verification import verify
from gridshare.contracts.exemptions import tables as e
from gridshare.warehouse.snapshot import Snapshot
from tests.audit.verify.test_verify_steps import forge
from tests.explanations import follows, labelled
from tests.real import real
from tests.studies import gridshare, result, run_engine

pytestmark = pytest.mark.slow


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


def test_no_false_pass_is_given_explained_or_verified(example, tmp_path):
    folder, out = shutil.copytree(example.parent / "in", tmp_path / "in"), tmp_path / "out"
    (folder / "generation_synthetic.csv").unlink()
    (folder / "gridshare.toml").write_text("[parameters]\nexemption_preference_last_winter = 2028\n")
    (folder / "exemption_plant.csv").write_text(
        "plant,commissioned_year,load_factor_pct,heat_rate_mj_per_mwh,emissions_factor_kt_per_pj,replaces,"
        "projection_year,projection_method,new_emissions_kt,residual_emissions_kt,margin_scenario,last_winter\n"
        "Example combined cycle,2025,50,8000,50,Example coal,2025,last year,1,1000,replaced,2025\n"
    )
    run_engine(folder, out)
    # Its 500 MW in the margins burn 17.52 PJ, which is 876 kt. Last year's emissions were 3,700 kt.
    cut = follows(explain_row(Snapshot.load(out), "exemption_tests", criterion="emissions cut"))
    assert (cut["value"], cut["verdict"]) == (pytest.approx(100 * (3700 - 1876) / 3700), e.UNKNOWN)
    assert labelled(cut, "By its own figures")["value"] == pytest.approx(876)
    margin = follows(explain_row(Snapshot.load(out), "exemption_tests", criterion="NZ-WEM"))
    assert len(labelled(margin, "Lowest margin")["children"]) == 3
    assert "Add 2028 to margin_demand.csv" in result(out, "warnings").filter(code="margins-end-early")["warning"][0]
    assert verify(out).faults == []

    passed = {"verdict": pl.lit(e.PASS), "missing": pl.lit(None, pl.String)}
    forge(
        out,
        "exemption_tests",
        lambda rows: rows.update(rows.filter(position=10).with_columns(**passed), on="position", include_nulls=True),
    )
    assert any("emissions cut: its facts, value and limit do not give 'pass'" in each for each in verify(out).faults)


def test_the_report_opens_with_its_answer_and_shows_a_narrow_failure(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "exemption_plant.csv").write_text(
        "plant,commissioned_year,load_factor_pct,heat_rate_mj_per_mwh,emissions_factor_kt_per_pj,start_up_minutes\n"
        "Diesel,2012,30,11000,73.4,11\nGas,2010,50,10500,57.5,15\n"
    )
    run_engine(folder, tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Plant that passes a ground: 1 of 2" in page.split("<h2")[0]
    words = " ".join(re.sub("<[^>]+>", " ", page).split())
    assert "emissions per MW fail 2.122 at most 2.120" in words  # 11,000 x 73.4 x 8,760 x 30% is 2.1218e9
    assert "emissions per MW pass 2.64 at most 2.64" in words  # the reference plant is on its limit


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
