"""The whole bill over every method, with events on top, and the audit of it."""

import shutil
from datetime import datetime

import openpyxl
import polars as pl
import pytest

from gridshare.audit.compare.comparison import compare
from gridshare.audit.explain import explain, explain_row
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.warehouse.published import freeze
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows, sources
from tests.studies import SmallStudy

pytestmark = pytest.mark.slow

BBIS = "bbi,pricing_year,covered_cost_nzd,investment_region,share,need,value_nzd,decision_date,commissioned\n"
SIMPLE = "Small,2027/28,1000,B_HV,0.5,,,,2020-01-31\nSmall,2027/28,1000,C_LV,0.5,,,,\n"
OLD = "Old,2025/26,1000,,,historical,,,\nOld,2027/28,1000,,,historical,,,\n"
BIG = "Big,2027/28,1000,,,reliability,5e7,2025-10-01,2026-06-30\n"
EVENTS = "event,date,kind,customer,location,side,ira_mwh,customer_type,comparator_location\n"
GROUPS = "event,bbi,group,ira\n"
DAIRY = "Dairy,2027-04-01,new customer,Dairy,CCC1101,demand,131760,distributor,\n"
HISTORICAL = {
    "historical_allocations.csv": "bbi,customer,allocation\nOld,Hydro,0.5\nOld,Mill,0.2\nOld,Town,0.3\n",
    "historical_volumes.csv": "customer,location,customer_type,side,energy_mwh\nHydro,AAA2201,generator,supply,1e6\n"
    "Mill,BBB2201,industrial,demand,4e5\nTown,CCC1101,distributor,demand,4e5\nTown,DDD0331,Distributor,demand,2e5\n"
    "Farm,CCC1101,distributor,demand,1e5\n",
}
STANDARD = {
    "annual_volumes.csv": "capacity_year,node,customer,offtake_mwh\n"
    + "".join(f"{year},CCC1101,Town,300000\n{year},CCC1101,Farm,100000\n" for year in range(2020, 2025)),
    "benefit_groups.csv": "bbi,group,benefit,side,node,notional_ira\n"
    "Big,Load,reliability,demand,CCC1101,\nBig,Solar,reliability,supply,,1000\n",
    "group_benefits.csv": "bbi,group,benefit_nzd\nBig,Load,400\nBig,Solar,100\n",
}


def made(root, bbis, files):
    study = SmallStudy(root)
    for name, text in ({"bbis.csv": BBIS + bbis} | files).items():
        study.write(name, text)
    return study


def shares(study, bbi, table="bbi_charges", year="2027/28"):
    return dict(study.result(table).filter(bbi=bbi, pricing_year=year).select("customer", "allocation").rows())


def after(study, bbi, event):
    rows = study.result("allocation_history").filter(bbi=bbi, pricing_year="2027/28", event=event)
    return dict(rows.filter(pl.col("after") > 0).select("customer", "after").rows())


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Dairy is as large as Farm was in the day's data, which is 15 MW through a leap year."""
    events = DAIRY + (
        "Sun,2027-05-01,new customer,Sun,AAA2201,supply,500,generator,\n"
        "Kiln,2027-06-01,plant arrives,Town,c_lv,demand,500,distributor,DDD0331\n"
        "Kiln,2027-06-01,plant arrives,Town,CCC1101,demand,700,industrial,\n"
        "No kiln,2027-07-01,plant leaves,Town,CCC1101,demand,700,industrial,\n"
        "No kiln,2027-07-01,plant leaves,Town,C_LV,demand,500,distributor,DDD0331\n"
        "Too much,2027-08-01,plant leaves,Town,CCC1101,demand,9e6,,\n"
        "Gone,2027-10-01,exit,Mill,,,,,\n"
        "Back,2028-01-01,new customer,Mill,BBB2201,demand,1000,industrial,\n"
        "Later,2028-04-01,exit,Hydro,,,,,\n"
    )
    groups = "".join(f"{event},Big,Load,\n" for event in ("Dairy", "Kiln", "No kiln", "Too much"))
    files = {
        "adjustments.csv": EVENTS + events,
        "adjustment_groups.csv": GROUPS + groups + "Sun,Big,Solar,\nBack,Big,None,\n",
    }
    study = made(tmp_path_factory.mktemp("whole"), SIMPLE + OLD + BIG, HISTORICAL | STANDARD | files)
    study.add_case(datetime(2020, 6, 1))
    study.run()
    return study


def test_every_bbi_and_year_is_billed_in_full_by_its_method(whole):
    totals = whole.result("bbi_charges").group_by("bbi", "pricing_year", "method").agg(pl.sum("charge_nzd").round(2))
    assert sorted(totals.rows()) == [
        ("Big", "2027/28", "price-quantity", 1000),
        ("Old", "2025/26", "historical", 1000),
        ("Old", "2027/28", "historical", 1000),
        ("Small", "2027/28", "simple", 1000),
    ]
    assert shares(whole, "Old", year="2025/26") == pytest.approx({"Hydro": 0.5, "Mill": 0.2, "Town": 0.3})
    assert "Later" not in whole.result("allocation_history")["event"]


def test_a_newcomer_pays_what_its_group_or_its_comparators_pay_for_each_mwh(whole):
    small, big, old = (after(whole, bbi, "Dairy") for bbi in ("Small", "Big", "Old"))
    assert small["Dairy"] == pytest.approx(small["Farm"])
    assert big["Dairy"] == pytest.approx(131_760 / 531_760)
    # Town has 0.2 for 400 GWh at CCC1101, and Farm has nothing.
    worth = 131_760 * (0.2 / 4e5 + 0) / 2
    assert old["Dairy"] == pytest.approx(worth / (1 + worth))
    factors = whole.result("benefit_factors").filter(location="CCC1101")["benefit_factor_per_kwh"]
    assert factors.to_list() == pytest.approx([0, 0.2 / 4e8], abs=1e-20)


def test_a_future_group_is_shared_by_its_notional_ira(whole):
    assert after(whole, "Big", "Sun")["Sun"] == pytest.approx(50 / (400 * 531_760 / 400_000 + 50))


@pytest.mark.parametrize("bbi", ["Small", "Big", "Old"])
def test_plant_that_leaves_undoes_its_arrival_and_takes_no_more_than_is_held(whole, bbi):
    assert after(whole, bbi, "Kiln")["Town"] > after(whole, bbi, "Sun")["Town"]
    assert after(whole, bbi, "No kiln") == pytest.approx(after(whole, bbi, "Sun"), abs=1e-14)
    assert "Town" not in after(whole, bbi, "Too much")
    assert any(bbi in text and "more leaves than Town" in text for text in whole.result("warnings")["warning"])


def test_the_audit_follows_the_events(whole):
    assert verify(whole.out).faults == []
    snapshot = Snapshot.load(whole.out)
    for bbi in ("Small", "Big", "Old"):
        for customer in ("Dairy", "Town", "Mill"):
            tree = follows(explain(snapshot, customer, bbi=bbi))
            assert tree["allocation"] == shares(whole, bbi).get(customer, 0) and "adjustments.csv" in sources(tree)
    factor = follows(explain_row(snapshot, "benefit_factors", customer="Mill"))
    assert factor["value"] == pytest.approx(0.2 / 4e8)
    sheet = openpyxl.load_workbook(whole.out / "results/allocations.xlsx")["bbi_charges"]
    assert all("fixed: adjusted by events" in row for row in sheet.values if row[0] == "Small")
    assert "Dairy gains" in (whole.out / "report.html").read_text(encoding="utf-8")


def test_events_apply_on_top_of_a_published_period_with_no_market_data(whole, tmp_path):
    shutil.copytree(whole.out, tmp_path / "first")
    study = made(tmp_path, SIMPLE, {"adjustments.csv": EVENTS + DAIRY})
    with pytest.raises(InputError, match=r"(?s)no market data.*Small was commissioned in the period first"):
        study.run()
    shutil.copytree(freeze(Snapshot.load(tmp_path / "first"), "first"), study.out / "published/first")
    study.run()
    assert shares(study, "Small", "starting_allocations") == shares(whole, "Small", "starting_allocations")
    assert shares(study, "Small") == pytest.approx(after(whole, "Small", "Dairy"))
    assert follows(explain(Snapshot.load(study.out), "Dairy", bbi="Small"))["charge_nzd"] > 0
    assert verify(study.out).faults == []


def test_plant_is_warned_of_where_an_estimate_may_have_it_already(whole, tmp_path):
    assert not any("counted twice" in text for text in whole.result("warnings")["warning"])
    files = {
        "adjustments.csv": EVENTS
        + "Kiln,2027-06-01,plant arrives,Town,CCC1101,demand,700,,\n"
        + "Shed,2027-06-01,plant leaves,Farm,CCC1101,demand,7,,\n"
        + "Old shed,2019-06-01,plant leaves,Town,CCC1101,demand,7,,\n",
        "adjustment_groups.csv": GROUPS + "Kiln,Big,Load,\nShed,Big,Load,\nOld shed,Big,Load,\n",
        "ira_estimates.csv": "customer,region,side,ira_mwh\nTown,C_LV,demand,3e7\n",
        "standard_ira_estimates.csv": "customer,node,offtake_mwh\nFarm,CCC1101,3e7\n",
    }
    study = made(tmp_path, SIMPLE + BIG, STANDARD | files)
    study.add_case(datetime(2020, 6, 1))
    study.run()
    warnings = study.result("warnings")["warning"]
    assert sorted(text.partition("'s")[0] for text in warnings if "counted twice" in text) == [
        "adjustments.csv, line 2, for Small: Town",
        "adjustments.csv, line 3, for Big: Farm",
    ]
    assert sum("estimates.csv, line 2" in text and "not in kWh" in text for text in warnings) == 2


def test_a_comparison_says_that_it_leaves_events_out(whole):
    assert any("events are left out" in note for note in compare(*[Snapshot.load(whole.out)] * 2).notes)


def test_an_exit_answers_the_warning_of_a_customer_that_left(study):
    study.add_case()
    study.write("customers.csv", "node,customer,share,to_date\nAAA2201,A,1,\nBBB2201,Mill,1,2024-06-01\nCCC1101,C,1,\n")
    study.write("bbis.csv", "bbi,pricing_year,covered_cost_nzd,investment_region\nX,2025/26,10,B_HV\n")
    study.write("adjustments.csv", "event,date,kind,customer\nGone,2024-06-02,exit,Mill\n")
    study.run(window={"to": "2024-06-02"})
    assert not any("Mill left" in text for text in study.result("warnings")["warning"])
    assert set(study.result("bbi_charges")["customer"]) == {"A", "C"}


@pytest.fixture(scope="module")
def no_market(tmp_path_factory):
    return tmp_path_factory.mktemp("no_market")


def test_none_answers_for_an_events_other_side_and_a_customer_with_no_node_left_needs_an_exit(tmp_path):
    files = with_events(DAIRY + DAIRY.replace("demand", "supply"), "Dairy,Big,Load,\nDairy,Big,none,\n")
    customers = "node,customer,share,to_date\nCCC1101,Town,1,2028-03-31\nDDD1101,Farm,1,2028-03-30\n"
    study = made(tmp_path, BIG, STANDARD | files | {"customers.csv": customers})
    study.run()
    assert shares(study, "Big")["Dairy"] == pytest.approx(131_760 / 531_760)
    (warning,) = (text for text in study.result("warnings")["warning"] if "still billed" in text)
    assert warning.startswith("customers.csv, line 3: Farm has no node after 2028-03-30")


def with_events(events, groups="Dairy,Big,Load,\n"):
    return {"adjustments.csv": EVENTS + events, "adjustment_groups.csv": GROUPS + groups}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"bbis.csv": BBIS + OLD + BIG + "Older,2027/28,1,,,historical,,,\n"}, "Older takes the historical method"),
        ({"bbis.csv": BBIS + OLD + BIG + "Tiny,2027/28,1,B_HV,,,,,\n"}, "no market data.*Tiny"),
        ({"historical_allocations.csv": "bbi,customer,allocation\nOld,Town,0.9\n"}, "Old sums to 0.9"),
        ({"historical_allocations.csv": "bbi,customer,allocation\nOld,Twon,1\n"}, "needs the volume.*Twon"),
        ({"historical_allocations.csv": "bbi,customer,allocation\nBig,Town,1\n"}, "Big takes the price-quantity"),
        (with_events("Gone,2027-05-01,exit,Mil,,,,,\n", ""), "Did you mean Mill"),
        (with_events("Gone,2027-05-01,exit,Mill,BBB2201,,,,\n", ""), "whole customer"),
        (with_events(DAIRY.replace("customer,Dairy", "customer,TOWN")), "differ only in letter case"),
        (with_events(DAIRY.replace("131760", "")), "needs its location, side and ira_mwh"),
        (with_events(DAIRY + "Early,2026-01-01,plant arrives,Dairy,X,demand,1,,\n"), "customers already"),
        (with_events(DAIRY.replace("distributor", "")), "one of distributor, generator, industrial"),
        (with_events(DAIRY.replace("distributor,", "distributor,AAA2201")), "no comparator"),
        (with_events(DAIRY, ""), "Dairy in Big, which has Load"),
        (with_events(DAIRY + DAIRY.replace("demand", "supply")), "Dairy in Big, which has Solar"),
        (with_events(DAIRY, "Dairy,Big,Load,\nDairy,Big,none,\n"), "line 3: Dairy in Big"),
        (with_events(DAIRY, "Dairy,Big,Lode,\n"), "Did you mean Load"),
        (with_events(DAIRY, "Dairy,Big,Solar,\n"), "Solar is a supply group"),
        (with_events("A,2027-05-01,exit,Town,,,,,\nB,2027-06-01,exit,Farm,,,,,\n", ""), "Big has no beneficiaries"),
    ],
)
def test_what_cannot_be_billed_stops_the_run(no_market, files, message):
    study = made(no_market, OLD + BIG, HISTORICAL | STANDARD | with_events(DAIRY))
    for name, text in files.items():
        study.write(name, text)
    with pytest.raises(InputError, match=f"(?s){message}"):
        study.run()
