"""Estimated flows against the real market's, and against the HVDC link's own meters."""

import shutil
from datetime import date

import polars as pl
import pytest

from tests.real import real
from tests.studies import gridshare, result, run_engine

DECEMBER = {"from": date(2019, 12, 28), "to": date(2019, 12, 30)}


@pytest.mark.parametrize(
    ("name", "window", "points"),
    [
        ("spd/2020-01-08", {}, 0.2),
        ("spd/2023-03-02", {}, 0.2),
        ("spd/2025-01-27", {}, 0.2),
        ("vspd/2019-12-28", DECEMBER, 1.2),
    ],
)
def test_allocations_are_near_the_markets_and_the_study_reports_how_near(tmp_path, name, window, points):
    run_engine(real(name) / "input", tmp_path, simple={"flows": "estimate"}, window=window)
    expected, key = pl.read_csv(real(name) / "expected" / "allocations.csv"), ["investment_region", "customer"]
    both = result(tmp_path, "allocations").join(expected, on=key, how="full", coalesce=True).fill_null(0)
    worst = 100 * (both["allocation"] - both["allocation_right"]).abs().max()
    assert 0 < worst < points
    assert result(tmp_path, "estimate_allocation_errors")["error_points"].abs().max() == pytest.approx(worst, abs=0.02)


def test_two_days_of_meters_give_the_links_own_flow(tmp_path):
    year, folder, out = real("year-2024"), tmp_path / "input", tmp_path / "out"
    folder.mkdir()
    files = [*year.glob("input/202404*"), *year.glob("hvdc/202404*")]
    read = {file.stem: pl.read_csv(file, infer_schema=False) for file in files}
    # The clocks went back on the 7th.
    read = {
        name: rows.filter(pl.col("Trading_Date").is_in(["2024-04-06", "2024-04-07"])) for name, rows in read.items()
    }
    for file in [*year.glob("input/MSS*"), year / "input" / "interfaces.csv"]:
        shutil.copyfile(file, folder / file.name)
    points = pl.concat(rows["POC"] for rows in read.values()).unique()
    pl.DataFrame({"node": points, "customer": "Anyone", "share": 1}).write_csv(folder / "customers.csv")

    sent = {}
    for source, names in (("balances", list(read)[:2]), ("meters", list(read)[2:])):
        for name in names:
            read[name].write_csv(folder / name)
        run_engine(folder, out, simple={"flows": "estimate"}, window={"to": date(2024, 4, 7)})
        periods = result(out, "estimated_periods")
        assert periods.height == 98 and set(periods["hvdc_from"]) == {source} and periods["reason"].null_count() == 98
        sent[source] = periods["hvdc_mw"]
    assert (sent["balances"] - sent["meters"]).abs().mean() < 10
    link = read["202404_HVDC_flows.csv"].filter(Trading_Date="2024-04-06", Flow_Direction="X")
    assert abs(sent["meters"][0]) == pytest.approx(link["TP1"].cast(float).max() / 500)
    assert gridshare("verify", out).exit_code == 0
