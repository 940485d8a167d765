"""One thing is changed at a time, and that run's figures are the notice for the unchanged study."""

import shutil

import openpyxl
import polars as pl
import pytest
from click.testing import CliRunner

from gridshare.audit.reconcile import reconcile
from gridshare.contracts.errors import InputError
from gridshare.pipelines.commands.reconcile import reconcile as command
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import SmallStudy, files_in

BBIS = "bbi,pricing_year,covered_cost_nzd,investment_region\nLine,2027/28,100000,B_HV\nLine,2028/29,50000,B_HV\n"
CHANGES = {
    "covered cost": ("bbis.csv", BBIS.replace("100000", "110000")),
    "region": ("bbis.csv", BBIS.replace("B_HV", "C_LV")),
    "regional NPB": ("gridshare.toml", "[parameters]\ndemand_factor = 2.0\n"),
    "IRA": ("ira_estimates.csv", "customer,region,side,ira_mwh\nFarm,C_LV,demand,300000\n"),
    "event": ("adjustments.csv", "event,date,kind,customer\nGone,2027-10-01,exit,Mill\n"),
}
YEAR = {"bbi": "Line", "pricing_year": "2027/28"}
# Supply has 0.5 of B_HV's flow, and demand 0.5 x 1.67, of which Town has 45 MW in 100.
TOWN = 0.45 * 0.835 / 1.335


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    study = SmallStudy(tmp_path_factory.mktemp("base"))
    study.add_case()
    study.write("bbis.csv", BBIS)
    study.run()
    return study


@pytest.fixture(scope="module")
def run(base):
    return Snapshot.load(base.out)


@pytest.fixture(scope="module")
def changed(base, tmp_path_factory):
    studies = {}
    for step, (file, text) in CHANGES.items():
        shutil.copytree(base.out.parent, root := tmp_path_factory.mktemp("changed"), dirs_exist_ok=True)
        studies[step] = study = SmallStudy(root)
        study.write(file, text)
        study.run()
    return studies


def notice_of(study, customer=None):
    tables = [
        study.result("bbi_charges"),
        study.result("starting_allocations").rename({"allocation": "starting_allocation"}),
        *map(study.result, ("bbi_regions", "regional_npb", "smf")),
    ]
    rows = pl.concat(tables, how="diagonal_relaxed")
    return rows.filter(pl.col("customer").fill_null(customer) == customer) if customer else rows


def town(**figures):
    return pl.DataFrame([YEAR | {"customer": "Town"} | figures])


def verdicts(found):
    return set(found.frame.filter(figure="charge_nzd")["step", "remaining"].rows())


def test_a_study_agrees_with_itself(base, run):
    found = reconcile(run, notice_of(base))
    assert found.frame.is_empty()
    assert found.unmatched.is_empty()


@pytest.mark.parametrize("customer", [None, "Town"])
@pytest.mark.parametrize("step", CHANGES)
def test_the_step_named_is_the_one_changed(run, changed, step, customer):
    found = reconcile(run, notice_of(changed[step], customer))
    assert verdicts(found) == {(step, None)}
    assert set(found.frame["step"]) == {step}


@pytest.mark.parametrize("step", CHANGES)
def test_less_of_the_notice_never_names_or_clears_the_wrong_step(run, changed, step):
    """Against the study with an event too, where the other changes also undo that event."""
    whole = notice_of(changed[step], "Town")
    hidden = ["covered_cost_nzd", "allocation", "starting_allocation", "regional_npb", "smf", "group_ira_mwh"]
    for study, causes in ((run, {step}), (Snapshot.load(changed["event"].out), {step, "event"})):
        for columns in (hidden, hidden[1:], hidden[2:], hidden[3:], hidden[4:], hidden[:3]):
            for named, remaining in verdicts(reconcile(study, whole.drop(columns))):
                assert set(named.split(", ") if named else ()) <= causes
                assert causes & set(f"{named}, {remaining}".split(", "))


def test_a_charge_alone_says_what_to_ask_for(run):
    (row,) = reconcile(run, town(charge_nzd=30000, covered_cost_nzd=100000)).frame.to_dicts()
    assert row["difference_nzd"] == pytest.approx(30000 - 100000 * TOWN, abs=0.01)
    assert (row["step"], row["remaining"]) == (None, "region, regional NPB, IRA, event")
    assert "every group's regional NPB" in row["ask_for"]


@pytest.mark.parametrize(
    ("figures", "differ"),
    [
        ({"charge_nzd": "$28,146"}, 0),
        ({"charge_nzd": "$28,146.00"}, 1),
        ({"allocation": "28.1%"}, 0),
        ({"allocation": "28.10%"}, 1),
        ({"allocation": 28.15}, 0),
        ({"allocation": 0.3}, 1),
        ({"allocation": "28.15%", "charge_nzd": "28150.00"}, 0),
    ],
)
def test_the_notices_own_rounding_is_no_difference(run, figures, differ):
    assert reconcile(run, town(**figures)).frame.height == differ


def test_a_difference_that_rounding_hides_is_not_put_down_to_a_step(run):
    found = reconcile(run, town(covered_cost_nzd=100000, allocation="28%", charge_nzd=28300))
    assert verdicts(found) == {(None, "region, regional NPB, IRA, event")}
    assert "more decimal places" in found.text


def test_a_group_that_the_study_lacks_keeps_regional_npb_open(base, run):
    extra = {"investment_region": "B_HV", "region": "D_LV", "side": "demand", "regional_npb": 0.1}
    rows = [town(charge_nzd=26000, covered_cost_nzd=100000, investment_region="B_HV"), pl.DataFrame([extra])]
    notice = pl.concat([*rows, *map(base.result, ("regional_npb", "smf"))], how="diagonal_relaxed")
    assert verdicts(reconcile(run, notice.head(1).vstack(notice.slice(2)))) == {("event", None)}
    assert verdicts(reconcile(run, notice)) == {(None, "regional NPB, event")}


def test_an_ira_in_another_region_and_other_units(run):
    iras = {"customer": ["Town"], "region": ["B_HV"], "side": ["Offtake"], "IRA": [395280]}
    assert reconcile(run, pl.DataFrame(iras)).frame["step"].to_list() == ["region"]
    assert "in kWh" in reconcile(run, pl.DataFrame(iras | {"region": ["C_LV"], "IRA": [395280000]})).text


@pytest.mark.parametrize(
    ("notice", "message"),
    [
        (pl.concat([town(charge_nzd=5)] * 2), "line 2 and The notice, line 3 both give charge_nzd"),
        (town(remark="none"), "no figures to compare"),
        (town(charge_nzd="lots"), "line 2, charge_nzd"),
        (town(**{"IRA (kWh)": 5}), "unit or scale"),
    ],
)
def test_a_notice_that_cannot_be_used_says_why(run, notice, message):
    with pytest.raises(InputError, match=message):
        reconcile(run, notice)


def test_the_command_reads_a_workbook_and_leaves_the_study_alone(base, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Notice of charges"],
        ["Investment", "Year", "Annual charge ($)", "Invoice"],
        ["line", "2028-29", 14000, 1],
        ["Line", "PY 2027/2028", 30000, 2],
        ["Lime", "2027/28", 5, 3],
        ["Total", None, 44005],
    ):
        book.active.append(row)
    book.save(notice := tmp_path / "notice.xlsx")
    before, arguments = files_in(base.out.parent), [str(base.out), str(notice), "--customer", "town", "--out"]
    printed = CliRunner().invoke(command, [*arguments, str(tmp_path)], catch_exceptions=False).output
    assert files_in(base.out.parent) == before
    # Town's $14,073.034 has the largest remainder, so it takes the spare cent.
    assert "Town, 2027/28: +$1,853.93\n  Town, 2028/29: -$73.04" in printed
    assert "row 5: The study has no BBI Lime. Did you mean Line?" in printed
    assert pl.read_csv(tmp_path / "differences.csv")["difference_nzd"].to_list() == [1853.93, -73.04]
    assert "+$1,853.93" in (tmp_path / "reconciliation.html").read_text()
    summary = (tmp_path / "summary.txt").read_text()
    assert "from 2024-06-01 to 2024-06-01" in summary
    assert "THIN" in summary
    assert not any(private in summary for private in ("Town", "Line", "$", "1,853", "30000"))
    for own in (base.folder, base.out / "results"):
        assert "the study's own" in str(CliRunner().invoke(command, [*arguments, str(own)]).exception)
