"""Which prefixes are listed and which blobs are taken."""

from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from gridshare.assets.graph import GRAPH
from gridshare.assets.sources.files import INPUT_PREFIX
from gridshare.contracts.sources.settings import Folders
from gridshare.warehouse.fetch.datasets import DATASETS
from gridshare.warehouse.fetch.outcome import runs
from gridshare.warehouse.fetch.selection import Blob, Request
from gridshare.warehouse.user_tables.names import SUFFIXES
from tests.real import real

SERIES = {series.name: series for every in DATASETS.values() for series in every}
NZ = ZoneInfo("Pacific/Auckland")


def request(name, first=date(2024, 4, 1), last=None):
    return Request(SERIES[name], getattr(Folders(), name), first, last or first)


def taken(asked, paths):
    blobs = [Blob(asked.root + path, 1, "") for path in paths]
    return list(asked.select(b for b in blobs if b.name.startswith(tuple(asked.prefixes()))).wanted)


def case(start, mode):
    return f"MSS_{start.day}{mode}{start:%Y%m%H%M}123_0X.ZIP"


@pytest.mark.parametrize("folders_in", [UTC, NZ])
@given(day=st.dates(date(2022, 11, 1), date(2030, 1, 1)))
@example(day=date(2022, 11, 1))
@example(day=date(2024, 1, 1))
@example(day=date(2024, 4, 7))
@example(day=date(2024, 9, 29))
def test_a_trading_date_gets_all_its_cases_and_no_others_whichever_date_names_the_folders(folders_in, day):
    midnight, next_midnight = (
        datetime.combine(day + timedelta(n), datetime.min.time(), NZ).astimezone(UTC) for n in (0, 1)
    )
    starts = [midnight + timedelta(minutes=5 * n) for n in range(-30, 330)]
    paths = {start: f"{start.astimezone(folders_in):%Y/%Y%m%d}/{case(start, 101)}" for start in starts}
    expected = [path for start, path in paths.items() if midnight <= start < next_midnight]
    assert taken(request("dispatch_cases", day), paths.values()) == sorted(expected)


@pytest.mark.parametrize("year", [2020, 2021])
def test_new_years_day_has_last_years_case_id(year):
    wanted, eve = (f"{year}/{case(datetime(2020, 12, day, 11), 111)}" for day in (31, 30))
    assert taken(request("final_cases", date(2021, 1, 1)), [wanted, eve]) == [wanted]


def test_only_the_prefixes_that_the_dates_need_are_listed():
    def tails(name):
        asked = request(name, date(2023, 12, 31), date(2024, 1, 1))
        return [prefix.removeprefix(asked.root) for prefix in asked.prefixes()]

    assert tails("dispatch_cases") == ["2023/20231230/", "2023/20231231/", "2024/20240101/"]
    assert tails("dispatch_nodal") == tails("reconciled") == ["2023/", "2024/"]
    assert tails("grid_export") == ["2023", "2024"]


@pytest.mark.parametrize(
    ("name", "wanted", "others"),
    [
        ("grid_import", ["202404_Grid_import.csv"], ["202403_Grid_import.csv", "202413_Grid_import.csv"]),
        ("final_nodal", ["2024/20240401_Nodal_F.csv"], ["2024/20240401_Nodal_P.csv", "2024/20240402_Nodal_F.csv"]),
        (
            "reconciled",
            ["2024/ReconciledInjectionAndOfftake_202404_20250601_090000.csv.gz"],
            ["2024/ReconciledInjectionAndOfftake_202404_20240515_120000.csv.gz"],
        ),
        ("supply_points", ["20250308_NetworkSupplyPointsTable.csv"], ["20250307_NetworkSupplyPointsTable.csv"]),
        (
            "hydrology",
            [
                "1_Attributes/20241231_Attributes.csv",
                "2_Flows_20241231/SI_A.csv",
                "3_Storage_20231231/3_1_Storage/SI_B.csv",
            ],
            ["1_Attributes/20231231_Attributes.csv", "2_Flows_20231231/SI_Dropped.csv", "2_Flows_20241231/Report.pdf"],
        ),
    ],
)
def test_the_latest_edition_for_the_dates_is_taken(name, wanted, others):
    assert taken(request(name, date(2024, 4, 1)), others + wanted) == wanted


def real_listing(file):
    blobs = ElementTree.parse(real(f"emi/listings/{file}")).find("Blobs")
    return [Blob(e.findtext("Name"), int(e.findtext("Properties/Content-Length", "0")), "") for e in blobs]


def test_the_real_generation_listing_gives_the_months_that_the_dates_touch():
    asked = request("generation", date(1997, 9, 30), date(1997, 11, 1))
    blobs = real_listing("emi_generation_md_page.xml")
    assert all(blob.name.startswith(tuple(asked.prefixes())) for blob in blobs)
    selection = asked.select(blobs)
    assert {path: blob.size for path, blob in selection.wanted.items()} == {
        "199709_Generation_MD.csv": 385_184,
        "199710_Generation_MD.csv": 397_923,
    }
    assert (selection.absent, selection.passed_over) == ([date(1997, 11, 1)], [])


@pytest.mark.parametrize("name", ["dispatch_cases", "final_cases", "dispatch_nodal", "final_nodal"])
def test_the_real_pricing_listing_has_our_folders_and_only_markers(name):
    blobs, asked = real_listing("emi_dispatch_and_pricing.xml"), request(name)
    assert any(blob.name.endswith("/") and asked.root.startswith(blob.name) for blob in blobs)
    selection = asked.select(blobs)
    assert (selection.wanted, selection.passed_over, selection.recognised) == ({}, [], 0)


def test_the_real_files_names_are_recognised():
    paths = [f"2_Flows_20241231/{file.name}" for file in real("emi/hmd").rglob("*.csv") if "jade" not in file.name]
    assert taken(request("hydrology"), paths) == sorted(paths)
    for day in (date(2020, 1, 8), date(2023, 3, 2), date(2025, 1, 27)):
        [archive] = real(f"spd/{day}/input").glob("MSS_*")
        assert request("final_cases", day).covers(archive.name)


def test_no_series_takes_a_users_table_or_the_settings():
    tables = [name.removeprefix(INPUT_PREFIX) for name in GRAPH.steps if name.startswith(INPUT_PREFIX)]
    assert "customers" in tables
    names = [f"{lead}{table}{suffix}" for table in tables for suffix in SUFFIXES for lead in ("", "_", "2024/")]
    for name in (*names, "gridshare.toml", "gridshare-study.json"):
        assert not any(series.match(name) for series in SERIES.values()), name


def test_every_series_has_a_documented_folder():
    manual = (Path(__file__).parents[3] / "docs/reference/fetch.md").read_text(encoding="utf-8")
    assert SERIES.keys() == Folders.model_fields.keys()
    for name, folder in Folders().model_dump().items():
        assert f"`{name}` | `{folder}`" in manual


def test_absences_are_joined_into_runs():
    days = [date(2024, 2, 28), date(2024, 2, 29), date(2024, 3, 1), date(2024, 3, 3)]
    assert runs(days, monthly=False) == ["2024-02-28 to 2024-03-01", "2024-03-03"]
    assert runs([date(2023, month, 1) for month in (1, 2, 4)], monthly=True) == ["2023-01 to 2023-02", "2023-04"]
