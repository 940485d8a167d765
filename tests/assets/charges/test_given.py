"""Billing by published factors that the user gives, with no market data."""

import openpyxl
import polars as pl
import pytest

from gridshare.audit.explain import explain
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.methods.charges import given
from gridshare.warehouse.published import freeze
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import SmallStudy

pytestmark = pytest.mark.slow

BBIS = "bbi,pricing_year,covered_cost_nzd,investment_region,branch\n"
SHARES = "investment_region,customer,allocation\n"
EVENTS = "event,date,kind,customer,location,side,ira_mwh,successor\n"
ALLOCATIONS = {"given_allocations.csv": SHARES + "north,Hydro,50\nnorth,Mill,30\nnorth,Town,20\n"}
NPB = "investment_region,region,side,regional_npb\nNORTH,SOUTH,supply,0.6\nNORTH,NORTH,demand,0.4\n"
IRAS = "customer,region,side,ira_mwh\nHydro,SOUTH,supply,5000\nMill,NORTH,demand,750\nTown,NORTH,demand,250\n"
FACTORS = {"given_regional_npb.csv": NPB, "given_iras.csv": IRAS}
ARRIVAL = {"adjustments.csv": EVENTS + "Dairy,2027-04-01,new customer,Dairy,NORTH,demand,500,\n"}


def made(root, files):
    study = SmallStudy(root)
    for path in study.folder.iterdir():
        path.unlink()
    for name, text in ({"bbis.csv": BBIS + "Line,2027/28,1200,NORTH,\n"} | files).items():
        study.write(name, text)
    return study


def charges(study):
    return dict(study.result("bbi_charges")["customer", "charge_nzd"].rows())


def test_percentages_bill_an_exit_and_a_rename(tmp_path):
    events = EVENTS + "Gone,2027-04-01,exit,Town,,,,\nNew name,2020-01-01,rename,Mill,,,,Paper\n"
    study = made(tmp_path, ALLOCATIONS | {"adjustments.csv": events})
    study.run()
    assert charges(study) == {"Hydro": 750, "Paper": 450}
    assert set(study.result("bbi_charges")["data"]) == {"given"}
    assert study.result("warnings").is_empty()
    assert "The period first is GIVEN" in (study.out / "report.html").read_text()
    run = Snapshot.load(study.out)
    assert "given_allocations.csv, line 2" in explain(run, "Hydro", bbi="Line").text()
    assert explain(run, "mill", region="north").value == pytest.approx(0.3)
    assert verify(study.out).faults == []


def test_regional_npb_and_iras_value_an_arrival(tmp_path):
    """Dairy is half of a group that has 40%, so everyone is divided by 120%."""
    study = made(tmp_path, FACTORS | ARRIVAL)
    study.write("gridshare.toml", "synthetic = true")
    study.run()
    assert charges(study) == {"Hydro": 600, "Mill": 300, "Town": 100, "Dairy": 200}
    assert set(study.result("bbi_charges")["data"]) == {"synthetic"}
    text = explain(Snapshot.load(study.out), "Mill", bbi="Line").text()
    assert "are GIVEN" in text
    assert "given_iras.csv, line 3" in text
    assert verify(study.out).faults == []


def test_verify_finds_wrong_factors(tmp_path, monkeypatch):
    monkeypatch.setattr(given, "rescaled", lambda rows: rows.with_columns(allocation=pl.lit(1 / 3)))
    study = made(tmp_path, ALLOCATIONS)
    study.run()
    assert "at fault: the step given_factors" in verify(study.out).faults[-1]


def test_rounded_allocations_are_rescaled_and_say_so(tmp_path):
    study = made(tmp_path, {"given_allocations.csv": SHARES + "NORTH,A,33.33%\nNORTH,B,33.33%\nNORTH,C,33.33%\n"})
    study.run()
    assert charges(study) == {"A": 400, "B": 400, "C": 400}
    decisions = " ".join(study.result("decisions")["decision"])
    assert "sum to 99.99%" in decisions
    assert "about $50 for each $1,000,000" in decisions


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"given_allocations.csv": SHARES + "NORTH,A,60.01\nNORTH,B,39.79\n"}, "line 2: NORTH sums to 99.8%"),
        ({"given_allocations.csv": "period," + SHARES + "frist,NORTH,A,1\n"}, "Did you mean first"),
        (ALLOCATIONS | FACTORS, "needs either"),
        ({"given_iras.csv": IRAS}, "needs either"),
        (FACTORS | {"given_iras.csv": IRAS.replace("SOUTH", "STH")}, "line 2: SOUTH supply"),
        (ALLOCATIONS | ARRIVAL, "give given_regional_npb.csv and given_iras.csv"),
        (ALLOCATIONS | {"adjustments.csv": EVENTS + "S,2027-05-01,sale,Mill,BBB2201,,,Town\n"}, "leave location blank"),
        (ALLOCATIONS | {"bbis.csv": BBIS + "Line,2027/28,1,,AAA_BBB.1\n"}, "investment_region in place of branch"),
    ],
)
def test_what_the_figures_cannot_settle_stops_the_run(tmp_path, files, message):
    with pytest.raises(InputError, match=message):
        made(tmp_path, files).run()


def test_a_clash_with_the_studys_own_or_a_published_period_is_never_silent(study):
    study.add_case()
    study.write("bbis.csv", BBIS + "Line,2027/28,1200,B_HV,\n")
    study.write("given_allocations.csv", SHARES + "B_HV,Mill,1\n")
    study.run()
    assert charges(study) == {"Mill": 1200}
    assert any("not by those of this study's market data" in text for text in study.result("warnings")["warning"])
    book = openpyxl.load_workbook(study.out / "results" / "allocations.xlsx")
    assert any("fixed: given period first" in row for row in book["bbi_charges"].values)

    freeze(Snapshot.load(study.out), "first")
    with pytest.raises(InputError, match="it is published already"):
        study.run()
    dates = "commissioned_from = 2019-07-24\ndata_from = 2024-06-01\ndata_to = 2024-06-01\n"
    study.write("gridshare.toml", f"[periods.ours]\n{dates}")
    with pytest.raises(InputError, match="market data makes factors for it too"):
        study.run()
