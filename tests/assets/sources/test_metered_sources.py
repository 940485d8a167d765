"""Metering and hydrology files: every real sample against the csv module, overlaps, and bad input."""

import csv
import gzip
import math
import shutil
from collections import defaultdict

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.hydrology import HYDRO_ATTRIBUTES, HYDRO_FLOWS, HYDRO_STORAGE, JADE_INFLOWS
from gridshare.contracts.sources.metered import METERED_VOLUMES, PLANT_GENERATION, RECONCILED_VOLUMES, SUPPLY_POINTS
from gridshare.warehouse.sources.hydrology import flow_series
from gridshare.warehouse.sources.metered import GENERATION, read_generation
from tests import metering
from tests.metering import generation, grid, reconciled, stored
from tests.real import real
from tests.studies import result, run_engine

pytestmark = pytest.mark.slow

HAWEA = "SI_HWE_Natural_LakeHawea_Inflow_9170(1).csv"
FLOWS = "Date,Time,Flow (m³/s),QualityCode\n"
JADE = "% Historical weekly inflow sequences [cumecs].\n\nCATCHMENT,,A,B\nINFLOW_REGION,,NI,SI\nYEAR,WEEK\n"
TOWN = {"CCC1101 TOWN": 1000}


def lines(path):
    data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
    return list(csv.reader(data.decode().replace("\0", "").splitlines(keepends=True)))


def totals(rows, by, value):
    return dict(rows.group_by(by).agg(pl.col(value).sum()).rows())


@pytest.fixture(scope="module")
def emi(tmp_path_factory):
    root = tmp_path_factory.mktemp("emi")
    shutil.copytree(real("emi"), root / "in", ignore=shutil.ignore_patterns("nodal"), copy_function=shutil.copyfile)
    return run_engine(root / "in", root / "out")


def test_every_real_sample_is_used_but_for_the_indexes_and_listings(emi):
    sources = result(emi.store.root, "sources")
    assert sources["used"].equals(~sources["file"].str.contains("indexes/|listings/"), check_names=False)


@pytest.mark.parametrize(("folder", "table"), [("metered", METERED_VOLUMES), ("generation", PLANT_GENERATION)])
def test_real_energy_equals_a_plain_sum_for_each_point_and_day(emi, folder, table):
    expected, count = defaultdict(float), 0
    for path in real(f"emi/{folder}").rglob("*.csv*"):
        header, *rows = lines(path)
        first = header.index("TP1")
        for row in rows:
            values = [float(cell) for cell in row[first:] if cell]
            expected[f"{row[folder == 'generation']} {row[first - 1]}"] += math.fsum(values) / 1000
            count += len(values)
    rows = stored(emi, table)
    days = rows.group_by("point_of_connection", "trading_date").agg(pl.col("energy_mwh").sum())
    assert {f"{point} {day}": mwh for point, day, mwh in days.rows()} == pytest.approx(dict(expected), rel=1e-12)
    assert rows["energy_mwh"].count() == count


def test_real_series_equal_a_plain_sum(emi):
    def plain(pattern, column):
        files = real("emi/hmd").glob(pattern)
        return {p.stem: math.fsum(float(row[column] or 0) for row in lines(p)[1:]) for p in files}

    flows, storage = stored(emi, HYDRO_FLOWS), stored(emi, HYDRO_STORAGE)
    assert totals(flows, "series", "flow_cumecs") == pytest.approx(plain("*flows/*", 2), rel=1e-12)
    for column, name in enumerate(("level_m", "storage_mm3", "contingent_storage_mm3"), 2):
        assert totals(storage, "series", name) == pytest.approx(plain("storage/*", column), rel=1e-12)
    assert flows.filter(series_id="98770(2)").select("site", "flow_type").unique().rows() == [("TEK", "Natural")]
    assert storage.filter(site="TKA")["lake"].unique().to_list() == ["LakeTekapo"]


def test_real_jade_inflows_equal_a_plain_sum_and_their_padding_is_marked(emi):
    rows, jade = lines(real("emi/hmd/jade_inflows_2025w52.csv")), stored(emi, JADE_INFLOWS)
    expected = {name: math.fsum(float(row[n]) for row in rows[5:]) for n, name in enumerate(rows[2]) if n > 1}
    assert totals(jade, "catchment", "flow_cumecs") == pytest.approx(expected, rel=1e-12)
    assert (jade["filled"] == (jade["year"] >= 2023)).all()


def test_real_attributes_and_supply_points_are_whole(emi):
    rows = lines(next(real("emi/hmd").glob("*Attributes.csv")))[1:]
    assert stored(emi, HYDRO_ATTRIBUTES)["value"].to_list() == [float(row[8]) if row[8] else None for row in rows]
    rows = lines(real("emi/network_supply_points.csv"))[1:]
    found = stored(emi, SUPPLY_POINTS).select("point_of_connection", "participant", "from_date", "to_date")
    assert sorted(found.cast(pl.String).fill_null("").rows()) == sorted((r[3], r[4], r[17], r[19]) for r in rows)


def test_every_published_flow_name_gives_a_series_of_its_own():
    names = [row[0] for row in lines(real("emi/hmd/indexes/FileIndex_Flows.csv"))[1:]]
    assert len({flow_series(name)["series_id"] for name in names}) == len(names)


@pytest.mark.parametrize(
    ("day", "columns", "periods"),
    [
        ("2001-10-07", [1, 2, 3, 4, "", "", *range(7, 47)], [1, 2, 3, 4, *range(7, 47), None, None]),
        ("2001-10-07", [1, 2, 3, 4, "", "", *range(7, 49)], [1, 2, 3, 4, *range(7, 49)]),
        ("2001-03-18", [*range(1, 49)], [*range(1, 7), None, None, *range(7, 49)]),
        ("2019-09-29", [*range(1, 47)], [*range(1, 47)]),
        ("2024-04-07", [*range(1, 51)], [*range(1, 51)]),
        ("2024-04-07", [*range(1, 49)], [*range(1, 49), None, None]),
        ("2014-11-01", [*range(1, 48), "\0", "\0", "\0"], [*range(1, 48), None]),
    ],
)
def test_columns_become_the_days_own_trading_periods(study, day, columns, periods):
    rows = read_generation(study.write("g.csv", generation(day, columns)), "g.csv", GENERATION).sort("trading_period")
    assert rows["energy_kwh"].to_list() == periods
    assert rows["trading_period"].to_list() == list(range(1, len(periods) + 1))


def test_a_month_held_twice_counts_once_and_rivals_stop_the_run(study):
    study.write("202406_Grid_export.csv", grid("X", TOWN))
    old_style = grid("X", TOWN, ["01/06/2024"]).upper()
    study.write("gridshare.toml", '[tables]\ndate_order = "dmy"')
    (study.folder / "again.csv.gz").write_bytes(gzip.compress(old_style.encode()))
    assert stored(study.run(), METERED_VOLUMES)["energy_mwh"].sum() == 48
    study.write("rival.csv", grid("X", {"CCC1101 TOWN": 999}))
    with pytest.raises(InputError, match=r"(?s)different values.*202406_Grid_export.csv.*rival.csv"):
        study.run()


def test_the_latest_stamp_takes_the_whole_month_and_only_that_month_is_rebuilt(study):
    name = "ReconciledInjectionAndOfftake_{}.csv".format
    first = reconciled({"CCC1101 TOWN": -1000}, ["2024-06-01", "2024-06-02"])
    study.write(name("202406_20240710_090000"), first)
    study.write(name("202407_20240810_090000"), reconciled({"CCC1101 TOWN": -1000}, ["2024-07-01"]))
    study.run()
    study.write("a/" + name("202406_20241010_090000"), reconciled({"CCC1101 TOWN": -3000}))
    ran = study.run()
    assert stored(ran, RECONCILED_VOLUMES)["energy_mwh"].sum() == 48 * 4
    assert list(ran.work["reconciled_volumes"].built) == ["2024-06"]
    assert "20240710" in study.result("decisions")["subject"].item()
    study.write(name("202406_20250110_090000"), first)  # the same bytes as the earliest
    assert stored(study.run(), RECONCILED_VOLUMES)["energy_mwh"].sum() == 48 * 3


def test_each_series_comes_from_its_latest_release_even_if_two_are_alike(study):
    old, new = FLOWS + "2020-01-02,,2,310\n2020-01-01,,1,310\n", FLOWS + "2020-01-01,,5,310\n"
    study.write(f"2_Flows_20231231/{HAWEA}", old)
    study.write("2_Flows_20231231/SI_COB_Natural_LakeCobb_Inflow_97904(2).csv", old)
    study.write(f"2_Flows_20241231/{HAWEA}", "").with_suffix(".csv.gz").write_bytes(gzip.compress(new.encode()))
    flows = stored(study.run(), HYDRO_FLOWS).sort("site", "date")
    assert flows.select("site", "flow_cumecs", "release").rows() == [
        ("COB", 1, "20231231"),
        ("COB", 2, "20231231"),
        ("HWE", 5, "20241231"),
    ]
    study.write(HAWEA, old)
    with pytest.raises(InputError, match="do not say which is the later"):
        study.run()


BAD = {
    "unit.csv": (grid("X", TOWN).replace("kWh", "MWh"), "line 2: Unit_Measure"),
    "202406_Grid_import.csv": (grid("X", {"BBB2201 MILL": 1}), "wrong way"),
    "twice.csv": (grid("X", TOWN, ["2024-06-01"] * 2), "line 3: .* repeats"),
    "long.csv": (grid("X", {"CCC1101 TOWN": [1] * 49}), "TP49 .* past the last"),
    "short.csv": (generation("2019-09-29", 1), "TP47 .* past the last"),
    "word.csv": (generation("2019-09-01", "lots"), "TP1 .* not a finite number"),
    "year.csv": (generation("01/09/19", 1), "day or the month first"),
    "202407_Grid_export.csv": (grid("X", TOWN).replace("Trading_Date", "Day"), "Trading_Date is missing"),
    "empty.csv": (metering.GRID, "no rows"),
    "period.csv": (reconciled(TOWN).replace(",48,", ",49,"), "not a trading period"),
    "again.csv": (reconciled(TOWN).replace("TWOO", "ONEE"), "ONEE at CCC1101 .* listed twice"),
    "bare.csv": (metering.RECONCILED, "no rows"),
    "way.csv": (reconciled(TOWN).replace("Injection", "Both"), "not Offtake or Injection"),
    "flows.csv": (FLOWS + "2020-01-01,,1,310\n", "which series"),
    f"a/{HAWEA}": (FLOWS + "2020-01-01,,1,310\n,,2,310\n", "line 3: Date is blank"),
    f"b/{HAWEA}": (FLOWS + "2020-01-01,,1,310\n2020-01-01,,2,310\n", "line 3: .* repeats"),
    "jade_cut.csv": (JADE + "1932,1,1,2\n1932,2,1", "line 7: B is blank"),
    "jade_word.csv": (JADE + "1932,1,1,x\n", "line 6: B is 'x'"),
    "jade_empty.csv": (JADE, "a line for each week"),
    "points.csv": (metering.supply_points("CCC1101,TOWN,GN,2020-01-01,1,2019-01-01"), "before the row's start"),
}


def test_bad_files_are_all_named_in_one_pass_and_can_be_skipped(study):
    for file, (text, _) in BAD.items():
        study.write(file, text)
    study.write("good.csv", grid("I", TOWN))
    with pytest.raises(InputError) as stop:
        study.run()
    for file, (_, fault) in BAD.items():
        stop.match(file.replace("(", r"\(").replace(")", r"\)") + ".*" + fault)
    assert stored(study.run(run={"skip_bad": True}), METERED_VOLUMES).height == 48
