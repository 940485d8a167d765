"""Forecasts of a study whose window counts one half hour in each of three Decembers. The others weigh nothing."""

from datetime import date, datetime
from decimal import Decimal

import polars as pl
import pytest
from click.testing import CliRunner

from gridshare.audit.simple.forecast.outlook import forecast
from gridshare.contracts.errors import InputError
from gridshare.pipelines.commands.forecast import forecast as command
from gridshare.pipelines.forecast import write_forecast
from gridshare.pipelines.reset import publish_period
from gridshare.warehouse.snapshot import Snapshot
from tests.metering import grid
from tests.studies import SmallStudy, files_in

SPARSE = {"parameters": {"forecast_month_share": 1e-4}}
WINDOW = {"data_from": date(2022, 12, 1), "data_to": date(2024, 12, 1)}
HEADER = "bbi,pricing_year,covered_cost_nzd,investment_region,share,value_nzd,commissioned\n"
PROGRAMME = pl.DataFrame(
    {
        "bbi": ["One", "Two", "One"],
        "pricing_year": ["2027/28", "2027/28", "2028/29"],
        "covered_cost_nzd": [600_000, 400_000, 500_000],
        "investment_region": "B_HV",
    }
)


def _study(root, **mills):
    study = SmallStudy(root)
    days = pl.date_range(*WINDOW.values(), eager=True)
    counted = "".join(f"{year}-12-01,1,1\n" for year in (2022, 2023, 2024))
    study.write(
        "weights.csv", "trading_date,trading_period,weight\n" + "".join(f"{day},,0\n" for day in days) + counted
    )
    for year, mill in mills.items():
        study.add_case(datetime(int(year[1:]), 12, 1), mill=mill)
    return study


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    study = _study(tmp_path_factory.mktemp("two"), y2022=39.0, y2023=41.0)
    study.run()
    return Snapshot.load(study.out)


@pytest.fixture(scope="module")
def lent(tmp_path_factory):
    """The period new has one December of two, and the published period old has an earlier one. IRAs are metered."""
    study = _study(tmp_path_factory.mktemp("lent"), y2022=39.0, y2023=41.0)
    old = "[periods.old]\ncommissioned_from = 2023-04-01\ndata_from = 2022-12-01\ndata_to = 2022-12-01\n"
    new = "[periods.new]\ncommissioned_from = 2026-04-01\ndata_from = 2023-12-01\ndata_to = 2024-12-01\n"
    study.write("gridshare.toml", old + new + '[simple]\nira_basis = "metered"\n')
    days = ["2022-12-01", "2023-12-01"]
    study.write("export.csv", grid("X", {"BBB2201 MILL": 3000, "CCC1101 TOWN": 3000, "CCC1101 FARM": 1000}, days))
    study.write("import.csv", grid("I", {"AAA2201 HYDR": 7000}, days))
    study.run()
    publish_period(study.out)
    study.run(window={"from": date(2023, 12, 1)})
    return Snapshot.load(study.out)


def mills_share(mill):
    """In B_HV, supply's contribution is a half, and the mill has its part of demand's half."""
    return mill / (mill + 60) * 1.67 / 2.67


def test_a_programmes_dollars_by_pricing_year(two_years):
    found = forecast(two_years, PROGRAMME, **WINDOW, **SPARSE)
    first, second = found.charges.filter(customer="Mill").to_dicts()
    share = (mills_share(39) + mills_share(41)) / 2
    assert float(first["so_far_nzd"]) == float(first["central_nzd"]) == pytest.approx(1e6 * share, abs=0.02)
    assert float(second["central_nzd"]) == pytest.approx(5e5 * share, abs=0.02)
    # Student's t for two years, whose standard deviation is their difference over root 2. One year of three is missing.
    half = 6.314 * (mills_share(41) - mills_share(39)) / 2**0.5 * 1.5**0.5 / 3
    assert float(first["high_nzd"] - first["low_nzd"]) == pytest.approx(2e6 * half, rel=0.1)
    assert found.charges.filter(pricing_year="2027/28")["central_nzd"].sum() == Decimal(1_000_000)
    assert "judged by 2 years" in found.text
    assert "cannot foresee" in found.text


def test_the_same_inputs_give_the_same_files_and_leave_the_run_alone(two_years, tmp_path):
    before = files_in(two_years.root)
    for name in "ab":
        write_forecast(forecast(two_years, PROGRAMME, **WINDOW, **SPARSE), tmp_path / name)
    assert files_in(tmp_path / "a") == files_in(tmp_path / "b")
    assert files_in(two_years.root) == before
    write_forecast(forecast(two_years, **WINDOW, **SPARSE), tmp_path / "a")
    assert set(files_in(tmp_path / "a")) == {"forecast.html", "forecast_allocations.csv"}


def test_a_whole_window_has_the_runs_allocations(two_years):
    found = forecast(two_years, PROGRAMME, data_from=date(2022, 12, 1), data_to=date(2023, 12, 1))
    for name in ("so_far", "central", "low", "high"):
        assert found.allocations[name].to_list() == two_years.tables.named("allocations")["allocation"].to_list()
        assert found.charges[f"{name}_nzd"].to_list() == found.charges["so_far_nzd"].to_list()


def test_a_season_that_has_never_been_seen_gives_no_forecast(two_years, tmp_path):
    (programme := tmp_path / "programme.csv").write_text(PROGRAMME.write_csv())
    flags = [
        "--from",
        "2022-12-01",
        "--to",
        "2025-01-31",
        "--programme",
        programme,
        "--customer",
        "Mill",
        "--out",
        tmp_path,
    ]
    said = CliRunner().invoke(command, list(map(str, [two_years.root, *flags])), catch_exceptions=False).output
    assert "There is NO FORECAST, because Jan, Dec" in said
    rows = pl.read_csv(tmp_path / "forecast_charges.csv")
    assert rows.select("customer", "central_nzd", "low_nzd").rows() == [("Mill", None, None)] * 2


def test_a_published_period_lends_years(lent):
    found = forecast(lent, **SPARSE)
    mill = found.allocations.filter(investment_region="B_HV", customer="Mill").row(0, named=True)
    assert mill["low"] < mill["central"] == pytest.approx(mills_share(41))
    assert "The published period old lends 1 month." in found.text


def test_one_year_alone_gives_no_range(lent, monkeypatch):
    monkeypatch.setattr("gridshare.audit.simple.forecast.reading._redrawn", lambda *_: True)
    found = forecast(lent, PROGRAMME, **SPARSE)
    assert found.allocations["low"].is_null().all()
    assert found.charges["high_nzd"].is_null().all()
    assert "There is NO RANGE, because Dec" in found.text
    assert "old lends no years, because its regions differ" in found.text


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "is in no named period.*--from and --to"),
        (WINDOW | {"data_from": date(2023, 1, 1)}, "does not hold all the data"),
        (WINDOW | {"customer": "Mil"}, "Did you mean Mill"),
        (WINDOW | {"parameters": {"demand_factor": 2}}, "keeps the run's parameters"),
    ],
)
def test_a_bad_question_is_refused(two_years, asked, message):
    with pytest.raises(InputError, match=message):
        forecast(two_years, **asked)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("", "no BBIs in programme.csv"),
        ("One,,5,B_HV,,,", "(?s)a pricing_year.*programme.csv, line 2"),
        ("One,2027/28,5,D_HV,,,", "unknown region D_HV"),
        ("One,2027/28,5,B_HV,0.5,,", "must sum to 1"),
        ("One,2027/28,5,B_HV,,,2025-01-01", "another period's factors"),
        ("One,2025/26,5,B_HV,,,", "another period's factors"),
        ("One,2027/28,5,B_HV,,50000000,", "do not take the simple method"),
    ],
)
def test_a_bad_programme_is_refused(lent, tmp_path, row, message):
    (programme := tmp_path / "programme.csv").write_text(HEADER + row)
    with pytest.raises(InputError, match=message):
        forecast(lent, programme)
