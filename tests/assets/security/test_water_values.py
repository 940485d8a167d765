import pytest

from gridshare.audit.explain import explain_row
from gridshare.contracts.errors import InputError
from gridshare.pipelines.examples.security import inflows
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import gridshare, result, run_engine

QUICK = {"water_value_bands": 30, "inflow_spread_to": 1.2, "reserve_other_costs": [300]}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("water")
    inflows.write(folder)
    return folder


@pytest.fixture(scope="module")
def out(folder, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    run_engine(folder, out, parameters=QUICK)
    return out


def test_the_results_are_labelled_reported_and_verified(out):
    guidelines = result(out, "dispatch_guidelines")
    assert guidelines.height == 4 * 12
    assert guidelines["synthetic"].all()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "The risk curve nearest each guideline" in page
    assert "Raise parameters.inflow_spread_to" in page
    verified = gridshare("verify", out)
    assert verified.exit_code == 0
    assert "48 values of dispatch_guidelines.storage_gwh" in verified.output


@pytest.mark.parametrize("table", ["dispatch_guidelines", "water_value_contours", "guideline_risks"])
def test_explanations_add_up(out, table):
    snapshot, rows = Snapshot.load(out), result(out, table)
    figure = "mean_gap_gwh" if table == "guideline_risks" else "storage_gwh"
    key = [name for name in ("case", "month", "week", "risk", "water_value_nzd_per_mwh") if name in rows.columns]
    for row in rows.gather_every(rows.height // 8 + 1).to_dicts():
        tree = explain_row(snapshot, table, **{name: str(row[name]) for name in key})
        assert any(node.value == row[figure] and node.terms for node in tree.checked().walk())


def test_a_misspelt_reserve_plant_stops_the_run(folder, tmp_path):
    with pytest.raises(InputError, match="Did you mean Whirinaki"):
        run_engine(folder, tmp_path, parameters=QUICK | {"reserve_plant": "Wirinaki"})
