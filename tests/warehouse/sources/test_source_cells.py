"""The quick look at a clean column lets nothing through, and a file with nothing in it is named."""

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sources import nodal
from gridshare.warehouse.sources.kinds import UNKNOWN, kind_by_content
from gridshare.warehouse.sources.table import Table


def table(*cells):
    return Table("a.csv", pl.DataFrame({"x": cells}, {"x": pl.String}), {"x": "X"}, 2)


@pytest.mark.parametrize("cell", [None, "NaN", "inf", "-1e16", "x"])
def test_one_unsound_number_is_named(cell):
    with pytest.raises(InputError, match="line 3"):
        table("1.5", cell).numbers("x")


def test_blanks_stay_blank_where_they_may():
    assert table("1.5", None, "NaN").numbers("x", blank=True).to_list() == [1.5, None, None]


@pytest.mark.parametrize("cell", [None, " ", "x" * 501], ids=["blank", "space", "long"])
def test_one_unsound_name_is_named(cell):
    with pytest.raises(InputError, match="line 3"):
        table("AAA2201", cell).text("x")


def test_an_empty_csv_is_a_near_miss(tmp_path):
    (path := tmp_path / "202404_Generation_MD.csv").touch()
    kind, why = kind_by_content(path, path.name, nodal.LAYOUTS, Limits())
    assert kind == UNKNOWN and "is empty" in why


def test_a_case_id_written_with_a_point_keeps_its_type(tmp_path):
    header = "IntervalDateTime,CaseID,PointOfConnection,UnitCode,LoadMegawatts,GenerationMegawatts\n"
    (path := tmp_path / "a.csv").write_text(header + "2024-06-13T00:00,121112024061200001.0,AAA2201,,5,0\n")
    intervals = nodal.read_nodal(path, path.name, nodal.FIVE_MINUTE).intervals
    assert intervals.select("case_id", "case_type").rows() == [("121112024061200001", "final")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_one_nul_is_a_blank_in_a_saved_file_but_a_run_of_them_is_damage(tmp_path, encoding):
    text = "Date;TradingPeriod;PointOfConnection;Unit;Load (MW);Generation (MW)\r2024-06-13;1;AAA2201;{};5;0\r"
    (path := tmp_path / "a.csv").write_bytes(text.format("\0").encode(encoding))
    assert nodal.read_nodal(path, path.name, nodal.HALF_HOURLY).rows.select("node", "load_mw").row(0) == ("AAA2201", 5)
    path.write_bytes(text.format("\0\0\0").encode(encoding))
    with pytest.raises(InputError, match="damaged"):
        nodal.read_nodal(path, path.name, nodal.HALF_HOURLY)
