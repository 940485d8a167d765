"""gridshare init drafts the settings, the interfaces and the customers from a study's source files."""

import shutil
import tomllib
from datetime import date, datetime

import polars as pl
import pytest
from openpyxl import Workbook

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.market import SOURCE_FILES
from tests.metering import grid, supply_points
from tests.real import real
from tests.studies import CUSTOMERS, files_in, gridshare

POINTS = supply_points(
    "AAA2201,HYDR,GG,1999-04-01,1,2024-06-01",
    "AAA2201,HYDR,GG,2024-06-02,1,",
    "BBB2201,MILL,GD,1999-04-01,1,",
    "BBB2201,COGN,GG,1999-04-01,1,",
    "CCC1101,OLDD,GN,1999-04-01,1,2024-06-02",
    "CCC1101,TOWN,GN,2024-06-02,20,",
    "CCC1101,MALL,EN,1999-04-01,1,",
    "ZZZ0331,AWAY,GN,1999-04-01,1,",
)
HEADER = "node,customer,share,from_date,to_date\n"


@pytest.fixture
def fresh(study):
    (study.folder / "customers.csv").unlink()
    for day in (1, 3):
        study.add_case(datetime(2024, 6, day))
    return study


def init(study, *flags):
    ran = gridshare("init", study.folder, *flags)
    assert ran.exit_code == 0, ran.output
    return ran.stdout


def built(study, step):
    opened = new_study(study.folder, study.out, workers=1)
    opened.bring_up_to_date(GRAPH.steps[step])
    return opened


def drafted(study, *flags):
    init(study, *flags)
    return (study.folder / "customers.csv").read_text(encoding="utf-8-sig")


def test_the_draft_is_dated_and_a_run_stops_on_its_marks(fresh):
    assert drafted(fresh) == HEADER
    fresh.write("nsp.csv", POINTS)
    text = drafted(fresh)
    assert text == HEADER + (
        "AAA2201,HYDR,1.0,,\nBBB2201,FILL IN: COGN or MILL,1.0,,\n"
        "CCC1101,OLDD,1.0,,2024-06-02\nCCC1101,TOWN,1.0,2024-06-03,\n"
    )
    with pytest.raises(InputError, match=r"(?s)still marked FILL IN.*customers.csv, line 3: BBB2201"):
        fresh.run()
    fresh.write("customers.csv", text.replace("FILL IN: COGN or MILL", "MILL"))
    fresh.run()
    assert set(fresh.result("ira")["customer"]) == {"HYDR", "MILL", "TOWN"}
    assert "CCC1101 passed from OLDD to TOWN on 2024-06-03" in " ".join(fresh.result("warnings")["warning"])


def test_meters_settle_a_shared_point_and_name_an_unlisted_one(fresh, tmp_path):
    fresh.write("gridshare.toml", '[simple]\nira_basis = "metered"\n')
    fresh.write("x.csv", grid("X", {"BBB2201 MILL": 5, "NEW0331 NEWW": 1, "ZZZ0331 AWAY": 0}))
    fresh.write("i.csv", grid("I", {"BBB2201 COGN": 1}))
    (tmp_path / "nsp.csv").write_text(POINTS)
    assert drafted(fresh, "--supply-points", tmp_path / "nsp.csv") == HEADER + (
        "BBB2201 COGN,COGN,1.0,,\nBBB2201 MILL,MILL,1.0,,\nNEW0331,NEWW,1.0,,\n"
    )


@pytest.mark.parametrize("text", [CUSTOMERS, "node,customer,share\nAAA2201,,half\n", "my notes\n"])
def test_a_table_that_the_user_has_begun_is_kept(fresh, text):
    fresh.write("nsp.csv", POINTS)
    fresh.write("customers.csv", text)
    assert drafted(fresh) == text


def test_a_table_is_topped_up_once_with_the_users_own_names(fresh):
    fresh.write("nsp.csv", POINTS.replace("MILL,GD", "HYDR,GD").replace("COGN,GG", "COGN,EN"))
    own = b"Customer;Node;Share;To date;From date\r\nFalls;aaa2201 aaa0;1;;\r\nBorough;CCC1101;1;31/12/2019;"
    (path := fresh.folder / "customers.csv").write_bytes(own)
    assert "Added 3 rows" in init(fresh)
    added = b"\r\nFalls;BBB2201;1;;\r\nOLDD;CCC1101;1;02/06/2024;2020-01-01\r\nTOWN;CCC1101;1;;2024-06-03\r\n"
    assert path.read_bytes() == own + added
    assert "nothing was added" in init(fresh) and path.read_bytes() == own + added


@pytest.mark.parametrize(("second", "name"), [("Falls", "Falls"), ("Weir", "HYDR")])
def test_a_name_is_the_users_if_most_of_the_participants_nodes_have_it(study, second, name):
    study.write("i.csv", grid("I", {f"{point}2201 HYDR": 1 for point in ("AAA", "BBB", "CCC", "DDD")}))
    own = f"node,customer,share\nAAA2201,Falls,1\nBBB2201,{second},1\nCCC2201,Venture,1\n"
    study.write("customers.csv", own)
    assert drafted(study) == f"{own}DDD2201,{name},1\n"


def test_rows_that_cannot_be_added_go_where_a_run_does_not_read_them(fresh):
    fresh.write("nsp.csv", POINTS)
    fresh.write("customers.csv", "node,customer,share\nBBB2201,Mill,1\n")
    assert drafted(fresh) == "node,customer,share\nBBB2201,Mill,1\nAAA2201,HYDR,1\n"
    dated = "CCC1101,OLDD,1.0,,2024-06-02\nCCC1101,TOWN,1.0,2024-06-03,\n"
    assert (fresh.folder / "customers_to_add.csv").read_text() == HEADER + dated

    (fresh.folder / "customers.csv").unlink()
    book = Workbook()
    for row in (HEADER.strip().split(","), ["BBB2201", "Mill", 1]):
        book.active.append(row)
    book.save(fresh.folder / "customers.xlsx")
    before = files_in(fresh.folder)
    assert "lacks 3 rows" in init(fresh)
    assert files_in(fresh.folder) == before | {"customers_to_add.csv": f"{HEADER}AAA2201,HYDR,1.0,,\n{dated}".encode()}
    assert built(fresh, "source_files").read(SOURCE_FILES).filter(file="customers_to_add.csv")["kind"][0] == "unknown"


def test_names_come_from_the_reporting_regions_and_the_plant_register(fresh):
    rows = [
        "AAA2201,HYDR,GG,Vale (Town Lines)",
        "BBB2201,MILL,GN,Vale (Town Lines)",  # a consumer that is listed as a network
        "CCC1101,TOWN,GN,Vale (Town Lines)",
        "DDD0331,TOWN,GN,Vale (Town Lines)",
    ]
    header = "POC code,Network participant,Reconciliation type,Network reporting region,Start date,Start TP,End date\n"
    fresh.write("nsp.csv", header + "".join(f"{row},1999-04-01,1,\n" for row in rows))
    fresh.write(
        "plant.csv",
        "PointOfConnectionCode,UnitCode,PlantOperatorCode,PlantOperator,EffectiveEndDate\n"
        "AAA2201,AAA0,HYDR,Old Falls,2016-04-30\nAAA2201,AAA0,HYDR,Falls Limited,9999-12-31\n",
    )
    assert drafted(fresh) == HEADER + "AAA2201,Falls Limited,1.0,,\nBBB2201,MILL,1.0,,\nCCC1101,Town Lines,1.0,,\n"


def test_meters_date_a_joiner_and_a_long_idle_site_and_a_change_of_hands_is_warned_of(fresh):
    fresh.write("gridshare.toml", '[simple]\nira_basis = "metered"\n[parameters]\nidle_stretch_days = 2\n')
    days = [f"2024-06-0{day}" for day in (1, 2, 3)]
    fresh.write("i.csv", grid("I", {"AAA2201 HYDR": 9}, days))
    fresh.write("x1.csv", grid("X", {"BBB2201 MILL": 5, "CCC1101 TOWN": 1, "CCC1101 OLDD": 1}, days[:1]))
    fresh.write("x2.csv", grid("X", {"BBB2201 MILL": 0, "CCC1101 TOWN": 1, "CCC1101 NEWW": 1}, days[1:]))
    assert drafted(fresh) == HEADER + (
        "AAA2201,HYDR,1.0,,\nBBB2201,MILL,1.0,,2024-06-01\n"
        "CCC1101 NEWW,NEWW,1.0,2024-06-02,\nCCC1101 OLDD,OLDD,1.0,,2024-06-01\nCCC1101 TOWN,TOWN,1.0,,\n"
    )
    warned = " ".join(note.text for note in built(fresh, "ira").tables_of(GRAPH.steps.values()).notes("warning"))
    assert "CCC1101 OLDD passed from OLDD to NEWW on 2024-06-02" in warned and "has no volume" not in warned


def add_meters(study, days):
    study.write("i.csv", grid("I", {"AAA2201 HYDR": 40_000, "AAA2201 WIND": 10_000, "CCC1101 NPOW": 0}, days))
    taken = {"BBB2201 MILL": 20_000, "CCC1101 MPOW": 20_000, "CCC1101 NPOW": 10_000, "AAA2201 HYDR": 0}
    study.write("x.csv", grid("X", taken, days))


def test_meters_and_one_archive_run_as_drafted_with_no_warning_about_the_customers(study):
    (study.folder / "customers.csv").unlink()
    study.add_case(datetime(2024, 6, 2))
    study.add_case(datetime(2024, 7, 1))
    add_meters(study, ["2024-06-01", "2024-06-02"])
    study.write("bbis.csv", "bbi,pricing_year,covered_cost_nzd,investment_region\nLine,2025/26,100,C_LV\n")
    assert "cover 1 of the meters' 96 trading periods" in init(study)
    assert (study.folder / "customers.csv").read_text() == HEADER + (
        "AAA2201 AAA0,HYDR,0.8,2024-06-01,2024-06-02\nAAA2201 AAA0,WIND,0.2,2024-06-01,2024-06-02\n"
        "AAA2201 HYDR,HYDR,1.0,,\nAAA2201 WIND,WIND,1.0,,\nBBB2201,MILL,1.0,,\n"
        "CCC1101,MPOW,0.6667,2024-06-01,2024-06-02\nCCC1101,NPOW,0.3333,2024-06-01,2024-06-02\n"
        "CCC1101 MPOW,MPOW,1.0,,\nCCC1101 NPOW,NPOW,1.0,,\n"
    )
    settings = tomllib.loads((study.folder / "gridshare.toml").read_text())
    assert settings["simple"] == {"flows": "estimate"}
    assert settings["window"] == {"from": date(2024, 6, 1), "to": date(2024, 6, 2)}
    before = files_in(study.folder)
    init(study)
    assert files_in(study.folder) == before
    study.run()
    assert not [text for text in study.result("warnings")["warning"] if "customer" in text]


def test_material_nodal_volumes_are_not_shared_out_by_the_meters_and_own_settings_stay(fresh):
    add_meters(fresh, ["2024-06-01", "2024-06-02"])
    fresh.write("gridshare.toml", own := "[parameters]\ndraft_nodal_share = 0.02\n")  # they are 2 periods of 97
    assert 'put flows = "estimate" under [simple]' in init(fresh)
    assert "AAA2201 AAA0,FILL IN: HYDR or WIND,1.0,,\n" in drafted(fresh)
    assert (fresh.folder / "gridshare.toml").read_text() == own


def test_a_meter_gets_a_row_where_the_user_tells_a_points_pricing_nodes_apart(fresh):
    add_meters(fresh, ["2024-06-01", "2024-06-02"])
    fresh.write("customers.csv", own := CUSTOMERS + "BBB2201 BBB0,Cogen,1\n")
    assert drafted(fresh) == own + "BBB2201 MILL,Mill,1\n"


def test_the_interfaces_change_where_the_nearest_archive_does(study):
    shutil.rmtree(study.folder)
    for day in ("2023-03-02", "2025-01-27"):
        shutil.copytree(real(f"spd/{day}/input"), study.folder / day, ignore=shutil.ignore_patterns("*.csv"))
    # The archives are 697 days apart, and so are equally near on about 13 February 2024.
    days = ["2024-02-12", "2024-02-13", "2024-02-14", "2024-02-15"]
    study.write("i.csv", grid("I", {"HLY2201 GENE": 531_000}, days))
    study.write("x.csv", grid("X", {"PEN0331 VECT": 510_000}, days))
    assert "marked CHOICE" in init(study)
    rows = pl.read_csv(study.folder / "interfaces.csv")
    assert set(rows["from_date"]) == {None, "2024-02-14"} and set(rows["to_date"]) == {None, "2024-02-13"}
    assert rows.filter(branch="KAW_T14.T14")["from_date"].to_list() == ["2024-02-14"]
    built(study, "region_layouts")


def test_a_file_that_is_not_the_table_is_refused(fresh):
    stopped = gridshare("init", fresh.folder, "--supply-points", fresh.folder / "interfaces.csv")
    assert stopped.exit_code == 1 and "POC code" in stopped.stderr


def test_the_real_table_places_most_of_a_real_case(study):
    shutil.rmtree(study.folder)
    study.folder.mkdir()
    shutil.copyfile(next(real("spd/2020-01-08/input").glob("MSS_*")), study.folder / "case.zip")
    rows = drafted(study, "--supply-points", real("emi/network_supply_points.csv")).splitlines()
    assert "TWI2201,NZAS,1.0,," in rows and 0 < sum("FILL IN" in row for row in rows) < len(rows) / 4


def test_a_far_off_archive_ends_nobodys_row_and_meters_outside_the_window_are_named(study):
    (study.folder / "customers.csv").unlink()
    study.write("gridshare.toml", '[simple]\nflows = "estimate"\n')
    study.add_case(datetime(2025, 6, 1), mill=0)
    add_meters(study, ["2024-06-01", "2024-06-02"])
    assert "BBB2201,MILL,1.0,,\n" in drafted(study)
    study.write("gridshare.toml", '[simple]\nflows = "estimate"\n[window]\nto = 2024-06-01\n')
    assert "The meters of 2024-06-02 are outside the window" in gridshare("init", study.folder).output
