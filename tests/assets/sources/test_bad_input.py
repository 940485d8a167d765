"""Bad input stops with a message that names the cause, and leaves earlier results whole."""

import re
import shutil
from datetime import timedelta

import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import CUSTOMERS, INTERFACES, JUNE, SmallStudy, edit_members, files_in

BBI = "bbi,covered_cost_nzd,investment_region,branch,share\n"
VSPD = "DateTime,Branch,FromBus,Flow (MW) (From->To)\n02-JUN-2024 00:00,AAA_BBB.1,1,5\n"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    root = tmp_path_factory.mktemp("finished")
    study = SmallStudy(root)
    study.add_case()
    study.run()
    return root


@pytest.fixture
def refused(finished, tmp_path, study):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    before = files_in(study.out / "results")

    def check(*phrases, **overrides):
        with pytest.raises(InputError) as stop:
            study.run(**overrides)
        for phrase in phrases:
            assert phrase in str(stop.value)
        assert files_in(study.out / "results") == before
        assert Snapshot.load(study.out).tables.read(ALLOCATIONS).height

    return check


def replace_load(value):
    return lambda data: re.sub(rb"(,CCC1101 *,X,0,) *[\d.]+", rb"\g<1>" + value, data)


@pytest.mark.parametrize(
    ("suffix", "edit", "phrase"),
    [
        (".SPDSOLVED", lambda data: data[: len(data) // 2], "truncated"),
        (".SPDSOLVED", lambda data: re.sub(rb"D,SOLUTION,BRANCH.*\n", b"", data, count=1), "END OF REPORT"),
        (".SPDSOLVED", lambda data: data.replace(b"FROM_MW", b"FROM_X"), "FROM_MW is missing"),
        (".SPDSOLVED", replace_load(b"nan"), "LOAD is 'nan', which is not a finite number"),
        (".SPDSOLVED", replace_load(b"inf"), "not a finite number"),
        (".SPDSOLVED", replace_load(b"six"), "not a finite number"),
        (".SPDSOLVED", replace_load(b""), "not a finite number"),
        (".SPDSOLVED", replace_load(b"6,0"), "values and found"),
        (".SPDSOLVED", lambda data: data.replace(b",CCC1101", b",BBB2201"), "BBB2201 is listed twice"),
        (".SPDSOLVED", lambda data: None, "no *.SPDSOLVED"),
        (".MDBCTRL", lambda data: None, "*.MDBCTRL"),
        (".DAILY", lambda data: None, "*.DAILY"),
        ("_0.MSSNET", lambda data: None, "*.MSSNET"),
    ],
)
def test_a_damaged_member(study, refused, suffix, edit, phrase):
    archive = study.add_case(JUNE + timedelta(1))
    edit_members(archive, suffix, edit)
    refused(archive.name, phrase)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-99], lambda data: b"", lambda data: data[:400] + b"xx" + data[402:]]
)
def test_a_damaged_zip(study, refused, damage):
    archive = study.add_case(JUNE + timedelta(1))
    archive.write_bytes(damage(archive.read_bytes()))
    refused(archive.name, "corrupt")


@pytest.mark.parametrize(
    ("file", "text", "phrases"),
    [
        (
            "customers.csv",
            "node,customer,share\nAAA2201,Hydro,1\n",
            ["BBB2201: 20.000 MWh", "CCC1101: 30.000 MWh"],
        ),
        (
            "customers.csv",
            CUSTOMERS.replace("0.25", "0.2"),
            ["CCC1101 sums to 0.95", "customers.csv, line 4"],
        ),
        ("customers.csv", CUSTOMERS.replace("Farm", "mill"), ["letter case", "line 5"]),
        ("customers.csv", "node,share\nAAA2201,1\n", ["customers.csv", "customer"]),
        ("old/customers.csv", CUSTOMERS + "\n", ["more than one", "old/customers.csv"]),
        ("interfaces.csv", INTERFACES + "aaa_bbb.1,A_HV,B_HV\n", ["interfaces.csv, line", "already listed"]),
        ("interfaces.csv", INTERFACES.replace("C_LV", "HVDC"), ["interfaces.csv, line 3", "HVDC"]),
        ("bbis.csv", BBI + "X,5,C_LW,,\n", ["bbis.csv, line 2: unknown region C_LW", "Did you mean C_LV"]),
        ("bbis.csv", BBI + "X,5,,AAA_BBB.9,\n", ["bbis.csv, line 2: unknown branch"]),
        ("bbis.csv", BBI + "X,5,C_LV,,0.5\nX,5,A_HV,,0.4\n", ["X sums to 0.9"]),
        ("bbis.csv", BBI + "X,5,C_LV,,0.5\nX,6,A_HV,,0.5\n", ["covered cost", "line 3"]),
        ("bbis.csv", BBI + "X,5,,,\n", ["an investment_region or a branch"]),
        ("weights.csv", "trading_date,trading_period,weight\n2024-06-01,49,1\n", ["has 48 periods"]),
        (
            "weights.csv",
            "trading_date,weight\n2024-06-01,0\n",
            ["no data in the window", "weights.csv, line 2"],
        ),
        ("ira_estimates.csv", "customer,region,side,ira_mwh\nX,Q,demand,1\n", ["unknown region Q"]),
        ("gridshare.toml", "[simple]\ndemand_scale = 1\n", ["not a setting", "simple.demand_scaling"]),
        ("gridshare.toml", "[simple]\nsynthetic = true\n", ["Did you mean synthetic?"]),
        ("gridshare.toml", "[simple]\nzzz = 1\n", ["Use one of demand_scaling, flows, ira_basis"]),
        ("gridshare.toml", "[periods.a]\ndata_form = 2020-01-01\n", ["Did you mean periods.a.data_from"]),
        ("gridshare.toml", "[fetch.folders]\ngeneraton = 'a'\n", ["Did you mean fetch.folders.generation"]),
        ("gridshare.toml", "[columns.arc_flow]\nbranch = 'a'\n", ["Did you mean arc_flows"]),
        ("gridshare.toml", "[parameters]\ndemand_facter = 1\n", ["Did you mean demand_factor"]),
        ("gridshare.toml", "[parameters]\ndemand_factor = -1\n", ["more than 0"]),
        ("gridshare.toml", "[simple\n", ["gridshare.toml", "line 1"]),
        ("v.csv", VSPD.replace(",5", ",NaN"), ["v.csv, line 2", "not a finite number"]),
        (
            "v.csv",
            VSPD.replace("Flow (MW) (From->To)", "Other"),
            ["v.csv", "Flow (MW) (From->To) is missing"],
        ),
        ("v.csv", VSPD + "02-JUN-2024 00:00,AAA", ["v.csv", "truncated"]),
        ("v.csv", VSPD.replace("02-JUN-2024 00:00", "07-APR-2024 02:30"), ["07 Apr 2024 02:30", "ambiguous"]),
        ("v.parquet", "PAR1 and no more", ["v.parquet", "corrupt"]),
    ],
)
def test_a_bad_table(study, refused, file, text, phrases):
    study.write(file, text)
    refused(*phrases)


def test_a_node_that_the_network_lacks(study, refused):
    study.write("flows.csv", VSPD)
    study.write("nodes.csv", "DateTime,Node,Generation (MW),Load (MW)\n02-JUN-2024 00:00,ZZZ0331,0,8\n")
    study.write("customers.csv", CUSTOMERS + "ZZZ0331,Town,1\n")
    refused("no region", "ZZZ0331: 4.000 MWh")


def test_no_data_in_the_window(refused):
    refused("no data in the window", "2024-06-01 to 2024-06-01", window={"from": "2025-01-01"})


def test_no_customers(study, refused):
    (study.folder / "customers.csv").unlink()
    refused("no customers.csv")


def test_no_market_files(study, refused):
    next(study.folder.glob("MSS_*")).unlink()
    refused("no data")


def test_vspd_results_without_a_network(study, refused):
    next(study.folder.glob("MSS_*")).unlink()
    study.write("flows.csv", VSPD)
    refused("flows.csv gives flows but no network")
