import json
import re
import shutil
from datetime import date
from itertools import pairwise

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
from tests.audit.verify.test_verify_steps import forge, scaled
from tests.browser import chromium, overflows, visit  # noqa: F401
from tests.studies import gridshare, result, run_engine

pytestmark = pytest.mark.slow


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
    assert f"{2 * 12 * 60:,} values of storage_requirements.storage_gwh" in verified.output
    assert "South Island storage against the curves" in (out / "report.html").read_text(encoding="utf-8")


def test_the_report_opens_with_the_risk_and_its_gap_to_the_paper(study):
    page = (study / "out/report.html").read_text(encoding="utf-8")
    header = page[page.index("<header>") : page.index("</header>")]
    assert "Risk of hydro shortage on 31 Dec 2007" in header
    assert "simple method" not in header
    assert re.search("<td>Jun<td>[0-9,]+<td>1,201<td>", page)
    assert page.index("curve against the paper") < page.index("<canvas")
    curve = explain_row(Snapshot.load(study / "out"), "hydro_risk_curves", area="SI", month=6, risk=0.04)
    assert "Table 1 gives 1,201 GWh" in curve.text()
    # A line's colour follows its place among its chart's series.
    charts = [[line["name"] for line in json.loads(spec)["series"]] for spec in re.findall("data-chart='(.*?)'", page)]
    assert [at for names in charts for at, name in enumerate(names) if name.startswith("1%")] == [0] * 5


@pytest.mark.parametrize("width", [1366, 390])
def test_the_labels_of_a_week_axis_stand_apart(study, visit, width):  # noqa: F811
    page = visit(study / "out/report.html", width)
    axis = "c => Chart.getChart(c).scales.x.ticks.map(tick => tick.value)"
    weeks = page.get_by_role("img", name="Water value contours").evaluate(axis)
    assert len(weeks) > 2
    assert len({later - week for week, later in pairwise(weeks)}) == 1
    assert not overflows(page)


@pytest.mark.parametrize(
    ("table", "column"), [("storage_requirements", "storage_gwh"), ("risk_inflows", "storable_gwh")]
)
def test_verify_finds_a_forged_table(study, tmp_path, table, column):
    out = shutil.copytree(study, tmp_path / "copy") / "out"
    forge(out, table, scaled(column))
    verified = gridshare("verify", out)
    assert verified.exit_code == 1
    assert re.search(f"{table}: [0-9,]+ values of {column} do not follow", verified.output)


def test_meters_and_the_other_readings_reach_the_curves_and_verify(study, tmp_path):
    root = shutil.copytree(study, tmp_path / "copy")
    columns = "POC,Nwk_Code,Generation_Type,Trader,Unit_Measure,Flow_Direction,Status,Trading_Date"
    days = (f"CPK0331,CKHK,GN,TPNZ,kWh,X,F,2024-06-{day:02},{'50000,' * 48}," for day in range(1, 31))
    lines = [",".join([columns, *(f"TP{n}" for n in range(1, 51))]), *days]
    (root / "input/202406_Grid_export.csv").write_text("\n".join(lines))
    other = {"risk_demand_is_net": True, "risk_managed_schemes": [], "risk_north_start_share": 0}
    run_engine(root / "input", root / "out", parameters=other | {"water_value_bands": 20, "inflow_spread_to": 1})
    received = result(root / "out", "risk_energy_balance").filter(island="SI", month=6)["import_gwh"].item()
    assert received == pytest.approx((868 / 1.0285 * 0.72 - 0.12 * 2315) * 0.951)  # a level load
    assert "curves-below-paper" in result(study / "out", "warnings")["code"]
    assert gridshare("verify", root / "out").exit_code == 0


def test_a_users_rows_replace_the_papers(study, tmp_path):
    root = shutil.copytree(study, tmp_path / "copy")
    (root / "input/risk_transmission.csv").write_text("limit,night_mw\nHAY_BEN,300\n")
    (root / "input/risk_reservoirs.csv").write_text("island,capacity_gwh\nSI,900\n")
    demand = appendix_tables()["risk_demand"].select("island", "month", pl.col("demand_gwh") + 1)
    demand.write_csv(root / "input/risk_demand.csv")
    run_engine(root / "input", root / "out")
    before, after = (result(each / "out", "storage_requirements").filter(area="SI") for each in (study, root))
    assert (after["storage_gwh"] - before["storage_gwh"]).mean() > 50
    assert "Even full lakes" in (root / "out/results/warnings.csv").read_text(encoding="utf-8")
    assert "are not compared with the paper" in (root / "out/report.html").read_text(encoding="utf-8")
    assert gridshare("verify", root / "out").exit_code == 0
    with pytest.raises(InputError, match=r"risk_managed_schemes.*Did you mean Manapouri"):
        run_engine(root / "input", root / "out", parameters={"risk_managed_schemes": ["Manapuori"]})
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
