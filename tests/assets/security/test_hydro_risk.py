import shutil
from datetime import date

import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.contracts.errors import InputError
from gridshare.contracts.security.risk import CARRIED
from gridshare.methods.overrides import apply_overrides
from gridshare.methods.security.risk.system import appendix_tables
from gridshare.methods.security.risk.system_checks import check_core_assumptions
from gridshare.pipelines.examples.security import inflows
from gridshare.warehouse.snapshot import Snapshot
from tests.studies import gridshare, result, run_engine


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    root = tmp_path_factory.mktemp("risk")
    (root / "input").mkdir()
    inflows.write(root / "input")
    run_engine(root / "input", root / "out")
    return root


def test_the_curves_are_exported_explained_and_verified(study):
    out = study / "out"
    curves = result(out, "hydro_risk_curves")
    assert curves.columns[:4] == ["area", "month", "risk", "storage_gwh"]
    assert curves.height == 2 * 12 * 6
    assert curves["risk"].unique().sort().to_list() == [0.01, 0.02, 0.04, 0.06, 0.08, 0.1]
    key, snapshot = {"area": "SI", "month": 6, "risk": 0.04}, Snapshot.load(out)
    assert explain_row(snapshot, "hydro_risk_curves", **key).value == curves.filter(**key)["storage_gwh"].item() > 0
    assert "Response:" in explain_row(snapshot, "current_risk", area="SI").text()
    verified = gridshare("verify", out)
    assert verified.exit_code == 0
    assert "hydro_risk_curves.storage_gwh" in verified.output
    assert "South Island storage against the curves" in (out / "report.html").read_text(encoding="utf-8")


def test_a_users_rows_replace_the_papers(study, tmp_path):
    root = shutil.copytree(study, tmp_path / "copy")
    (root / "input/risk_transmission.csv").write_text("limit,night_mw\nHAY_BEN,300\n")
    (root / "input/risk_reservoirs.csv").write_text("island,capacity_gwh\nSI,900\n")
    run_engine(root / "input", root / "out")
    before, after = (result(each / "out", "storage_requirements").filter(area="SI") for each in (study, root))
    assert (after["storage_gwh"] - before["storage_gwh"]).mean() > 50
    assert "Even full lakes" in (root / "out/results/warnings.csv").read_text(encoding="utf-8")
    with pytest.raises(InputError, match="fitted to 15 inflow sequences"):
        run_engine(root / "input", root / "out", hydro={"first_year": 2000})


@pytest.mark.parametrize(
    ("name", "row", "fault"),
    [
        ("risk_demand", {"island": "SI", "month": 6, "action": "remove"}, "removes SI 6"),
        ("risk_supply", {"plant": "TCC", "kind": "profiled"}, "needs a capacity_factor_pct"),
        ("risk_supply", {"plant": "TCC", "zone": "Wellington"}, "can be given a zone"),
        ("risk_outages", {"plant": "TTC"}, "Did you mean TCC"),
        ("risk_outages", {"derating_mw": 400.0}, "more than the plant has"),
        ("risk_outages", {"to_date": date(2009, 1, 1)}, "end before they start"),
    ],
)
def test_assumptions_that_cannot_hold_are_refused(name, row, fault):
    tables, contract = appendix_tables(), next(table for table in CARRIED if table.name == name)
    if name == "risk_outages":
        row = tables[name].row(-1, named=True) | {"plant": "TCC", "action": "add"} | row
    blank = dict.fromkeys([*contract.dtypes, "action", "reason"])
    given = pl.DataFrame([blank | row | {"place": f"{name}.csv, line 2"}])
    tables[name], _ = apply_overrides(contract, tables[name], given)
    with pytest.raises(InputError, match=fault):
        check_core_assumptions(tables)
