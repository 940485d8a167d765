"""Market groups through the graph, from benefits that are given by node and year."""

import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.audit.explain.run import Run
from gridshare.audit.standard.explain.market_groups import market_group
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.tables import MARKET_GROUPS
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import gridshare, result, run_engine

FILES = {
    "bbis.csv": "bbi,covered_cost_nzd,value_nzd,need,commissioned,decision_date,life_years\n"
    "Line,1000,3e7,market,2030-06-01,2026-10-01,1\n",
    "customers.csv": "node,customer,share\nAAA0331,Town,1\nBBB0331,Mill,1\nCCC2201,Hydro,1\n",
    "annual_volumes.csv": "capacity_year,node,offtake_mwh,injection_mwh\n"
    + "".join(f"{y},AAA0331,100,0\n{y},BBB0331,50,0\n{y},CCC2201,0,150\n" for y in range(2021, 2026)),
    "node_benefits.csv": "year,node,side,benefit_mwh,benefit_nzd,energy_mwh\n"
    "2031,AAA0331,demand,107,2140,100\n2031,BBB0331,demand,53.5,107,50\n2031,CCC2201,supply,-107,-900,150\n",
    "future_connections.csv": "name,node,side,energy_mwh\nDairy,aaa0331,demand,50\n",
    "scenarios.csv": "scenario,weight\nOf another BBI,1\n",
}


def run(root, **changed):
    folder = root / "input"
    folder.mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(changed.get(name.removesuffix(".csv"), text), encoding="utf-8")
    run_engine(folder, root / "out")
    return root / "out"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return run(tmp_path_factory.mktemp("groups"))


def test_the_audit_tables_show_what_became_of_each_benefit(out):
    groups = result(out, "potential_groups")
    assert groups["potential_group"].to_list() == [
        "AAA: non-industrial load",
        "BBB: non-industrial load",
        "CCC: generation",
    ]
    assert groups["pvmrnpb"].to_list() == pytest.approx([50, 50, -100])
    assert groups["pvmrnpb_nzd"].to_list() == pytest.approx([550, 550, None])
    assert result(out, "pvembd").filter(pl.col("customer").is_null())["pvembd"].item() == pytest.approx(50)


def test_the_run_says_what_it_assumed(out):
    said = " ".join(Run(Snapshot.load(out)).notes("decision", MARKET_GROUPS.name))
    for words in (
        "clause 51 of the TPM, by default",
        "one market scenario",
        "no modelled regions",
        "distributors (paragraph 336)",
    ):
        assert words in said


def test_groups_are_explained_and_recomputed(out):
    snapshot = Snapshot.load(out)
    tree = market_group(Run(snapshot), "Line", "AAA: non-industrial load", in_dollars=True).checked()
    assert tree.value == pytest.approx(550)
    assert [node.value for node in tree.walk() if node.label == "EMBD"] == [107]
    assert "Dropped" in explain_row(snapshot, "potential_groups", potential_group="CCC: generation").text()
    verified = gridshare("verify", out)
    assert verified.exit_code == 0
    assert "pvembd.pvembd" in verified.output


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        ({"node_benefits": "year,node,side,benefit_nzd,energy_mwh\n2031,AAA0331,demand,-5,99\n"}, "no beneficiaries"),
        ({"future_connections": "name,node,side,energy_mwh\nDairy,AAA0332,demand,5\n"}, "Did you mean AAA0331"),
        ({"scenarios": "scenario,weight,leaving_customer\nLow,1,Mil\n"}, "line 2: unknown customer Mil"),
    ],
)
def test_bad_input_names_its_cause(tmp_path, changed, message):
    with pytest.raises(InputError, match=message):
        run(tmp_path, **changed)
