"""Rule 1: trading periods, and which case stands for each interval."""

import shutil
from datetime import datetime, timedelta

import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.pipelines.examples.synthetic.archive import DISPATCH, FINAL_PRICING, FORECAST
from tests.metering import stored
from tests.studies import JUNE, edit_members, files_in

SHORT_DAY, LONG_DAY = datetime(2023, 9, 24), datetime(2024, 4, 7)


def later(minutes):
    return JUNE + timedelta(minutes=minutes)


def test_the_day_that_the_clocks_go_forward_has_46_periods(study):
    study.add_case(SHORT_DAY, town=range(1, 47))
    study.run()
    assert study.town_mw() == {period: period for period in range(1, 47)}
    assert set(study.result("allocations")["coverage"]) == {1}


def test_the_day_that_the_clocks_go_back_has_50_periods(study):
    study.add_case(LONG_DAY, town=range(1, 7))
    study.add_case(LONG_DAY.replace(hour=2, fold=1), town=range(7, 51))
    study.run()
    assert study.town_mw() == {period: period for period in range(1, 51)}


def test_a_five_minute_case_in_the_repeated_hour_is_placed_by_its_id(study):
    for fold, town in enumerate((10, 20)):
        study.add_case(
            LONG_DAY.replace(hour=2, minute=35, fold=fold), town=town, case_type=DISPATCH, interval_minutes=5
        )
    study.run()
    assert study.town_mw() == {6: 10, 8: 20}


@pytest.mark.parametrize("spelling", [b"02:00", b"02X:00"])
def test_a_repeated_hour_that_nothing_settles_is_refused_by_name(study, spelling):
    archive = study.add_case(LONG_DAY, town=range(1, 7))
    edit_members(archive, ".SPDSOLVED", lambda data: data.replace(b"07-APR-2024 02:30", b"07-APR-2024 " + spelling))
    with pytest.raises(InputError, match=rf"{archive.name}: the interval '07-APR-2024 02"):
        study.run()
    study.run(run={"skip_bad": True})
    assert {1, 2, 3, 4} <= study.town_mw().keys() <= {1, 2, 3, 4, 5}


@pytest.mark.parametrize("last_run", [2000, 2001, 2007])  # case ids end at random, and must not decide
def test_the_latest_run_wins_and_cases_are_never_added(study, last_run):
    study.add_case(town=[10, 10], run_time=later(900))
    study.add_case(town=[20], run_time=later(last_run))
    study.add_case(town=[30, 30, 30], run_time=later(800))
    study.run()
    assert study.town_mw() == {1: 20, 2: 10, 3: 30}


def test_final_pricing_beats_dispatch_which_beats_a_forecast(study):
    study.add_case(town=[1, 1, 1], case_type=FORECAST, run_time=later(9000))
    for minutes in (5, 35):
        study.add_case(later(minutes), town=2, case_type=DISPATCH, interval_minutes=5, run_time=later(8000))
    study.add_case(town=[3], case_type=FINAL_PRICING, run_time=later(100))
    study.run()
    assert study.town_mw() == {1: 3, 2: 2, 3: 1}
    assert study.result("coverage")["forecast_periods"].item() == 1


def test_five_minute_intervals_are_averaged_over_those_present_before_netting(study):
    for minutes, town, own in ((0, 10, 0), (10, 20, 0), (25, 60, 90)):
        study.add_case(
            later(minutes),
            town=town,
            case_type=DISPATCH,
            interval_minutes=5,
            generation_mw={"AAA2201 AAA0": 40 + town - own, "BBB2201 BBB0": own},
        )
    study.run()
    assert study.town_mw() == {1: 30}
    assert study.result("regional_volumes").filter(region="B_HV").row(0)[-2:] == (0, 10)


def test_a_copy_under_another_name_changes_nothing(study):
    archive = study.add_case()
    study.run()
    before = files_in(study.out / "results")["allocations.csv"]
    shutil.copyfile(archive, study.folder / "renamed.dat")
    study.run()
    assert files_in(study.out / "results")["allocations.csv"] == before
    assert "a copy of" in study.result("sources").filter(file="renamed.dat")["reason"].item()


def test_two_different_solves_that_claim_the_same_run_are_refused(study):
    study.add_case(town=10).rename(study.folder / "one.zip")
    study.add_case(town=20).rename(study.folder / "two.zip")
    with pytest.raises(InputError, match=r"one\.zip and two\.zip"):
        study.run()


@pytest.mark.parametrize(("final", "town"), [("latest", 30), ("earliest", 10), ("original", 20)])
def test_the_choice_among_final_cases_is_a_setting_and_is_recorded(study, final, town):
    study.add_case(later(30))
    rows = "".join(
        f"2111120240512{end},2024-06-0{day}T09:00:00,FP,2024-06-01T00:00:00,{node},,{load},{made}\n"
        for day, end, mw in ((2, "00001", 10), (3, "00002", 20), (4, "00999", 30))
        for node, load, made in (("AAA2201", 0, mw), ("CCC1101", mw, 0))
    )
    header = "CaseID,RunDateTime,CaseTypeCode,IntervalDateTime,PointOfConnectionCode,UnitCode,"
    study.write("nodal.csv", f"{header}LoadMegawatts,GenerationMegawatts\n{rows}")
    study.write("gridshare.toml", f'[cases]\nfinal = "{final}"')
    ran = study.run()
    assert stored(ran, NODAL_VOLUMES).filter(trading_period=1)["load_mw"].sum() == town
    assert any(f'cases.final = "{final}"' in row[-1] for row in study.result("decisions").rows())
