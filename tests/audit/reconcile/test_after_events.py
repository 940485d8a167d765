"""A study of given figures, with an exit, a rename and a sale, whose charges can be worked out by hand.

Of Sub, Alpha starts with 0.4 x 0.4, Beta with 0.4 x 0.225 + 0.6 x 0.125, and Smelter with 0.4 x 0.075 + 0.6 x 0.375.
"""

import io

import openpyxl
import polars as pl
import pytest

from gridshare.audit.reconcile import reconcile
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import gridshare, run_engine

NPB = """investment_region,region,side,regional_npb
NORTH,NORTH,demand,600
NORTH,SOUTH,supply,300
NORTH,SOUTH,demand,100
SOUTH,SOUTH,demand,500
SOUTH,SOUTH,supply,500
"""
IRAS = """customer,region,side,ira_mwh
Alpha,NORTH,demand,2000000
Beta,NORTH,demand,1000000
Hydro,SOUTH,supply,4000000
Breeze,SOUTH,supply,1000000
Smelter,SOUTH,demand,3000000
Beta,SOUTH,demand,1000000
"""
BBIS = """bbi,pricing_year,covered_cost_nzd,investment_region,share
Sub,2027/28,500000,NORTH,0.4
Sub,2027/28,500000,SOUTH,0.6
Sub,2028/29,800000,NORTH,0.4
Sub,2028/29,800000,SOUTH,0.6
"""
EVENTS = """event,date,kind,customer,successor
Close,2027-10-01,exit,Smelter,
Name,2027-12-01,rename,Alpha,Aleph
Sold,2028-02-10,sale,Breeze,Hydro
"""
BETA, SMELTER = 0.165, 0.255


def beta(days_without_smelter):
    return BETA * (366 - days_without_smelter + days_without_smelter / (1 - SMELTER)) / 366


def line(customer="Beta", pricing_year="2027/28", **figures):
    return pl.DataFrame([{"bbi": "Sub", "pricing_year": pricing_year, "customer": customer} | figures])


def verdicts(run, *parts):
    return set(reconcile(run, pl.concat(parts, how="diagonal_relaxed")).frame["step", "remaining"].rows())


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    root = tmp_path_factory.mktemp("events")
    (root / "input").mkdir()
    for name, text in {"given_regional_npb": NPB, "given_iras": IRAS, "bbis": BBIS, "adjustments": EVENTS}.items():
        (root / "input" / f"{name}.csv").write_text(text)
    run_engine(root / "input", root / "out")
    return Snapshot.load(root / "out")


@pytest.mark.parametrize("year", ["2027", 2027, 2027.0])
def test_a_bare_year_is_the_one_that_starts_then(run, tmp_path, year):
    notice, book = line(pricing_year=year, charge_nzd=round(500000 * beta(183), 2)), openpyxl.Workbook()
    for row in (notice.columns, *notice.rows()):
        book.active.append(row)
    book.save(tmp_path / "notice.xlsx")
    for found in (reconcile(run, notice), reconcile(run, tmp_path / "notice.xlsx")):
        assert "Of 1 figure compared, none differed" in found.text
        assert "2027 is read as 2027/28" in found.text


def test_a_bare_year_in_which_none_starts_matches_nothing(run):
    found = reconcile(run, line(pricing_year=2029, charge_nzd=5))
    assert "are 2027/28, 2028/29" in found.unmatched["reason"].item()
    assert not found.notes


@pytest.mark.parametrize("start", ["0.165", "0.16500000"])
@pytest.mark.parametrize(("figure", "scale"), [("allocation", 1), ("charge_nzd", 500000)])
def test_a_later_exit_is_put_down_to_the_event(run, start, figure, scale):
    own = line(starting_allocation=start, covered_cost_nzd=500000, **{figure: scale * beta(152)})
    rest = [pl.read_csv(io.StringIO(text)) for text in (NPB, IRAS, BBIS.replace(",share", ",region_share"))]
    assert verdicts(run, own, *rest) == {("event", None)}
    # A smaller Smelter would give the same figures.
    assert verdicts(run, own) == {("event", "region, regional NPB, IRA")}


def test_the_event_is_not_named_if_rounding_or_the_cost_could_explain_it(run):
    for figures in ({"allocation": beta(183) * 0.1654 / BETA}, {"charge_nzd": 500000 * beta(152)}):
        ((step, _),) = verdicts(run, line(starting_allocation="0.165", **figures))
        assert step is None


def test_a_charge_that_is_not_cost_times_allocation_is_not_put_down_to_the_event(run):
    notice = line(starting_allocation="0.165", allocation=beta(183), covered_cost_nzd=500000, charge_nzd=90000)
    assert [step for step, _ in verdicts(run, notice)] == [None]


@pytest.mark.parametrize(
    ("customer", "year", "words"),
    [
        ("Aleph", "2027/28", "Alpha is renamed Aleph on 1 Dec 2027"),
        ("Alpha", "2028/29", "Alpha is renamed Aleph on 1 Dec 2027"),
        ("Hydro", "2027/28", "sale from Breeze to Hydro on 10 Feb 2028"),
    ],
)
def test_a_difference_under_either_name_notes_the_rename_or_sale(run, customer, year, words):
    found = reconcile(run, line(customer, year, charge_nzd=90000))
    (note,) = found.notes
    assert words in note and "its own part of the year" in note
    assert customer not in found.summary


def test_a_name_that_agrees_has_no_note(run):
    assert not reconcile(run, line("Aleph", "2028/29", allocation=round(0.16 / (1 - SMELTER), 6))).notes


def test_explain_does_not_call_a_given_ira_an_estimate(run):
    printed = gridshare("explain", run.root, "--customer", "Aleph", "--bbi", "Sub", "--pricing-year", 2027, "--json")
    assert "Alpha started with 16.0000% from a given figure" in printed.output
