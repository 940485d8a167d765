import re
import zipfile
from datetime import UTC, datetime

import pytest

from gridshare.pipelines.examples.synthetic.archive import DISPATCH, Branch, Grid, Node, hand_made_case, write_archive

GRID = Grid(
    [
        Branch("AAA_BBB1.1", "BBB 220", "AAA 220", reactance_pu=0.04),
        Branch("BBB_T1.T1", "BBB 220", "BBB 33"),
        Branch("BBB_T2.T2", "BBB 220", "BBB 33 B", connected=False),
        Branch("BEN_HAY1.1", "BEN 144", "HAY 144"),
    ],
    [Node("AAA2201 AAA0", "AAA 220"), Node("BBB0331", {"BBB 33": 1, "BBB 33 B": 0})],
)
JUNE = datetime(2024, 6, 1)


def two_periods(**settings):
    return hand_made_case(
        GRID,
        JUNE,
        flows_mw={"AAA_BBB1.1": [-102, -0.5], "BBB_T1.T1": [100, 0.5]},
        losses_mw={"AAA_BBB1.1": [2, 0]},
        generation_mw={"AAA2201 AAA0": [102, 0.5]},
        load_mw={"BBB0331": [100, 0.5]},
        **settings,
    )


def test_members_are_named_labelled_and_counted_as_the_markets_are(tmp_path):
    path = write_archive(tmp_path, two_periods())
    assert re.fullmatch(r"MSS_311112024051200\d{3}_0X\.ZIP", path.name)
    with zipfile.ZipFile(path) as archive:
        texts = {name.removeprefix(path.stem): archive.read(name).decode() for name in archive.namelist()}
    assert set(texts) == {
        ".0_01-JUN-2024_00_00_0.SPDSOLVED",
        ".0_01-JUN-2024_00_30_0.SPDSOLVED",
        "_01-JUN-2024_00_00_0.MSSNET",
        "_01-JUN-2024_00_30_0.MSSNET",
        ".DAILY",
        ".MDBCTRL",
        ".MSSNET",
    }
    for text in texts.values():
        lines = text.splitlines()
        assert text.count("\r\n") == text.count("\n") == len(lines)
        assert lines[1].startswith("C,") and "SYNTHETIC" in lines[1]
        assert re.fullmatch(rf"C,END OF REPORT, *{len(lines)}", lines[-1])


def test_the_sending_end_carries_the_flow_and_the_other_end_less_the_loss(tmp_path, read_table):
    path = write_archive(tmp_path, two_periods())
    first, second = read_table(path, ".SPDSOLVED", "BRANCH")
    assert [(r["BRANCHNAME"], r["FROM_MW"], r["TO_MW"], r["DISCONNECTED"]) for r in first] == [
        ("BBB     AAA_BBB1      1", "-100.000", "-102.000", "0"),
        ("BBB     T1  T1", "100.000", "100.000", "0"),
        ("BBB     T2  T2", "0.000", "0.000", "1"),
        ("BEN_HAY1.1", "0.000", "0.000", "0"),
    ]
    assert second[0]["FROM_MW"] == "-0.500"
    assert [rows[0]["SYSTEMLOSSES"] for rows in read_table(path, ".SPDSOLVED", "CASE")] == ["2.000", "0.000"]


def test_a_node_can_be_followed_through_its_equipment_to_its_bus(tmp_path, read_table):
    path = write_archive(tmp_path, two_periods())
    nodes = read_table(path, "0X.MSSNET", "NODE")[0]
    enodes = {(r["ID_ST"], r["ID_KV"], r["ID_EQUIPMENT"]): r["ID_ENODE"] for r in nodes}
    buses = {r["ID_ENODE"]: r["ID_BUS"] for r in read_table(path, "_0.MSSNET", "ENODEBUS")[0]}
    placed = {
        (buses[enodes[r["KEY1"], r["KEY2"], r["KEY3"]]], r["FACTOR"])
        for r in read_table(path, ".DAILY", "PNODE")[0]
        if r["PNODENAME"] == "BBB0331"
    }
    solved = read_table(path, ".SPDSOLVED", "BRANCH")[0]
    assert placed == {(solved[1]["TO_ID_BUS"], "1"), (solved[2]["TO_ID_BUS"], "0")}
    line, *others = read_table(path, "_0.MSSNET", "BRANCHBUS")[0]
    assert (line["ID_FROMBUS"], line["SUSCEPTANCE"]) == (solved[0]["FROM_ID_BUS"], "-2500.000")
    assert len(others) == 2, "the HVDC link is not in MSSNET"


def test_a_case_is_the_same_bytes_every_time_and_a_rerun_renumbers_the_buses(tmp_path, read_table):
    first, again = (write_archive(tmp_path / name, two_periods()) for name in "ab")
    rerun = write_archive(tmp_path / "a", two_periods(run_time=datetime(2024, 6, 3, 4, 5, 6, tzinfo=UTC)))
    assert first.read_bytes() == again.read_bytes()
    assert rerun != first
    assert read_table(first, ".SPDSOLVED", "BUS") != read_table(rerun, ".SPDSOLVED", "BUS")
    with zipfile.ZipFile(rerun) as archive:
        control = archive.read(f"{rerun.stem}.MDBCTRL")
    assert control.startswith(b"C,MSS,EXPORTER,MDBCTRL,ALL,2024/06/03,04:05:06\r\n")


def test_five_minute_dispatch(tmp_path, read_table):
    path = write_archive(tmp_path, two_periods(case_type=DISPATCH, interval_minutes=5))
    assert read_table(path, ".MDBCTRL", "CASE")[0][0]["STUDYMODE"] == "101"
    last = read_table(path, ".SPDSOLVED", "CASE")[-1][0]
    assert (last["INTERVAL"], last["TIMEPERIODLENGTH"]) == ("01-JUN-2024 00:05", "5")


def test_clock_changes():
    september = hand_made_case(GRID, datetime(2024, 9, 29, 1, 30), intervals=2)
    assert [f"{clock:%H:%M}" for clock in september.clock_times] == ["01:30", "03:00"]
    first, second = (hand_made_case(GRID, datetime(2024, 4, 7, 2, fold=fold)) for fold in (0, 1))
    assert (first.id[:-3], second.id[:-3]) == ("61112024041300", "61112024041400")
    with pytest.raises(ValueError, match="clock time twice"):
        hand_made_case(GRID, datetime(2024, 4, 7), intervals=50)


def test_generation_less_load_is_lost_on_the_branches_unless_told_otherwise():
    volumes = {"generation_mw": {"AAA2201 AAA0": 104}, "load_mw": {"BBB0331": 100}}
    case = hand_made_case(GRID, JUNE, flows_mw={"AAA_BBB1.1": -150, "BBB_T1.T1": 50}, **volumes)
    assert case.solution.losses_mw[0] == pytest.approx([3, 1, 0, 0])
    with pytest.raises(ValueError, match="cannot lose"):
        hand_made_case(GRID, JUNE, **volumes)
    assert not hand_made_case(GRID, JUNE, losses_mw={}, **volumes).solution.losses_mw.any()


def test_a_misspelled_name_is_refused():
    with pytest.raises(ValueError, match="not in the grid: BBB0332"):
        hand_made_case(GRID, JUNE, load_mw={"BBB0332": 1})
