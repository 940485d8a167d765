"""Circuits and poles that are out in turn, on a grid small enough to work out by hand."""

import shutil
from datetime import datetime

import polars as pl
import pytest

from gridshare.audit.explain import explain_row
from gridshare.audit.ftr.report import capacity as report
from gridshare.audit.verify.verification import verify
from gridshare.pipelines.examples.ftr import grid
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, hand_made_case, write_archive
from gridshare.warehouse.snapshot import Snapshot
from tests.audit.verify.test_verify_steps import blamed, forge, scaled
from tests.explanations import follows, labelled
from tests.studies import result, run_engine

# From Haywards to Otahuhu there are three circuits. With one out and one lost, the third carries everything.
RATINGS = {1: 840, 2: 300, 3: 520}
OUTAGES = """\
id,Outage Block,Start,End,Type,Planning Status
1,HAY_OTA_1,2021-03-01 00:00,2021-03-04 04:00,continuous,Confirmed
2,HAY_OTA_2,2021-03-08 00:00,2021-03-11 04:30,continuous,Confirmed
3,BEN_POLE_2,2021-04-06 00:00,2021-04-07 00:00,continuous,Confirmed
4,BEN_POLE_3,2021-04-08 00:00,2021-04-09 00:00,continuous,Confirmed
5,HAY_OTA_1,2021-05-01 00:00,2021-05-02 00:00,continuous,Confirmed
6,HAY_OTA_2,2021-05-08 00:00,2021-05-09 00:00,continuous,Confirmed
7,HVDC_BIPOLE,2021-06-08 00:00,2021-06-09 00:00,continuous,Confirmed
"""
FILES = {
    "planned_outages.csv": OUTAGES,
    "outage_exclusions.csv": "month,outage_block,outweighed_by,reason\n2021-05,HAY_OTA_1,HAY_OTA_2,Mistaken\n",
    "ftr_hvdc_inputs.csv": "era,direction,pole_3_received_mw,reason\npost statcom,southwards,150,Derated\n",
}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder, out, sketch = tmp_path_factory.mktemp("input"), tmp_path_factory.mktemp("out"), grid.sketch()
    branches = [each for each in sketch.branches if "144" in str(each)]
    branches += [Branch(f"HAY_OTA{n}.1", "HAY 220", "OTA 220", 0.1, rating_mw=mw) for n, mw in RATINGS.items()]
    write_archive(folder, hand_made_case(Grid(branches, sketch.nodes[:3]), datetime(2021, 1, 1)))
    for name, text in FILES.items():
        (folder / name).write_text(text)
    run_engine(folder, out, ftr={"months": list(grid.MONTHS), "hvdc_flags": {"2021-06": 1}})
    return out


def test_the_worse_circuit_is_removed_though_it_is_out_for_less_time(out):
    march = result(out, "inter_hub_capacity").filter(month="2021-03")
    assert march["unscaled_mw", "out_in_turn", "branches_removed"].rows() == [(pytest.approx(300), "HAY_OTA_1", 1)] * 2
    listed = result(out, "relevant_outages").filter(month="2021-03")
    assert listed["outage_block", "half_hours", "in_turn"].rows() == [
        ("HAY_OTA_1", 152, True),
        ("HAY_OTA_2", 153, True),
    ]
    tree = follows(explain_row(Snapshot.load(out), "inter_hub_capacity", month="2021-03", from_hub="BEN2201"))
    assert labelled(tree, "HAY_OTA_1")["label"].endswith("the worst case)")


def test_poles_out_in_turn_leave_the_weaker_in_each_direction(out):
    links = result(out, "inter_hub_limits").filter(month="2021-04", limited_by="HVDC limit")
    assert links["transfer_mw"].to_list() == [440, 150]
    assert result(out, "inter_hub_capacity").filter(month="2021-04")["hvdc_flag"].to_list() == [2, 3]


def test_a_flag_or_an_exclusion_that_the_outages_contradict_draws_a_warning(out):
    said = dict(result(out, "warnings")["code", "warning"].rows())
    assert "gives 2021-06 flag 1, which allows more than the flag 5" in said["hvdc-flag-above-outages"]
    assert "to 300.0 MW, where 2021-05 has 520.0 MW" in said["excluded-outage-binds"]


def test_the_report_opens_with_the_capacity(out):
    # 68% of 300 MW and of twice that. Southwards, of the 150 MW pole and of the bipole's 150 + 120 + 60.
    assert report.section(Snapshot.load(out).tables).blocks[0].facts == {
        "BEN2201 to OTA2201": "204 to 408 MW",
        "OTA2201 to BEN2201": "102 to 224 MW",
    }


def test_it_verifies(out):
    assert verify(out).faults == []


@pytest.mark.parametrize(
    ("table", "change", "wrong", "step"),
    [
        ("inter_hub_capacity", scaled("unscaled_mw"), "unscaled_mw", "inter_hub_capacity"),
        ("inter_hub_limits", scaled("flow_per_mw"), "flow_per_mw", "inter_hub_capacity"),
        ("outage_turns", lambda rows: rows.filter(turn=1), "turn", "relevant_outages"),
        # The stored flow factors agree with one another, so only a new power flow can find this.
        (
            "ftr_network",
            lambda rows: rows.with_columns(kind=pl.lit("transformer")),
            "unscaled_mw",
            "inter_hub_capacity",
        ),
    ],
)
def test_verify_solves_the_power_flow_again(out, tmp_path, table, change, wrong, step):
    forge(copy := shutil.copytree(out, tmp_path / "out"), table, change)
    verdict = verify(copy)
    assert blamed(verdict) == [step] and any(f"values of {wrong} " in fault for fault in verdict.faults)
