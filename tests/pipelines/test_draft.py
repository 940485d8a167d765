"""gridshare init drafts customers.csv from the network supply points table."""

import shutil
from datetime import datetime

import pytest

from gridshare.contracts.errors import InputError
from tests.metering import grid, supply_points
from tests.real import real
from tests.studies import CUSTOMERS, gridshare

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


def drafted(study, *flags):
    ran = gridshare("init", study.folder, *flags)
    assert ran.exit_code == 0, ran.output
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


def test_meters_settle_a_shared_point_and_an_unlisted_one_is_marked(fresh, tmp_path):
    fresh.write("gridshare.toml", '[simple]\nira_basis = "metered"\n')
    fresh.write("x.csv", grid("X", {"BBB2201 MILL": 5, "NEW0331 NEWW": 1, "ZZZ0331 AWAY": 0}))
    fresh.write("i.csv", grid("I", {"BBB2201 COGN": 1}))
    (tmp_path / "nsp.csv").write_text(POINTS)
    assert drafted(fresh, "--supply-points", tmp_path / "nsp.csv") == HEADER + (
        "BBB2201 COGN,COGN,1.0,,\nBBB2201 MILL,MILL,1.0,,\nNEW0331,FILL IN: not in the supply points table,1.0,,\n"
    )


@pytest.mark.parametrize("text", [CUSTOMERS, "node,customer,share\nAAA2201,,half\n", "my notes\n"])
def test_a_table_that_the_user_has_begun_is_kept(fresh, text):
    fresh.write("nsp.csv", POINTS)
    fresh.write("customers.csv", text)
    assert drafted(fresh) == text


def test_a_file_that_is_not_the_table_is_refused(fresh):
    stopped = gridshare("init", fresh.folder, "--supply-points", fresh.folder / "interfaces.csv")
    assert stopped.exit_code == 1 and "POC code" in stopped.stderr


def test_the_real_table_places_most_of_a_real_case(study):
    shutil.rmtree(study.folder)
    study.folder.mkdir()
    shutil.copyfile(next(real("spd/2020-01-08/input").glob("MSS_*")), study.folder / "case.zip")
    rows = drafted(study, "--supply-points", real("emi/network_supply_points.csv")).splitlines()
    assert "TWI2201,NZAS,1.0,," in rows and 0 < sum("FILL IN" in row for row in rows) < len(rows) / 4
