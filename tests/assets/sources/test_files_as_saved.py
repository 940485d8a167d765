"""Source files as people save and download them: read to the clean file's figures, or stopped with the cause."""

import csv
import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.hydrology import HYDRO_FLOWS, JADE_INFLOWS
from gridshare.contracts.sources.market import NODAL_PRICES_AND_VOLUMES
from gridshare.contracts.sources.metered import HVDC_METERS, METERED_VOLUMES, PLANT_GENERATION
from tests.metering import GRID, generation, grid, readings, stored
from tests.studies import gridshare, result, run_engine

DAY = "2024-06-13"
NODAL = "TradingDate,TradingPeriod,PointOfConnection,LoadMegawatts,GenerationMegawatts\n"
HAWEA = "SI_HWE_Natural_LakeHawea_Inflow_9170(1).csv"
TOWN = {"CCC1101 TOWN": 1000.5}


def nodal(load):
    return f"{NODAL}{DAY},1,AAA2201,0,100\n{DAY},1,CCC1101,{load},0\n"


CLEAN = {
    "nodal.csv": nodal(98.25),
    "export.csv": grid("X", TOWN, [DAY]),
    "generation.csv": generation(DAY, 2000.25),
    HAWEA: f"Date,Time,Flow (m³/s),QualityCode\n{DAY},00:00:00,12.5,0\n2024-06-14,00:00:00,7.25,0\n",
    "jade.csv": "CATCHMENT,,A,B\nINFLOW_REGION,,NI,SI\nYEAR,WEEK\n1932,1,1.5,2.25\n",
}
TOTALS = (
    (NODAL_PRICES_AND_VOLUMES, "load_mw", 98.25),
    (METERED_VOLUMES, "energy_mwh", 48 * 1.0005),
    (PLANT_GENERATION, "energy_mwh", 48 * 2.00025),
    (HYDRO_FLOWS, "flow_cumecs", 19.75),
    (JADE_INFLOWS, "flow_cumecs", 3.75),
)


def workbook(text):
    book = openpyxl.Workbook()
    for row in csv.reader(text.splitlines()):
        book.active.append([float(cell) if cell.replace(".", "").isdigit() else cell or None for cell in row])
    book.save(data := io.BytesIO())
    return data.getvalue()


SAVINGS = {
    "old line ends": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode("cp1252"),
    "a declared separator": lambda text: ("sep=|\n" + text.replace(",", "|")).encode(),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "a title": lambda text: f"Downloaded from EMI\n\n{text}".encode("utf-8-sig"),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "words for blanks": lambda text: text.replace(",,\n", ",NULL,N/A\n").encode(),
    "day first": lambda text: text.replace(DAY, "13/06/2024").encode(),
    "month first": lambda text: text.replace(DAY, "6/13/2024").encode(),
    "a workbook": workbook,
}


@pytest.fixture
def run(tmp_path):
    def run(files, **overrides):
        (tmp_path / "in").mkdir(exist_ok=True)
        for name, content in files.items():
            (tmp_path / "in" / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return run_engine(tmp_path / "in", tmp_path / "out", **overrides)

    return run


def said(ran, table="decisions"):
    return " ".join(result(ran.store.root, table)[table[:-1]])


@pytest.mark.parametrize("saving", SAVINGS)
def test_every_source_reads_the_same_however_it_is_saved(run, saving):
    ending = ".xlsx" if saving == "a workbook" else ".csv"
    ran = run({Path(name).stem + ending: SAVINGS[saving](text) for name, text in CLEAN.items()})
    assert [stored(ran, table)[column].sum() for table, column, _ in TOTALS] == pytest.approx([t[2] for t in TOTALS])
    assert {str(day) for table, *_ in TOTALS[1:3] for day in stored(ran, table)["trading_date"]} == {DAY}


def test_a_name_in_another_code_page_is_not_mangled(run):
    saved = CLEAN["generation.csv"].replace("falls", "café").encode("cp1252")
    ran = run({"generation.csv": saved, "gridshare.toml": '[tables]\nencoding = "cp1252"'})
    assert set(stored(ran, PLANT_GENERATION)["plant"]) == {"café"}


@pytest.mark.parametrize(("order", "day"), [("dmy", "2024-01-04"), ("mdy", "2024-04-01")])
def test_a_date_that_could_be_two_stops_until_the_setting_settles_it(run, order, day):
    with pytest.raises(InputError, match=r"export.csv, line 2.*date_order"):
        run({"export.csv": grid("X", TOWN, ["4/1/2024"])})
    ran = run({"gridshare.toml": f'[tables]\ndate_order = "{order}"'})
    assert str(stored(ran, METERED_VOLUMES)["trading_date"][0]) == day


def meter(point, kind, kwh, unit="kWh", status="F"):
    return f"{point},TOWN,{kind},TPNZ,{unit},X,{status},{DAY},{readings(kwh)}\n"


def test_datasets_that_share_a_header_are_told_by_their_rows(run):
    town, mill = meter("CCC1101", "GN", 1000), meter("BBB2201", "GD", 3000)
    files = [
        town + mill,
        mill,
        meter("BBB2201", "GD", 9000, status="I"),
        meter("HAY2201", "DC", 500),
        meter("CCC1101", "GN", 70, "kVArh"),
        meter("CCC1101", "EG", 20),
    ]
    ran = run({f"{n}.csv": GRID + rows for n, rows in enumerate(files)})
    assert [stored(ran, table)["energy_mwh"].sum() for table in (METERED_VOLUMES, HVDC_METERS)] == [48 * 4, 24]
    reasons = dict(result(ran.store.root, "sources").select("file", "reason").rows())
    assert "reactive power" in reasons["4.csv"] and "not on the grid (EG)" in reasons["5.csv"]


def test_an_interim_meter_that_the_final_file_lacks_is_not_dropped_unseen(run):
    with pytest.raises(InputError, match=r"(?s)different values or meters.*CCC1101"):
        run({"a.csv": GRID + meter("CCC1101", "GN", 1), "b.csv": GRID + meter("CCC1101", "GD", 2, status="I")})


def test_a_final_nodal_file_displaces_the_interim_one(run):
    ran = run({"20240613_nodal_I.csv": nodal(95)})
    assert "interim" in said(ran, "warnings")
    ran = run({"20240613_nodal_F.csv": nodal(98)})
    assert stored(ran, ran.graph.contracts["nodal_volumes"])["load_mw"].sum() == 98


def test_unserved_load_is_not_offtake(run):
    header = "DateTime,Node,Generation (MW),Load (MW),Price ($/MWh),Deficit (MW)\n"
    rows = "13-JUN-2024 00:00,AAA0111,0,10,1,4\n13-JUN-2024 00:00,BBB2201 BBB0,6,0,1,0\n"
    ran = run({"Run_NodeResults_TP.csv": header + rows})
    assert stored(ran, ran.graph.contracts["nodal_volumes"])["load_mw"].sum() == 6


@pytest.mark.parametrize("name", ["Gridshare.toml", "gridshare.toml.txt"])
def test_settings_are_read_under_the_names_that_windows_gives_them(run, name):
    ran = run({"export.csv": grid("X", TOWN, ["4/1/2024"]), name: '[tables]\ndate_order = "mdy"'.encode("utf-16")})
    assert stored(ran, METERED_VOLUMES)["trading_date"][0].month == 4


def test_near_misses_head_every_summary_until_they_are_mended(run, tmp_path):
    odd = CLEAN["generation.csv"].replace("Site_Code", "Station").replace("Gen_Code", "Plant")
    run({"export.csv": CLEAN["export.csv"], "odd.csv": odd, "customers (1).csv": "a\n1\n", "settings.toml": ""})
    top = gridshare("run", tmp_path / "in", "--out", tmp_path / "out").output.partition("Skipped")[0]
    assert all(words in top for words in ("[columns.generation_md]", "customers.csv", "call it gridshare.toml"))
    ran = run({"gridshare.toml": '[columns.generation_md]\nsite = "Station"\nplant = "Plant"'})
    assert stored(ran, PLANT_GENERATION).height == 48 and "odd.csv" not in said(ran, "warnings")


def parquet(rows):
    pl.select(date=pl.repeat("2024-06-01", rows), period=1, weight=1).write_parquet(data := io.BytesIO())
    return data.getvalue()


def merged():
    source, data = zipfile.ZipFile(io.BytesIO(workbook("date,period,weight"))), io.BytesIO()
    with zipfile.ZipFile(data, "w") as book:
        huge = b'</sheetData><mergeCells><mergeCell ref="A9:XFD1048576"/></mergeCells>'
        for name in source.namelist():
            book.writestr(name, source.read(name).replace(b"</sheetData>", huge))
    return data.getvalue()


BBIS = "bbi,covered_cost_nzd,investment_region\n{},{},C_LV\n"


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("weights.csv.gz", gzip.compress(b"date,period,weight\n" + b" " * 2**21), "1 MB once inflated.*table_mb"),
        ("weights.parquet", parquet(10_001), "10,000 rows.*table_rows"),
        ("weights.xlsx", merged(), "merged"),
        ("bbis.csv", BBIS.format("x" * 501, 1), "line 2.*500"),
        ("bbis.csv", BBIS.format("Line", "1e17"), "line 2.*trillion"),
        ("nodal.csv", nodal(98).replace(DAY, "9999-12-31"), "line 2.*1900 to 2200"),
        ("nodal.csv", nodal(98).replace("2024", "1924"), "nodal.csv.*window_years"),
    ],
    ids=["gzip", "parquet", "merged", "name", "money", "date", "window"],
)
def test_what_is_past_a_limit_is_refused_by_name(study, name, content, words):
    study.add_case()
    study.write("gridshare.toml", "[limits]\ntable_mb = 1\ntable_rows = 10000")
    (study.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    with pytest.raises(InputError, match=f"(?s){words}"):
        study.run()


@pytest.mark.parametrize("flags", [("--from", "1900-01-01"), ("--to", "2199-01-01"), ("--to", "9999-12-31")])
def test_a_window_of_centuries_is_refused(study, flags):
    study.add_case()
    ran = study.command(*flags)
    assert ran.exit_code == 1 and flags[1] in ran.stderr


def two_sheets(*texts):
    book = openpyxl.load_workbook(io.BytesIO(workbook(texts[0])))
    sheet = book.create_sheet("second")
    for row in csv.reader(texts[1].splitlines()):
        sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"a.xlsx": two_sheets(CLEAN["export.csv"], CLEAN["generation.csv"])}, "each sheet as a file"),
        ({"a.xlsx": two_sheets(nodal(98), nodal(97))}, "each sheet as a file"),
        ({"a.csv": CLEAN["export.csv"] + f"Total,,,,,,,,{readings(1)}\n"}, "line 3: is a total"),
        (
            {"202405_a.csv": grid("X", TOWN, ["02/05/2024"]), "gridshare.toml": '[tables]\ndate_order = "mdy"'},
            "outside the month in the file's name",
        ),
        (
            {
                "a.csv": nodal(98).replace("LoadMegawatts", "Load (kW)"),
                "gridshare.toml": '[columns.nodal_half_hourly]\nload_mw = "Load (kW)"',
            },
            "not in the unit of load_mw",
        ),
    ],
    ids=["two datasets", "two sheets", "total", "swapped dates", "unit"],
)
def test_what_would_be_lost_or_misread_stops_with_its_cause(run, files, words):
    with pytest.raises(InputError, match=words):
        run(files)


def test_doubtful_files_are_said_to_be_so_and_copies_count_once(run):
    with zipfile.ZipFile(zipped := io.BytesIO(), "w") as archive:
        archive.writestr("export.csv", CLEAN["export.csv"])
    unit = meter("DDD2201", "GG", 1).rstrip()
    files = {
        "interim.csv": GRID + meter("CCC1101", "GN", 1000, status="I"),
        "untyped.csv": GRID + meter("BBB2201", "", 1000),
        "units.csv": f"{GRID.rstrip()},Unit_Code\n{unit},G1\n{unit},G2\n",
        "export.zip": zipped.getvalue(),
        "20240613_nodal_I (1).csv": nodal(95),
        "20240613_nodal_F.csv": nodal(98),
        HAWEA: CLEAN[HAWEA],
        HAWEA.replace(".csv", " (1).csv"): CLEAN[HAWEA],
    }
    ran = run(files)
    assert stored(ran, METERED_VOLUMES)["energy_mwh"].sum() == 96 and stored(ran, HYDRO_FLOWS).height == 2
    assert all(words in said(ran, "warnings") for words in ("are interim", "untyped.csv does not give", "Unzip"))
    assert "by Unit_Code" in said(ran)
