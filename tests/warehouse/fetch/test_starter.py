"""The starter: the meters, the supply points table and one case archive a month."""

from datetime import UTC, date, datetime, timedelta

import pytest
from filelock import FileLock

from gridshare.contracts.errors import StoreError
from gridshare.contracts.sources.settings import Folders
from gridshare.warehouse.fetch.mirror import fetch
from gridshare.warehouse.fetch.outcome import FetchError
from tests.studies import gridshare
from tests.warehouse.fetch.emulator import listing, refusal

FOLDERS = Folders()
OTHERS = [
    f"{FOLDERS.supply_points}20250308_NetworkSupplyPointsTable.csv",
    *(f"{FOLDERS.grid_export}2022{month}_Grid_export.csv" for month in (10, 11)),
    *(f"{FOLDERS.grid_import}2022{month}_Grid_import.csv" for month in (10, 11)),
]


def case(start, mode=101, ending=123):
    """`start` is in UTC, which is 13 hours behind in summer."""
    folder = FOLDERS.dispatch_cases if mode == 101 else FOLDERS.final_cases
    folder = folder.format(year=start.year, month=f"{start:%m}", day=f"{start:%d}")
    return f"{folder}MSS_{start.day}{mode}{start:%Y%m%H%M}{ending}_0X.ZIP"


def hourly(first, days):
    return [case(first + timedelta(hours=n)) for n in range(24 * days)]


def would_take(server, into, names, first, last):
    server.fault = lambda seen, _: listing(name for name in names if name.startswith(seen.query["prefix"]))
    try:
        outcome = fetch("starter", into, first, last, endpoint=server.endpoint, dry_run=True)
    except FetchError as error:  # these stand-ins have no meters for most dates
        outcome = error.outcome
    return [name.rpartition("/")[2] for name in outcome.new if "MSS_" in name], outcome


def case_folders(server):
    return [prefix for prefix in server.prefixes if "/RTD/" in prefix]


def test_each_month_gives_the_case_at_noon_nearest_its_middle_within_the_dates(server, into):
    # All of the summer but 14 and 15 January, and February.
    names = hourly(datetime(2023, 11, 30, 11, tzinfo=UTC), 44) + hourly(datetime(2024, 1, 15, 11, tzinfo=UTC), 16)
    names += hourly(datetime(2024, 2, 29, 11, tzinfo=UTC), 31)
    taken, outcome = would_take(server, into, names, date(2023, 12, 20), date(2024, 3, 31))
    assert taken == [f"MSS_{day}101{month}2300123_0X.ZIP" for day, month in ((19, 202312), (15, 202401), (14, 202403))]
    assert "2024-02-01 to 2024-02-29" in outcome.absent
    assert len(case_folders(server)) == len(set(case_folders(server))) == 2 + 4 + 30 + 2
    assert [path.name for path in into.iterdir()] == ["gridshare.toml"]


def test_folders_that_have_moved_are_not_listed_for_the_whole_year(server, into):
    taken, outcome = would_take(server, into, [], date(2024, 1, 1), date(2024, 12, 31))
    assert taken == [] and len(case_folders(server)) == 72
    assert "set fetch.folders.dispatch_cases" in outcome.failures[-1]


def test_a_refused_listing_ends_the_search(server, into):
    server.fault = lambda *_: refusal(403)
    with pytest.raises(FetchError, match="anonymous access was refused") as caught:
        fetch("starter", into, date(2024, 1, 1), date(2024, 1, 31), endpoint=server.endpoint)
    assert len(case_folders(server)) == 2 and caught.value.outcome.absent == []


def test_it_waits_its_turn_behind_a_fetch_of_one_of_its_parts(server, into):
    (into / "emi/.fetch").mkdir(parents=True)
    with FileLock(into / "emi/.fetch/cases.lock"), pytest.raises(StoreError, match="Another fetch of cases"):
        fetch("starter", into, date(2024, 1, 1), date(2024, 1, 31), endpoint=server.endpoint)


def test_a_second_fetch_keeps_its_archives_though_nearer_ones_appear(emi, into):
    finals = [case(datetime(2022, 10, day, 11), 111) for day in (1, 14, 20)]
    dispatch = [case(datetime(2022, 11, 17, hour)) for hour in (1, 5)]
    for name in (*OTHERS, *finals, *dispatch):
        emi.publish(name)
    flags = ("--from", "2022-10-01", "--to", "2022-11-30", "--into", into, "--endpoint", emi.endpoint)
    assert "starter: fetched 7 new" in gridshare("fetch", "starter", *flags).stdout
    assert {seen.name for seen in emi.downloads} == {*OTHERS, finals[1], dispatch[0]}

    emi.publish(case(datetime(2022, 11, 14, 23)))
    emi.publish(case(datetime(2022, 11, 16, 23)))
    emi.mend()
    again = gridshare("fetch", "starter", *flags)
    assert again.stdout == "starter: fetched 0 new and 0 republished, 0 bytes in all; 7 already up to date.\n"
    assert emi.downloads == []
    assert "fetched 5 new and 0 republished, 20 bytes in all; 2 already" in gridshare("fetch", "cases", *flags).stdout
    assert "Superseded" not in gridshare("fetch", "starter", *flags).stdout
