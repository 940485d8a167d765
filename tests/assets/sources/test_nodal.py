"""Nodal prices and volumes: their layouts, their place ahead of other volumes, and files that are partial."""

import csv
import gzip
import math
import shutil
from collections import defaultdict
from datetime import date, datetime
from statistics import fmean

import polars as pl
import pyarrow.parquet
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.market import NODAL_PRICES_AND_VOLUMES, NODAL_VOLUMES
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sources import nodal
from gridshare.warehouse.sources.kinds import UNKNOWN, kind_by_content
from tests.real import real
from tests.studies import CUSTOMERS

FIVE = (
    "TradingDate,TradingPeriodNumber,IntervalDateTime,RunDateTime,CaseTypeCode,CaseID,PointOfConnectionCode,"
    "UnitCode,LoadMegawatts,GenerationMegawatts,DollarsPerMegawattHour\n"
)
HALF = "Date,TradingPeriod,Island,PointOfConnection,Load (MW),Generation (MW),Price ($/MWh)\n"
UNSEEN = "TradingDate,TradingPeriod,Island,Place,Taken,Made,DollarsPerMegawattHour\n"
MAPPING = '[columns.nodal_half_hourly]\npoint_of_connection = "Place"\nload_mw = "Taken"\ngeneration_mw = "Made"\n'


def five(town, start="2024-06-01T00:00:00.000+12:00", period=1, run="2024-05-31T23:59:00.000+12:00", code="RTD"):
    case = f"{start[:10]},{period},{start},{run},{code},1"
    return f"{case},AAA2201,AAA0,0,{town + 40},9\n{case},BBB2201,N/A,40,0,10\n{case},CCC1101,N/A,{town},0,11\n"


def half(town, period=1, day="2024-06-01"):
    nodes = [("AAA2201", 0, town + 40), ("BBB2201", 40, 0), ("CCC1101", town, 0)]
    return "".join(f"{day},{period},NI,{point},{load},{made},50.5\n" for point, load, made in nodes)


def read(tmp_path, text):
    (path := tmp_path / "n.csv").write_text(text)
    kind, _ = kind_by_content(path, "n.csv", nodal.LAYOUTS, Limits())
    return nodal.read_nodal(path, "n.csv", next(layout for layout in nodal.LAYOUTS if layout.kind == kind))


def test_five_minute_volumes_displace_the_archives_in_the_periods_that_they_have(study):
    study.add_case(town=[60, 60, 60])
    reruns = five(10) + five(58, run="2024-06-01T00:01:00.000+12:00")
    forecast = five(5, "2024-06-01T00:10:00.000+12:00", code="NRSS")
    dispatched = five(64, "2024-06-01T00:25:00.000+12:00") + five(7, "2024-06-01T00:35:00.000+12:00", 2)
    (study.folder / "day.csv.gz").write_bytes(gzip.compress((FIVE + reruns + forecast + dispatched).encode()))
    study.write("final.csv", HALF + half(62, period=2))
    prices = study.run().read(NODAL_PRICES_AND_VOLUMES).filter(node="CCC1101")["price_nzd_per_mwh"]
    assert study.town_mw() == {1: 61, 2: 62, 3: 60}
    assert set(study.result("interface_flows").filter(to_region="C_LV")["flow_mw"]) == {60}
    assert set(prices) == {11, 50.5}
    assert "case archive, 1; nodal prices and volumes, 2" in study.result("decisions").filter(subject="volumes")[0, 1]


def test_half_hourly_generation_goes_to_the_customer_of_the_unit(study):
    study.add_case()
    study.write("customers.csv", CUSTOMERS.replace("AAA2201,Hydro", "AAA2201,Lines,1\nAAA2201 AAA0,Hydro"))
    study.run()
    from_the_archive = study.result("allocations")
    study.write("old.csv", HALF + half(60, day="01-Jun-2024"))
    study.run()
    assert study.result("allocations").equals(from_the_archive)
    assert study.result("customer_energy").filter(side="supply").select("customer", "node").rows() == [
        ("Hydro", "AAA2201")
    ]


def test_a_layout_never_seen_asks_for_its_columns_and_a_setting_gives_them(study):
    study.add_case()
    study.write("20240601_F.csv", UNSEEN + half(61))
    with pytest.raises(InputError, match=r"(?s)_F\.csv.*\[columns\.nodal_half_hourly\].*load_mw = .*generation_mw = "):
        study.run()
    study.write("gridshare.toml", MAPPING)
    study.run()
    assert study.town_mw() == {1: 61}
    study.write("gridshare.toml", MAPPING.replace("Made", "Taken"))
    with pytest.raises(InputError, match="Taken would be both load_mw and generation_mw"):
        study.run()
    study.write("gridshare.toml", MAPPING.replace("load_mw", "load"))
    with pytest.raises(InputError, match=r"columns\.nodal_half_hourly has no load\. Use .*load_mw"):
        study.run()


def test_a_file_of_prices_alone_is_not_taken_for_volumes(tmp_path):
    (path := tmp_path / "p.csv").write_text("TradingDate,TradingPeriod,Island,PointOfConnection,DollarsPerMegawattHour")
    assert kind_by_content(path, "p.csv", nodal.LAYOUTS, Limits())[0] == UNKNOWN


def test_a_truncated_file_stops_the_run_until_it_is_skipped_or_replaced(study):
    study.add_case(town=[60, 60])
    whole = FIVE + five(61) + five(62, "2024-06-01T00:30:00.000+12:00", 2)
    study.write("cut.csv", "".join(whole.splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match=r"cut\.csv: seems to cover only part.*period 2, generation is 102"):
        study.run()
    study.run(run={"skip_bad": True})
    assert study.town_mw() == {1: 61}
    study.write("whole.csv", whole)
    study.run()
    assert study.town_mw() == {1: 61, 2: 62}


@pytest.mark.parametrize("first, second", [("+13:00", "+12:00"), ("", "")])
def test_an_offset_or_a_period_number_settles_the_repeated_hour(tmp_path, first, second):
    clock = "2024-04-07T02:00:00"
    runs = [five(1, clock + first, 5, f"2024-04-07T01:59:00{first}"), five(2, clock + second, 7, clock + second)]
    rows = read(tmp_path, FIVE + "".join(runs)).rows.filter(node="CCC1101")
    assert rows.select(pl.col("start_utc").dt.hour(), "load_mw").rows() == [(13, 1), (14, 2)]
    assert rows["run_time"].to_list() == [datetime(2024, 4, 6, 12, 59), datetime(2024, 4, 6, 14)]


def test_half_hours_are_counted_from_midnight_when_the_clocks_change(tmp_path):
    starts = read(tmp_path, HALF + half(1, 50, "2024-04-07") + half(1, 46, "2023-09-24")).rows["start_utc"]
    assert set(starts.dt.convert_time_zone("Pacific/Auckland").dt.strftime("%H:%M")) == {"23:30"}


@pytest.mark.parametrize(
    "text, message",
    [
        (HALF + half(1) + half(1, 49), "line 5: TradingPeriod is '49', which is not a trading period"),
        (HALF + half(1, day="1/6/24"), "day or the month first"),
        (HALF + half(1) + half(2), "line 5: PointOfConnection is 'AAA2201', which is listed twice"),
        (HALF + half(1).replace(",40,", ",,"), r"line 3: Load \(MW\) is blank"),
        (FIVE + five(1, period=2), "TradingPeriodNumber is '2', which does not agree with IntervalDateTime"),
        (FIVE + five(1, code="XYZ"), "CaseTypeCode is 'XYZ'"),
        (FIVE + five(1) + five(1, "2024-06-01T00:05:00"), "line 5: .* with an offset"),
        (FIVE.replace("UnitCode", "Other") + five(1), "UnitCode is missing"),
    ],
)
def test_what_is_doubtful_is_refused_by_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_file_with_no_rows_is_refused(tmp_path):
    for header in (FIVE, HALF):
        with pytest.raises(InputError, match="has a header but no rows"):
            read(tmp_path, header)


def test_the_real_samples_ingest_with_the_totals_of_an_independent_reader(study):
    folder = real("emi/nodal")
    shutil.rmtree(study.folder)
    shutil.copytree(folder, study.folder, copy_function=shutil.copyfile)
    study.folder.chmod(0o755)
    with next(folder.glob("*.csv")).open(encoding="utf-8", newline="") as stream:
        head = list(csv.DictReader(stream))
    day = pyarrow.parquet.read_table(next(folder.glob("*.parquet"))).to_pylist()
    ran = study.run()

    stored = ran.read(NODAL_PRICES_AND_VOLUMES)
    assert stored.height == len(head) + len(day)
    names = {"load_mw": "Load", "generation_mw": "Generation"}
    columns = {ours: f"{name}Megawatts" for ours, name in names.items()} | {
        "price_nzd_per_mwh": "DollarsPerMegawattHour"
    }
    for ours, theirs in columns.items():
        assert stored[ours].sum() == pytest.approx(math.fsum(float(row[theirs]) for row in head + day), rel=1e-12)
    assert {"ABY0111", "TKU2201 TKU0"} <= set(stored["node"])

    loads = defaultdict(lambda: defaultdict(float))
    for row in day:
        loads[row["TradingPeriodNumber"], row["IntervalDateTime"]][row["RunDateTime"]] += row["LoadMegawatts"]
    latest = defaultdict(list)
    for (period, _), runs in loads.items():
        latest[period].append(runs[max(runs)])
    means = (
        ran.read(NODAL_VOLUMES).filter(trading_date=date(2022, 1, 5)).group_by("trading_period").agg(pl.sum("load_mw"))
    )
    assert dict(means.rows()) == pytest.approx({period: fmean(values) for period, values in latest.items()})

    (warning,) = study.result("warnings").filter(pl.col("code") != "few-flows")["warning"]
    assert "head199.csv: seems to cover only part of the grid" in warning
