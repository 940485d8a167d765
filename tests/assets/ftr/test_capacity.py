"""FTR studies from end to end."""

import shutil

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.audit.explain import explain_row
from gridshare.audit.ftr.report import capacity as report
from gridshare.audit.verify.verification import verify
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr import capacity as c
from gridshare.pipelines.examples import write_example
from gridshare.pipelines.examples.ftr import grid
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows
from tests.real import real_archive
from tests.studies import SmallStudy, result, run_engine

pytestmark = pytest.mark.slow

OUTAGES = """\
outage_id,outage_block,start_time,end_time,timing,status
1,HAY_LTN_1,2021-03-02 07:00,2021-03-02 08:00,continuous,confirmed
2,BPE_TKU_1,2021-04-06 07:00,2021-04-08 17:00,continuous,confirmed
3,HVDC_BIPOLE,2021-05-08 05:00,2021-05-08 22:00,continuous,confirmed
4,HVDC_BIPOLE,2021-09-01 00:00,2021-10-01 00:00,continuous,confirmed
5,BPE_HAY_1,2021-11-02 07:00,2021-11-03 17:00,continuous,confirmed
6,BPE_HAY_2,2021-11-02 07:00,2021-11-03 17:00,continuous,confirmed
"""
MONTHS = ["2013-11", "2021-03", "2021-04", "2021-05", "2021-09", "2021-11"]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, out = tmp_path_factory.mktemp("input"), tmp_path_factory.mktemp("out")
    grid.write(folder)
    (folder / "planned_outages.csv").write_text(OUTAGES)
    (folder / "ftr_hvdc_inputs.csv").write_text("era,direction,island_risk_mw,reason\npre statcom,southwards,20,Test\n")
    run_engine(folder, out, ftr={"months": MONTHS, "auction_month": 2, "hvdc_flags": {"2013-11": 3}})
    return out


def test_each_month_has_its_own_outages_flag_era_and_factor(out):
    rows = result(out, "inter_hub_capacity")
    north, south = rows.filter(from_hub="BEN2201"), rows.filter(from_hub="OTA2201")
    assert north["hvdc_flag"].to_list() == [3, 1, 1, 5, 4, 1]
    assert north["branches_removed"].to_list() == [0, 0, 1, 0, 0, 2]
    assert north["scaling_factor"].to_list() == pytest.approx([0.58 * 0.9, *[0.68 * 0.9] * 5])
    on_the_link = rows.filter(limited_by="HVDC limit", month=pl.col("month").replace("2021-03", ""))
    assert on_the_link["unscaled_mw"].to_list() == [440, 80, 227, 158, 0, 0]
    assert rows["capacity_mw"].to_list() == pytest.approx((rows["unscaled_mw"] * rows["scaling_factor"]).to_list())
    assert north["unscaled_mw"][2] < north["unscaled_mw"][1]
    assert south["limited_by"][1] == "constraint"
    assert north["capacity_mw", "limited_by", "contingency"].row(5) == (0, "separation", "BPE_LTN1.1")
    assert "losing BPE_LTN1.1 would cut them apart" in " ".join(result(out, "warnings")["warning"])


def test_every_result_is_explained_reported_and_verified(out):
    snapshot = Snapshot.load(out)
    southwards = {"month": "2021-03", "from_hub": "OTA2201"}
    assert "ftr_constraints.csv, line 2" in explain_row(snapshot, "inter_hub_capacity", **southwards).text()
    for contract, column, step in (
        (c.INTER_HUB_CAPACITY, "capacity_mw", 2),
        (c.FTR_HVDC_LIMITS, "limit_mw", 13),
        (c.FTR_NORMAL_HVDC_LIMITS, "limit_mw", 15),
    ):
        for row in snapshot.tables.read(contract).gather_every(step).to_dicts():
            tree = follows(explain_row(snapshot, contract.name, **{name: row[name] for name in contract.key}))
            assert tree["value"] == row[column]
    assert report.section(snapshot.tables).data == {"synthetic"}
    verdict = verify(out)
    assert not verdict.faults and any("inter_hub_capacity.capacity_mw" in line for line in verdict.passed)


def test_the_example_runs_on_a_real_archive(tmp_path):
    archive = real_archive("2025-01-27")  # its grid does not fit the book's interfaces
    write_example("ftr", tmp_path / "ftr")
    next((tmp_path / "ftr").glob("MSS_*")).unlink()
    shutil.copy(archive, tmp_path / "ftr")
    study = run_engine(tmp_path / "ftr", tmp_path / "out")
    assert "no customers.csv" in study.skipped["allocations"]
    rows = result(tmp_path / "out", "inter_hub_capacity")
    assert rows.height == 2 * len(grid.MONTHS) and rows["capacity_mw"].min() > 0 and rows["contingencies"].min() > 350


@pytest.mark.parametrize(
    ("settings", "constraints", "message"),
    [
        ({"hubs": ["BEN2201", "OTA221"]}, "", "OTA221, which is not a pricing node.*OTA2201"),
        ({"hubs": ["BEN2201", "ben2201"]}, "", "each once"),
        ({"months": ["2021-3"]}, "", "is not a month"),
        ({"hvdc_flags": {"2030-01": 2}}, "", "2030-01, which is not in months"),
        ({"network_date": "2020-01-01"}, "", "which no case covers"),
        ({}, "K,BPE_TKU3.1,1,5", "line 2: unknown branch BPE_TKU3.1"),
        ({}, "K,BEN_HAY1.1,1,5", "one for HVDC"),
        ({}, "K,HVDC,1,5\nK,BPE_TKU1.1,1,6", "one limit"),
    ],
)
def test_bad_input_is_named(tmp_path, settings, constraints, message):
    (folder := tmp_path / "input").mkdir()
    grid.write(folder)
    (folder / "ftr_constraints.csv").write_text(f"constraint,branch,coefficient,limit_mw\n{constraints}\n")
    with pytest.raises(InputError, match=f"(?s){message}"):
        new_study(folder, tmp_path / "out", {"ftr": settings}).bring_up_to_date(GRAPH.steps["inter_hub_capacity"])


@pytest.mark.parametrize(
    ("file", "text", "skipped"),
    [
        ("gridshare.toml", '[ftr]\nmonths = ["2024-06"]', True),
        ("gridshare.toml", "[hydro]", True),
        ("margin_plant.csv", "plant,island,kind,capacity_mw\nGas,NI,ccgt,100\n", True),
        ("exemption_plant.csv", "plant,capacity_mw\nGas,100\n", True),
        ("gridshare.toml", "[simple]", False),
    ],
)
def test_only_a_study_of_another_method_may_go_without_customers(tmp_path, file, text, skipped):
    small = SmallStudy(tmp_path)
    small.add_case()
    small.write(file, text)
    (small.folder / "customers.csv").unlink()
    study = new_study(small.folder, small.out)
    if skipped:
        study.bring_up_to_date(GRAPH.steps["allocations"])
        assert "asks for another method" in study.skipped["allocations"]
    else:
        with pytest.raises(InputError, match=r"no customers\.csv"):
            study.bring_up_to_date(GRAPH.steps["allocations"])
