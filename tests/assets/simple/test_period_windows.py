"""A BBI is billed by its own period, on that period's window, with its branch as it was commissioned.

On the small grid, with no losses, the generator's contribution to every region is a half. The loads that the region
serves share the other half by their MW, times 1.67. So `share` below is a load's allocation, worked by hand.
"""

import random
import shutil
import sys
from datetime import date, datetime, timedelta

import pytest

from gridshare.contracts.errors import InputError
from gridshare.pipelines.api import open_study
from gridshare.pipelines.commands.reset import publish
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid
from tests.five_years import with_empty_months
from tests.metering import grid as grid_file
from tests.studies import CUSTOMERS, GRID, INTERFACES, SmallStudy, gridshare

pytestmark = pytest.mark.slow

SECOND = "[periods.second]\ncommissioned_from = 2025-04-01\ndata_from = 2021-09-01\ndata_to = 2026-08-31\n"
HEAD = "bbi,pricing_year,covered_cost_nzd,investment_region,branch,commissioned\n"
INSIDE, BEFORE, AFTER = datetime(2020, 6, 1), datetime(2016, 8, 31, 23, 30), datetime(2021, 9, 1)
FIRST = {"run": {"period": "first"}}


@pytest.fixture(autouse=True, scope="module")
def one_worker():
    """Starting processes takes longer than these sparse months do."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridshare.warehouse.engine.study._MOST_WORKERS", 1)
        yield


def share(part):
    return pytest.approx(1e6 * part * 1.67 / 2.67, abs=0.011)


def bill(study, where="B_HV,", commissioned="2020-01-31", year="2023/24"):
    study.write("bbis.csv", f"{HEAD}X,{year},1000000,{where},{commissioned}\n")


def mill_pays(study):
    return study.result("bbi_charges").filter(customer="Mill", bbi="X")["charge_nzd"].sum()


def said(study, table="warnings"):
    return "\n".join(study.result(table)[table[:-1]])


@pytest.mark.parametrize(
    "flags",
    [{}, FIRST, FIRST | {"window": {"from": "2016-01-01", "to": "2022-01-01"}}, {"window": {"from": "2015-01-01"}}],
)
def test_data_on_either_side_of_the_window_is_left_out_on_the_record(study, flags):
    with_empty_months(study)
    study.add_case(INSIDE, mill=40, town=60)
    study.add_case(BEFORE, mill=99, town=1)
    study.add_case(AFTER, mill=99, town=1)
    bill(study)
    study.run(**flags)
    assert mill_pays(study) == share(0.4)
    assert all(day in said(study, "decisions") for day in ("2016-08-31", "2021-09-01"))
    assert ("Pass --period first" in said(study)) == ("run" not in flags)


def test_a_period_of_the_users_own_takes_in_the_other_dates_and_one_of_no_name_takes_all(study):
    with_empty_months(study)
    study.add_case(AFTER, mill=20, town=80)
    bill(study, commissioned="")
    study.run()
    assert mill_pays(study) == share(0.2)
    with pytest.raises(InputError, match="dates asked for are all outside it"):
        study.run(**FIRST, window={"from": "2021-09-01", "to": "2021-09-02"})
    study.add_case(INSIDE, mill=40, town=60)
    study.run(periods={"wide": {"commissioned_from": "2019-07-24", "data_from": "2020-01-01", "data_to": "2022-01-01"}})
    assert mill_pays(study) == share(0.3)


def test_meters_outside_the_window_reach_no_ira(study):
    study.write("customers.csv", CUSTOMERS.replace("CCC1101,Town,0.75\nCCC1101,Farm,0.25", "CCC1101,Town,1"))
    for day, kwh in ((datetime(2021, 8, 31), 1000), (AFTER, 9000)):
        study.add_case(day)
        study.write(f"{day:%Y%m}_Grid_export.csv", grid_file("X", {"CCC1101 TOWN": kwh}, [f"{day:%F}"]))
        study.write(f"{day:%Y%m}_Grid_import.csv", grid_file("I", {"AAA2201 HYDR": kwh}, [f"{day:%F}"]))
    study.run(simple={"ira_basis": "metered"})
    assert study.result("ira").filter(customer="Town")["ira_mwh"].item() == pytest.approx(17_520)


def volumes(study, *days):
    rows = [
        f"{day},1,NI,{node},{load},{generation},50\n"
        for day, mill, town in days
        for node, load, generation in (("AAA2201 AAA0", 0, mill + town), ("BBB2201", mill, 0), ("CCC1101", town, 0))
    ]
    header = "Date,TradingPeriod,Island,PointOfConnection,Load (MW),Generation (MW),Price ($/MWh)\n"
    study.write("nodal.csv", header + "".join(rows))


def test_a_table_of_flows_borrows_a_network_from_outside_only_if_the_window_has_none(study):
    with_empty_months(study)
    volumes(study, ("2021-08-31", 40, 60))
    study.write("arc_flows.csv", "date,period,branch,MW\n2021-08-31,1,AAA_BBB.1,100\n2021-08-31,1,BBB_T1.T1,60\n")
    study.add_case(AFTER)
    study.run()
    assert "has no case archive" in said(study, "decisions")
    inside = study.add_case(datetime(2017, 1, 1))
    study.run()
    used = open_study(study.out).table("cases").filter("has_flows", trading_date=date(2021, 8, 31))
    assert used["network_file"].to_list() == [inside.name] and "has no case archive" not in said(study, "decisions")


@pytest.mark.parametrize(("flows", "flags"), [(True, {}), (True, FIRST), (False, {}), (False, FIRST)])
def test_a_cmp_b_has_its_own_years_and_needs_no_flows(study, flows, flags):
    """CMP B is 2018/19 to 2022/23. Its two half hours are in years of the same length, and give Mill 100 of 200 MW."""
    volumes(study, ("2021-06-01", 20, 80), ("2023-06-01", 80, 20), ("2023-09-01", 99, 1))
    if flows:
        study.add_case(datetime(2021, 6, 1), mill=20, town=80)
    study.write(
        "bbis.csv", "bbi,covered_cost_nzd,value_nzd,need,decision_date\nX,1000000,5e7,cascade failure,2023-10-01\n"
    )
    study.write("resiliency_regions.csv", "bbi,node\nX,BBB2201\nX,CCC1101\n")
    study.run(**flags, parameters={"first_period_data_from": date(2021, 6, 1)})
    assert mill_pays(study) == pytest.approx(500_000, abs=0.011)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    """The first period, in which Mill takes 40%, with the undated BBI Kept; and data for a second, with 80%."""
    study = SmallStudy(tmp_path_factory.mktemp("published"))
    study.add_case(INSIDE, mill=40, town=60)
    study.write("bbis.csv", f"{HEAD}Kept,,1000000,B_HV,,\n")
    study.run()
    study.told = gridshare("publish", study.out).stdout
    study.add_case(datetime(2024, 6, 1), mill=80, town=20)
    study.write("gridshare.toml", SECOND + "[window]\nfrom = 2024-06-01\nto = 2024-06-01\n")
    return study


@pytest.fixture
def reset(published, tmp_path):
    shutil.copytree(published.folder.parent, tmp_path / "copy")
    return SmallStudy(tmp_path / "copy")


def test_an_undated_bbi_stays_where_it_was_published_or_where_its_first_pricing_year_puts_it(reset):
    reset.write("bbis.csv", f"{HEAD}Kept,2027/28,1000000,B_HV,,\nX,2024/25,0,B_HV,,\nX,2026/27,1000000,B_HV,,\n")
    reset.run()
    assert reset.result("bbi_charges").filter(customer="Mill")["charge_nzd"].to_list() == [share(0.4), 0, share(0.4)]
    assert "Kept, X: with no commissioning date" in said(reset, "decisions")


@pytest.mark.parametrize(("year", "commissioned", "part"), [("2025/26", "2025-04-01", 0.8), ("", "2025-03-31", 0.4)])
def test_an_undated_bbi_that_could_be_in_either_period_needs_its_date(reset, year, commissioned, part):
    bill(reset, commissioned="", year=year)
    with pytest.raises(InputError, match=r"(?s)column commissioned.*line 2: X could be in the period first or second"):
        reset.run()
    bill(reset, commissioned=commissioned, year=year)
    reset.run()
    assert mill_pays(reset) == share(part)


def test_thin_factors_are_warned_of_wherever_they_bill(published, reset):
    thin = "The factors of the period first rest on only 1 of the 87,648 trading periods in its window"
    assert thin in published.told
    reset.run()
    told = reset.command().stdout
    assert (
        "Nothing has changed" in told
        and thin in told.partition("can change a bill\n  [thin-factors]")[2].splitlines()[0]
    )
    assert thin in (reset.out / "report.html").read_text(encoding="utf-8")
    assert thin in " ".join(gridshare("explain", reset.out, "--customer", "Mill", "--bbi", "Kept").stdout.split())
    assert thin in gridshare("compare", reset.out / "published/first", reset.out).stdout


@pytest.mark.parametrize(
    ("periods", "yes", "answer", "frozen"),
    [(1, False, "n", False), (1, False, "y", True), (1, True, "", True), (48, False, "", True)],
)
def test_on_a_terminal_publish_asks_before_freezing_thin_factors(study, monkeypatch, periods, yes, answer, frozen):
    study.add_case(INSIDE, mill=[40] * periods)
    bill(study)
    study.run(periods={"day": {"commissioned_from": "2019-07-24", "data_from": "2020-06-01", "data_to": "2020-06-01"}})
    assert ("rest on only" in said(study)) == (periods == 1)
    answers = [answer] if answer else []
    monkeypatch.setattr(sys.stdin, "isatty", lambda: True, raising=False)
    monkeypatch.setattr("click.termui.visible_prompt_func", lambda _: answers.pop())
    with pytest.raises(SystemExit):
        publish.main([str(study.out), *["--yes"] * yes])
    assert (study.out / "published/day").exists() == frozen and not answers


SUPPLY, INTERCONNECTOR = (Branch("BBB_T9.T9", "BBB 220", end) for end in ("BBB 11", "BBB 110"))
SHORT = FIRST | {"window": {"from": "2020-04-01", "to": "2020-06-01"}}
IN_HV, IN_LV = 0.4, 0  # Mill's part of the load that each region serves


def with_branch(study, day, branch):
    study.add_case(day, grid=Grid([*GRID.branches, branch], GRID.nodes))


def name_is_reused(study, first, then, when, row=","):
    study.write(
        "interfaces.csv",
        INTERFACES.replace("region_b", "region_b,from_date,to_date").replace("V\n", "V,,\n")
        + f"BBB_T9.T9,B_HV,C_LV,{row}\n",
    )
    with_branch(study, datetime(2020, 4, 1), first)
    with_branch(study, when, then)


@pytest.mark.parametrize(
    ("first", "then", "when", "row", "commissioned", "part"),
    [
        (SUPPLY, INTERCONNECTOR, INSIDE, ",", "2019-08-01", IN_HV),
        (INTERCONNECTOR, SUPPLY, INSIDE, ",", "2020-04-01", IN_LV),
        (SUPPLY, INTERCONNECTOR, INSIDE, "2020-05-01,", "2020-04-30", IN_HV),
        (SUPPLY, INTERCONNECTOR, AFTER, "2020-05-01,", "2020-05-01", IN_LV),
        (INTERCONNECTOR, SUPPLY, AFTER, ",", "2022-01-01", IN_HV),
    ],
)
def test_a_branch_is_read_as_it_was_commissioned(study, first, then, when, row, commissioned, part):
    name_is_reused(study, first, then, when, row)
    bill(study, ",BBB_T9.T9", commissioned)
    study.run(**SHORT)
    assert mill_pays(study) == share(part)
    assert "the branch ran from BBB" in str(open_study(study.out).explain("Town", bbi="X"))


def test_a_branch_that_could_be_either_asset_stops_the_run_until_that_is_settled(study):
    name_is_reused(study, SUPPLY, INTERCONNECTOR, INSIDE)
    bill(study, ",BBB_T9.T9", "2020-05-01")
    with pytest.raises(InputError, match="BBB 11 kV to BBB 220 kV on 2020-04-01, and BBB 110 kV to BBB 220 kV on 2020"):
        study.run()
    bill(study, "B_HV,")
    study.run()
    assert mill_pays(study) == share(IN_HV)
    bill(study, ",BBB_T9.T9", "2020-05-01")
    with_branch(study, datetime(2020, 5, 1), INTERCONNECTOR)
    study.run()
    assert mill_pays(study) == share(IN_LV)


def test_a_published_bbi_keeps_its_branch_and_a_new_one_needs_evidence(study):
    with_branch(study, INSIDE, SUPPLY)
    bill(study, ",BBB_T9.T9", "2021-09-01")
    study.run(**SHORT)
    gridshare("publish", study.out)
    name_is_reused(study, SUPPLY, SUPPLY, INSIDE, "2021-09-01,")
    study.write("bbis.csv", (study.folder / "bbis.csv").read_text() + "Y,2023/24,1000000,,BBB_T9.T9,2021-09-01\n")
    with pytest.raises(InputError, match=r"line 3: Y on BBB_T9.T9.*says that it changed"):
        study.run(**SHORT)
    with_branch(study, AFTER, INTERCONNECTOR)
    study.run(**SHORT)
    assert study.result("bbi_regions")["bbi", "investment_region"].rows() == [("X", "B_HV"), ("Y", "C_LV")]
    assert "X: apportioned as when the period was published" in said(study)


def history(study, rng, first, days):
    """A half hour on each of some random days in five years, and Mill's mean part of the load."""
    loads = [(rng.uniform(1, 99), rng.uniform(1, 99)) for _ in range(days)]
    for day, (mill, town) in zip(rng.sample(range(1826), days), loads, strict=True):
        study.add_case(first + timedelta(day), mill=round(mill), town=round(town))
    return sum(round(mill) / (round(mill) + round(town)) for mill, town in loads) / days


@pytest.mark.parametrize("seed", range(3))
def test_data_outside_a_window_changes_nothing(study, seed):
    with_empty_months(study)
    rng, flags = random.Random(seed), [{}, FIRST, {"regions": {"method": "derive"}}][seed]
    part = history(study, rng, datetime(2016, 9, 1, 12), 4)
    bill(study, ",AAA_BBB.1")
    study.run(**flags)
    tables = ("bbi_charges", "allocations", "regional_npb", "ira", "coverage", "connection_regions", "interfaces")
    before = [study.result(table) for table in tables]
    assert mill_pays(study) == share(part)
    for first in (datetime(2011, 9, 1, 12), datetime(2021, 9, 1, 12)):
        history(study, rng, first, 2)
    with_branch(study, AFTER, INTERCONNECTOR)  # it would merge two regions
    study.run(**flags)
    assert all(study.result(table).equals(rows) for table, rows in zip(tables, before, strict=True))


@pytest.mark.parametrize("seed", range(2))
def test_a_later_period_never_changes_an_earlier_bbis_charge(study, seed):
    with_empty_months(study)
    rng = random.Random(seed)
    part = history(study, rng, datetime(2016, 9, 1, 12), 3)
    bill(study, commissioned="", year=f"{2023 + seed}/{24 + seed}")
    dated = f"Y,2026/27,{rng.randrange(10**6)},,BBB_T1.T1,{date(2019, 7, 24) + timedelta(rng.randrange(1800))}\n"
    study.write("bbis.csv", (study.folder / "bbis.csv").read_text() + dated)
    study.run()
    gridshare("publish", study.out)
    before = study.result("bbi_charges")
    history(study, rng, datetime(2021, 9, 1, 12), 3)
    study.write("gridshare.toml", SECOND)
    study.run(window={"from": "2021-09-01"})
    assert "Published the period second" in gridshare("publish", study.out).stdout
    study.run(window={"from": "2021-09-01"})
    assert study.result("bbi_charges").equals(before) and mill_pays(study) == share(part)
