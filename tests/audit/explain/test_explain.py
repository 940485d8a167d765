"""Explanations: they reproduce what was published, add up, and reach the right source files."""

import hashlib
import json
import math
import shutil
import subprocess
import sys
import zipfile
from dataclasses import replace
from datetime import date, datetime

import polars as pl
import pytest

from gridshare.audit.explain import Derivation, explain, explain_row, registry
from gridshare.audit.explain.derivation import OPERATIONS, derived, heading
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.errors import StoreError
from gridshare.contracts.simple.tables import SMF
from gridshare.pipelines.api import open_study
from gridshare.pipelines.examples.synthetic.archive import Node
from gridshare.pipelines.examples.synthetic.demo import write_demo_study
from gridshare.warehouse.published import freeze
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import RESULTS, follows, labelled, nodes, sources
from tests.metering import grid
from tests.real import real
from tests.studies import CUSTOMERS, GRID, SmallStudy, gridshare, result, run_engine

ODD = "=1+1 <b>Kāpiti"
BBIS = """bbi,pricing_year,covered_cost_nzd,investment_region,branch,share
Line,2023/24,1000,,AAA_BBB.1,
Line,2024/25,100.01,B_HV,,0.3333
Line,2024/25,100.01,,BBB_T1.T1,0.3333
Line,2024/25,100.01,C_LV,,0.3333
"""


def explained(study, customer, **asked):
    return follows(explain(Snapshot.load(study.out), customer, **asked))


def assert_true_sources(tree, folder):
    for file, source in sources(tree).items():
        assert hashlib.sha256((folder / file).read_bytes()).hexdigest() == source["sha256"]
        if source["member"]:
            with zipfile.ZipFile(folder / file) as archive:
                assert source["member"] in archive.namelist()


def assert_reproduced(out):
    """Every customer, and one half hour, whose tree holds the flows and volumes of the whole grid."""
    snapshot, published = Snapshot.load(out), result(out, "allocations").sample(fraction=1, shuffle=True, seed=1)
    period = "{}:{}".format(*result(out, "period_weights").filter(pl.col("weight") > 0).row(-1)[:2])
    for rows, asked in ((published, None), (published.filter(investment_region="HVDC").head(2), period)):
        for region, customer, allocation, _, data in rows.unique("customer", keep="first").rows():
            tree = follows(explain(snapshot, customer, region=region, period=asked))
            assert (tree["allocation"], tree["value"], tree["data"]) == (allocation, allocation, data)
    return tree


@pytest.mark.parametrize("name", ["spd/2020-01-08", "spd/2023-03-02", "spd/2025-01-27", "vspd/2019-12-28"])
def test_every_customer_of_the_real_studies(name, tmp_path):
    day = {"from": "2019-12-28", "to": "2019-12-28"} if name.startswith("vspd") else {}
    run_engine(real(name) / "input", tmp_path, window=day)
    tree = assert_reproduced(tmp_path)
    assert_true_sources(tree, real(name) / "input")
    assert ("FORECAST" in " ".join(tree["notes"])) == (name in ("spd/2023-03-02", "spd/2025-01-27"))
    assert ("nearest case archive" in json.dumps(tree)) == name.startswith("vspd")


def test_the_demo(tmp_path):
    write_demo_study(tmp_path / "in", first=date(2021, 8, 31), last=date(2021, 9, 1))
    window = {"commissioned_from": "2019-07-24", "data_from": "2021-08-31", "data_to": "2021-09-01"}
    run_engine(tmp_path / "in", tmp_path / "out", periods={"first": window})
    tree = assert_reproduced(tmp_path / "out")
    assert_true_sources(tree, tmp_path / "in")
    assert len(labelled(tree, "Source files for this period")["children"]) == 7  # six dispatch cases, and the network
    assert [year["label"] for year in labelled(tree, "Total weight")["children"]] == ["2020/21", "2021/22"]
    snapshot = Snapshot.load(tmp_path / "out")
    for row in result(tmp_path / "out", "bbi_charges").gather_every(8).to_dicts():
        tree = follows(explain(snapshot, row["customer"], bbi=row["bbi"]))
        assert (tree["allocation"], tree["charge_nzd"]) == (row["allocation"], row["charge_nzd"])
        assert "SYNTHETIC" in tree["notes"][0]


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """It has been moved, and has lost its input folder."""
    study = SmallStudy(tmp_path_factory.mktemp("small"))
    generation = {"AAA2201 AAA0": [90, 90, 90], "BBB2201 BBB0": [10, 10, 10]}
    flows = {"AAA_BBB.1": [90] * 3, "BBB_T1.T1": [60] * 3, "BBB_CCC.1": [60] * 3}
    study.archive = study.add_case(town=[60] * 3, generation_mw=generation, flows_mw=flows).name
    study.write("customers.csv", CUSTOMERS.replace("Farm", ODD) + "ZZZ0331,Idle,1\n")
    study.write("weights.csv", "trading_date,trading_period,weight,reason\n2024-06-01,2,0,storm\n2024-06-01,3,2,\n")
    estimates = "Town,C_LV,demand,500000,grew\nNew,A_HV,demand,9,\nShut,C_LV,demand,0,\n"
    study.write("ira_estimates.csv", "customer,region,side,ira_mwh,reason\n" + estimates)
    study.write("bbis.csv", BBIS)
    study.write("gridshare.toml", '[parameters]\ndemand_factor = 2\n[simple]\ndemand_scaling = "total"\n')
    study.run()
    study.out = study.out.rename(study.out.with_name("moved [1]"))
    shutil.rmtree(study.folder)
    return study


def test_every_charge_in_every_pricing_year(small):
    for row in open_study(small.out).table("bbi_charges").cast({"charge_nzd": pl.Float64}).to_dicts():
        tree = explained(small, row["customer"], bbi="line", pricing_year=row["pricing_year"])
        assert (tree["allocation"], tree["charge_nzd"]) == (row["allocation"], row["charge_nzd"])
    tree = explained(small, "Mill", bbi="Line")
    assert tree["pricing_year"] == "2024/25"
    assert labelled(tree, "Its charges in other")["children"][0]["label"] == "2023/24"
    assert {node["paragraph"] for node in nodes(tree)} >= {"410", "413", "419", "422", "423", "424", "425", "427(b)"}


def test_overrides_are_shown_where_they_act(small):
    tree = explained(small, "Town", region="C_LV")
    estimate = labelled(tree, "Estimated IRA")
    assert (estimate["value"], estimate["source"]["file"]) == (500000, "ira_estimates.csv")
    assert "line 2: grew" in estimate["decisions"][0]
    factor = labelled(tree, "Demand factor")
    assert factor["parameters"][0] == {"name": "demand_factor", "value": 2, "source": "gridshare.toml"}
    assert "(IRA) of New in A_HV" in json.dumps(labelled(tree, "Decisions and overrides"))
    assert "storm" in " ".join(labelled(tree, "Total weight")["decisions"])
    assert labelled(tree, "CCC1101")["notes"] == ["customers.csv, line 4 gives it 0.75 of CCC1101"]


def test_a_half_hour_by_hand(small):
    tree = explained(small, "Mill", region="B_HV", period="2024-06-01:3")
    assert labelled(tree, "Trading period 2024-06-01:3")["formula"] == "0.166667 x 2"
    assert labelled(tree, "B_HV demand")["formula"] == "30 / 180"
    assert labelled(tree, "BBB2201, netted")["formula"] == "40 x 0.75"
    assert labelled(tree, "BBB2201 BBB0")["formula"] == "0 (load) - 10 (generation)"
    assert labelled(tree, "AAA_BBB.1")["value"] == 90
    assert "_01_00" in labelled(tree, "Flows and volumes from")["source"]["member"]
    assert "_00_00" in labelled(tree, "Network")["source"]["member"]


@pytest.mark.parametrize(("number", "why", "files"), [(2, "weights.csv, line 2: storm", 1), (9, "no data", 0)])
def test_a_period_without_weight_says_why(small, number, why, files):
    tree = labelled(explained(small, "Mill", region="B_HV", period=f"2024-06-01:{number}"), "Trading period 2024")
    assert (tree["children"][0]["value"], tree["children"][0]["decisions"]) == (0, [why])
    assert len(sources(tree)) == files and "no weight" in tree["notes"][0]


@pytest.mark.parametrize(
    ("customer", "why"), [("Mill", "none of its groups (B_HV demand)"), ("Shut", "IRA is 0"), ("Idle", "no net")]
)
def test_a_customer_with_no_allocation_is_told_why(small, customer, why):
    tree = explained(small, customer, region="C_LV", period="2024-06-01:1")
    assert tree["allocation"] == 0 and why in " ".join(tree["notes"])
    assert explained(small, "Idle", bbi="Line")["charge_nzd"] == 0


def test_metered_iras_equivalent_points_and_volumes_by_point(study):
    study.add_case(grid=replace(GRID, nodes=[*GRID.nodes, Node("DDD1101 DDD0", "CCC 110")]))
    header = "Date,TradingPeriod,Island,PointOfConnection,Load (MW),Generation (MW),Price ($/MWh)\n"
    points = ("AAA2201,0,100", "DDD1101,0,5", "CCC1101,105,0")
    study.write("nodal.csv", header + "".join(f"2024-06-01,1,NI,{point},50\n" for point in points))
    study.write("equivalent_nodes.csv", "point_of_connection,group\nDDD1101,G\nCCC1101,G\n")
    study.write("x.csv", grid("X", {"BBB2201 MILL": 3000, "CCC1101 TOWN": 4000}))
    study.write("i.csv", grid("I", {"AAA2201 HYDR": 7000}))
    study.run(simple={"ira_basis": "metered"})
    tree = explained(study, "Town", region="A_HV", period="2024-06-01:1")
    assert labelled(tree, "Net offtake, from metered volumes")["value"] == 4 * 48 * 0.75
    reading = labelled(tree, "CCC1101 TOWN offtake")
    assert (reading["value"], reading["source"]["file"]) == (4, "x.csv")
    assert "equivalent_nodes.csv, line 3" in labelled(tree, "CCC1101, netted")["decisions"][0]
    assert {"nodal.csv", "x.csv", "i.csv"} <= sources(tree["children"][-1]).keys()
    assert_true_sources(tree, study.folder)


def test_a_node_in_two_regions_and_power_that_reaches_no_offtake(study):
    split = Node("BBB2201", {"BBB 220": 0.75, "AAA 220": 0.25})
    study.add_case(grid=replace(GRID, nodes=[GRID.nodes[0], split, GRID.nodes[3]]), load_mw={"BBB2201": 40})
    study.run()
    tree = explained(study, "Mill", region="B_HV", period="2024-06-01:1")
    assert labelled(labelled(tree, "Netted volumes"), "Part of BBB2201")["formula"] == "40 x 0.25"
    assert (labelled(tree, "Out:")["value"], labelled(tree, "B_HV to C_LV")["value"]) == (30, 60)


def test_a_bbi_of_a_published_period_is_explained_from_that_copy(study):
    old = study.add_case(datetime(2020, 6, 1)).name
    study.write("bbis.csv", "bbi,covered_cost_nzd,branch,commissioned\nOld,1000,AAA_BBB.1,2020-01-31\n")
    study.run()
    freeze(Snapshot.load(study.out), "first")
    new = study.add_case(mill=80, town=20).name
    study.write("customers.csv", CUSTOMERS.replace("Mill", "Heir"))
    dates = "commissioned_from = 2024-04-01\ndata_from = 2024-06-01\ndata_to = 2024-06-01\n"
    study.write("gridshare.toml", f"[periods.second]\n{dates}")
    study.run(run={"period": "second"})
    second = freeze(Snapshot.load(study.out), "second")
    for folder in (study.out, second):
        tree = follows(open_study(folder).explain("Mill", bbi="Old", period="2020-06-01:1"))
        assert tree["charge_nzd"] == 250.19 and "published/first" in tree["children"][1]["decisions"][0]
        assert old in sources(tree) and new not in sources(tree)
    shutil.rmtree(study.out / "published/first")
    with pytest.raises(StoreError, match="Restore it"):
        explained(study, "Mill", bbi="Old")


def test_tables_that_disagree_or_were_altered_are_refused(small, tmp_path):
    with pytest.raises(StoreError, match=r"Whole is 3\.0, but its terms"):
        derived("Whole", "sum", [Derivation("Part", 1.0), Derivation("Part", 1.0)], 3).checked()
    assert OPERATIONS.keys() == RESULTS.keys()
    snapshot = Snapshot.load(shutil.copytree(small.out, tmp_path / "copy"))
    for table in (SMF.name, "period_layouts"):
        (snapshot.root / next(iter(snapshot.tables.parts(table).values())).file).write_bytes(b"PAR1")
    for ask in (lambda: explain(snapshot, "Mill", region="B_HV"), lambda: explain_row(snapshot, "interface_flows")):
        with pytest.raises(StoreError, match="was altered"):
            ask()


def test_every_table_shows_its_rows_and_lineage(small):
    study = open_study(small.out)
    for table in study.tables:
        assert follows(study.explain_row(table))["table"] == table
    tree = follows(study.explain_row("Interface_Flows", trading_date="2024-06-01", trading_period=1, to_region="c_lv"))
    assert tree["matches"] == 1 and labelled(tree, "Rows")["children"][0]["row"]["flow_mw"] == 60
    step = labelled(tree, "interface_flows, by the step")
    assert "Sum the branches" in step["notes"][0] and step["parameters"][0]["name"] == "negligible_mw"
    assert sources(tree).keys() == {small.archive, "interfaces.csv", "weights.csv"}
    assert sources(labelled(tree, "Source files for these rows")).keys() == {small.archive}


def test_any_stored_value_finds_its_row_as_text(small):
    study = open_study(small.out)
    for table in ("cases", "bbi_charges", "ira", "checks"):
        key = {
            name: "" if value is None else str(value) for name, value in study.table(table).row(0, named=True).items()
        }
        tree = follows(study.explain_row(table, **{name: text for name, text in key.items() if text}))
        assert tree.get("matches") == 1 or tree["value"] == float(key["charge_nzd"])
    assert follows(study.explain_row("ira", reason=""))["matches"] == 3


def test_later_methods_and_tables_join_by_the_registries(small, monkeypatch):
    snapshot = Snapshot.load(small.out)
    charges = snapshot.tables.read(BBI_CHARGES).with_columns(method=pl.lit("later"))
    read = snapshot.tables.read
    monkeypatch.setattr(snapshot.tables, "read", lambda c, part=None: charges if c is BBI_CHARGES else read(c, part))
    monkeypatch.setitem(registry.METHODS, "later", lambda run, share, period: Derivation("Later", share.allocation))
    monkeypatch.setitem(registry.TABLES, "smf", lambda run, row: Derivation("Factor", row["smf"]))
    assert follows(explain(snapshot, "Mill", bbi="Line"))["children"][1]["label"] == "Later"
    tree = follows(explain_row(snapshot, "smf", customer="Mill"))
    assert (tree["label"], tree["value"]) == ("Factor", 1) and "customers.csv" in sources(tree)


def test_the_text_is_ascii_but_for_names_and_can_be_cut_or_unfolded(small):
    tree = explain(Snapshot.load(small.out), ODD.upper(), bbi="Line", period="2024-06-01:1")
    whole = tree.text(math.inf)
    assert ODD in whole and whole.replace("ā", "a").isascii()
    assert len(tree.text(1)) < len(str(tree)) < len(whole) and "(as above)" in str(tree)
    assert all(node.label in whole for node in tree.walk())
    files = heading("Files", [heading("one")] * 200, folded=True)
    assert files.text(9) == "Files  (+200)" and files.text(math.inf).count("one") == 200
    assert str(replace(tree, label="a\nb\x1b")).startswith("a\\nb\\x1b")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--customer Mil --region B_HV", "Did you mean Mill?"),
        ("--customer Mill --region B_HW", "Did you mean B_HV"),
        ("--customer Mill --bbi Lime", "Did you mean Line?"),
        ("--customer Mill --bbi Line --pricing-year 2022/24", "Did you mean 2023/24"),
        ("--customer Mill --region B_HV --pricing-year 2023/24", "goes with a BBI"),
        ("--customer Mill --region B_HV --period 2024-02-30:1", "DATE:TP"),
        ("--customer Mill --region B_HV --period 2024-06-01:49", "periods 1 to 48"),
        ("--customer Mill --region B_HV --period 2024-07-01:1", "from 2024-06-01 to 2024-06-01"),
        ("--customer Mill --region B_HV --period 9999-12-31:1", "outside the window"),
        ("--customer Mill --region B_HV --bbi Line", "either --region or --bbi"),
        ("--table smf --customer Mill", "--where customer=NAME"),
        ("--table smff", "Did you mean smf"),
        ("--table hydro_flows", "no hydrological flows"),
        ("--table smf --where customer", "COLUMN=VALUE"),
        ("--table smf --where custmer=Mill", "Did you mean customer?"),
        ("--table smf --where customer=Mall", "Did you mean Mill?"),
        ("--table smf --where customer=Mill --where side=supply", "No row of smf"),
        ("--table arc_flows --where trading_period=x", "a whole number"),
        ("--table arc_flows --where trading_date=1/6/24", "a date"),
    ],
)
def test_a_mistake_is_named(small, flags, message):
    shown = gridshare("explain", small.out, *flags.split())
    assert shown.exit_code and message in shown.stderr


def test_the_command_loads_nothing_slow_and_survives_an_ascii_console(small, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    script = (
        "import sys; from gridshare.pipelines.cli import main\n"
        "for more in ([], ['--json']): main(sys.argv[1:] + more, standalone_mode=False)\n"
        "assert not {'dagster', 'pandera', 'scipy.sparse', 'assets.graph'} & sys.modules.keys()"
    )
    asked = ["explain", small.out, "--customer", ODD, "--bbi", "Line", "--period", "2024-06-01:1"]
    shown = subprocess.run([sys.executable, "-c", script, *asked], capture_output=True, check=True).stdout
    assert shown.startswith(b"Charge to =1+1") and json.loads(shown[shown.index(b"{") :])["customer"] == ODD
