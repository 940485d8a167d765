"""A plain table of arc flows: as a program writes it, as a spreadsheet saves it, and too large to hold."""

import gzip
from dataclasses import replace
from datetime import date

import openpyxl
import polars as pl
import pytest

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.market import FLOW_TABLES, LARGE_FLOW_TABLE_INTERVALS, LARGE_FLOW_TABLES
from gridshare.contracts.sources.settings import TableOptions
from gridshare.pipelines.examples.synthetic.archive import Branch, Grid
from gridshare.warehouse.sources import flow_table
from gridshare.warehouse.sources.flow_table import FLOW_TABLE
from gridshare.warehouse.sources.kinds import kind_by_content
from tests.studies import GRID, INTERFACES

HEADER = "date,period,branch,MW\n"


def flows(town, period=1, day="2024-06-01"):
    return f"{day},{period},AAA_BBB.1,{town + 40}\n{day},{period},BBB_T1.T1,{town}\n"


def read(path, **options):
    assert kind_by_content(path, path.name, [FLOW_TABLE], FLOW_TABLE.limits) == (FLOW_TABLE.kind, None)
    return flow_table.read_or_survey(path, path.name, replace(FLOW_TABLE, options=TableOptions(**options))).rows


def to_town(study):
    return study.result("interface_flows").filter(to_region="C_LV")["flow_mw"].to_list()


def test_its_flows_displace_the_archives_in_the_periods_that_it_has(study):
    study.add_case(town=[60, 60])
    study.write("ours.csv", "When,Slot,Circuit,Sent\n" + flows(61.5))
    mapping = 'trading_date = "When"\ntrading_period = "Slot"\nbranch = "Circuit"\nflow_mw = "Sent"\n'
    study.write("gridshare.toml", "[columns.arc_flows]\n" + mapping)
    study.run()
    assert to_town(study) == [61.5, 60]
    assert study.town_mw() == {1: 60, 2: 60}


def test_with_nodal_volumes_it_needs_an_archive_only_for_the_network(study):
    study.write("flows.csv", HEADER + flows(7, 50, "2024-04-07"))
    volumes = "".join(f"2024-04-07,50,{row}\n" for row in ("AAA2201,0,47", "BBB2201,40,0", "CCC1101,7,0"))
    study.write("volumes.csv", "Date,TradingPeriod,PointOfConnection,Load (MW),Generation (MW)\n" + volumes)
    with pytest.raises(InputError, match=r"flows\.csv gives flows but no network"):
        study.run()
    study.add_case()
    study.run(window={"to": "2024-04-07"})
    assert (to_town(study), study.town_mw()) == ([7], {50: 7})


def test_a_missing_interface_is_warned_of_and_a_missing_boundary_refused(study):
    study.add_case(grid=Grid([*GRID.branches, Branch("BBB_T2.T2", "BBB 220", "BBB 110")], GRID.nodes))
    study.write("interfaces.csv", INTERFACES + "BBB_T2.T2,B_HV,C_LV\n")
    study.write("flows.csv", HEADER + flows(60))
    study.run()
    assert any("no row for BBB_T2.T2" in warning for warning in study.result("warnings")["warning"])
    study.write("flows.csv", HEADER + flows(60).replace("AAA_BBB.1", "AAA-BBB-1"))
    with pytest.raises(InputError, match=r"flows\.csv: A_HV and B_HV \(AAA_BBB\.1\), first on 2024-06-01, period 1"):
        study.run()


PLAIN = HEADER + flows(1200.5, day="2024-06-13")


@pytest.mark.parametrize(
    "data",
    [
        gzip.compress(PLAIN.encode()),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.replace(",", ";").replace(".5", ",5").encode(),
        ("Arc flows\n\n" + PLAIN.replace("2024-06-13", "13/06/2024") + ",,,\n").encode(),
        PLAIN.replace("1200.5", '"1,200.5"').replace("BBB_T1", "\u00a0bbb_t1").encode(),
        PLAIN.replace(HEADER, "Trading date,TP,Branch name,Flow (MW)\r\n").encode("utf-8-sig"),
    ],
    ids=range(6),
)
def test_what_a_spreadsheet_saves_reads_the_same(tmp_path, data):
    (tmp_path / "plain.csv").write_text(PLAIN)
    (tmp_path / "saved.csv").write_bytes(data)
    assert read(tmp_path / "saved.csv").equals(read(tmp_path / "plain.csv"))


def test_a_long_table_from_a_spreadsheet_is_read(tmp_path):
    rows = "".join(f"13/06/2024;{period};L{branch};1,5\n" for period in range(1, 49) for branch in range(625))
    (path := tmp_path / "long.csv").write_text("date;period;branch;MW\n" + rows)
    assert read(path)["flow_mw"].sum() == 45_000


def test_a_workbook_is_recognised_by_its_header(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Flows"], ["Date", "Period", "Branch", "MW"], [date(2024, 6, 1), 2, "AAA_BBB.1", -5.25]):
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx").select("branch", "flow_mw").rows() == [("AAA_BBB.1", -5.25)]


@pytest.mark.parametrize(
    "text, message",
    [
        (HEADER + flows(1, day="01/06/2024"), "day or the month first"),
        (HEADER + flows(1) + flows(1, 49), "4: period is '49', which is not a trading period"),
        (HEADER + flows(1) + flows(2), "AAA_BBB.1 is listed twice for 2024-06-01, period 1"),
        (HEADER + "2024-06-01,1,AAA_BBB.1,1,200.5\n", "more cells than its header"),
        (HEADER + "2024-06-01,1,AAA_BBB.1,\n", "line 2, MW: the cell is blank"),
        (HEADER.replace("MW", "kW") + flows(1), "no column MW"),
        (HEADER.replace("MW", "Flow (kW)") + flows(1), "no column MW|unit"),
    ],
)
def test_what_is_doubtful_is_refused(tmp_path, text, message):
    (path := tmp_path / "arc_flows 2024.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read(path)


MONTHS = HEADER + "".join(flows(p + m, p, f"2024-0{m}-01") for p in range(1, 9) for m in (7, 5, 6))


@pytest.mark.parametrize("form", ["csv", "gz", "parquet"])
def test_a_large_table_is_stored_by_month_with_the_same_rows(study, monkeypatch, form):
    path = study.write("flows.csv", MONTHS)
    whole = FLOW_TABLES.conform(read(path))
    if form == "gz":
        path.write_bytes(gzip.compress(MONTHS.encode()))
    elif form == "parquet":
        pl.read_csv(MONTHS.encode(), try_parse_dates=True).write_parquet(path)
    monkeypatch.setattr(flow_table, "BLOCK_BYTES", 400)
    engine = new_study(study.folder, study.out)
    engine.bring_up_to_date(GRAPH.maker[LARGE_FLOW_TABLES.name])
    assert engine.read(LARGE_FLOW_TABLES).equals(whole)
    assert engine.read(LARGE_FLOW_TABLE_INTERVALS).height == 24
    assert len(engine.work[LARGE_FLOW_TABLES.name].built) == 3


def test_a_large_table_gives_the_flows(study, monkeypatch):
    monkeypatch.setattr(flow_table, "BLOCK_BYTES", 400)
    study.add_case(town=[7, 8])
    study.write("flows.csv", MONTHS.replace("BBB_T1.T1,7\n", "BBB_T1.T1,7.5\n"))
    study.run()
    assert to_town(study) == [7.5, 8]


def test_a_bad_cell_in_a_large_table_is_named_by_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr(flow_table, "BLOCK_BYTES", 400)
    monkeypatch.setattr(flow_table, "MOST_HAND_SAVED_BYTES", 800)
    (path := tmp_path / "flows.csv").write_text(MONTHS + "2024-06-02,1,AAA_BBB.1,x\n")
    with pytest.raises(InputError, match=r"line 50: MW is 'x'.*must be Parquet or plain CSV"):
        read(path)
