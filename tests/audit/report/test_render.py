"""What the report holds for each kind of study, and the figures behind its pictures."""

import re
import shutil
from copy import copy
from datetime import datetime, timedelta
from itertools import combinations

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare import audit
from gridshare.audit import subjects
from gridshare.audit.regions.flows import flows_in
from gridshare.audit.regions.geography import north_to_south
from gridshare.audit.regions.schematic import schematic
from gridshare.audit.report import render
from gridshare.audit.report.formats import dollars, number, percent
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.simple.tables import COVERAGE
from gridshare.warehouse.snapshot import Snapshot
from tests.metering import generation
from tests.studies import JUNE, SmallStudy


def body(html):
    return html.decode().split("<body")[1].split("<script>")[0]


def anchors(html):
    return re.findall('<section id="(.*?)"', body(html))


@pytest.fixture(scope="module")
def gappy(tmp_path_factory):
    """Four periods in which C_LV takes 60, 20, nothing and -10 MW, one that is left out, and a bad file."""
    study = SmallStudy(tmp_path_factory.mktemp("gappy"))
    for half_hours, town in enumerate((60, 20, 0, -10)):
        study.add_case(JUNE + timedelta(minutes=30 * half_hours), town=town)
    study.add_case(datetime(2024, 6, 2), town=999)
    bad = study.add_case(datetime(2024, 6, 3))
    bad.write_bytes(bad.read_bytes()[:200])
    study.write("weights.csv", "trading_date,weight,reason\n2024-06-02,0,Storm\n")
    study.write("bbis.csv", "bbi,covered_cost_nzd,investment_region\nLine,1000,B_HV\n")
    study.run(run={"skip_bad": True})
    return study


@pytest.fixture
def tables(gappy):
    return Snapshot.load(gappy.out).tables


def test_the_same_tables_give_the_same_bytes_wherever_they_are(gappy, tmp_path):
    html = (gappy.out / "report.html").read_bytes()
    assert render(Snapshot.load(shutil.copytree(gappy.out, tmp_path / "moved")).tables) == html
    assert gappy.out.parent.name not in body(html)
    assert b"default-src 'none'" in html
    assert len(html) < 1_100_000


def test_flows_count_idle_and_reversed_periods_but_not_those_left_out(tables):
    link = next(link for link in flows_in(tables).links if link.end == "C_LV")
    assert (link.start, link.mean_mw, link.forward, link.reverse) == ("B_HV", 17.5, 0.5, 0.25)
    assert [link.duration_mw[at] for at in (0, 24, 25, 50, 75, 100)] == [60, 60, 20, 0, -10, -10]


def test_the_calendar_shows_what_was_left_out_and_why(gappy):
    html = body((gappy.out / "report.html").read_bytes())
    assert '<rect class="partial" x="50" y="0"><title>1 Jun 2024: 4 of 48' in html
    assert '<rect class="unused" x="60" y="0"><title>2 Jun 2024: 0 of 48' in html
    assert "Storm" in html


def test_a_bbi_of_another_method_is_not_explained_by_the_simple_method(tables, monkeypatch):
    def read(contract, stored=tables.read):
        rows = stored(contract)
        return rows.with_columns(method=pl.lit("resiliency")) if contract is BBI_CHARGES else rows

    assert "% of B_HV" in body(render(tables))
    monkeypatch.setattr(changed := copy(tables), "read", read)
    html = body(render(changed))
    assert "By the resiliency method" in html
    assert "% of B_HV" not in html
    assert "Where its cost goes" not in html


def test_synthetic_data_does_not_hide_the_forecast_label(tables, monkeypatch):
    def read(contract, stored=tables.read):
        return stored(contract).with_columns(forecast_periods=1) if contract is COVERAGE else stored(contract)

    monkeypatch.setattr(tables, "read", read)
    assert re.findall('"banner"><strong>(.*?)<', body(render(tables))) == ["Synthetic data.", "Forecast data."]


@pytest.mark.parametrize(("name", "labelled"), [("202406_Generation_MD.csv", False), ("synthetic.csv", True)])
def test_a_study_with_no_simple_method_has_only_its_record(tmp_path, name, labelled):
    study = SmallStudy(tmp_path)
    study.write(name, generation("2024-06-01", 500))
    study.run()
    html = (study.out / "report.html").read_bytes()
    assert anchors(html) == ["checks", "provenance"]
    assert ("Synthetic data." in body(html)) == labelled
    assert len(html) < 50_000 and "reconstruction" not in body(html)


def test_one_module_adds_a_section_and_can_label_the_page(tables, tmp_path, monkeypatch):
    (tmp_path / "lakes").mkdir()
    (tmp_path / "lakes" / "report.py").write_text(
        "from gridshare.audit.report.blocks import Section, Text\nORDER = 60\n"
        "def section(tables):\n    return Section('lakes', 'Lakes', [Text('Full')], frozenset(['forecast']))\n"
    )
    assert "Forecast data." not in body(render(tables))
    shutil.copytree(subjects.ROOM, tmp_path, dirs_exist_ok=True)
    monkeypatch.setattr(subjects, "ROOM", tmp_path)
    monkeypatch.setattr(audit, "__path__", [*audit.__path__, str(tmp_path)])
    html = render(tables)
    assert anchors(html)[-4:] == ["coverage", "lakes", "checks", "provenance"]
    assert "Forecast data." in body(html)


def test_regions_with_any_names_run_from_north_to_south():
    nodes = pl.DataFrame({"node": ["INV2201", "XYZ2201", "HAY2201", "OTA2201"], "region": ["A", "B", "C", "D"]})
    links = [("A", "B"), ("B", "HVDC"), ("HVDC", "C"), ("C", "D")]
    assert north_to_south(nodes, links) == (["D", "C", "HVDC", "B", "A"], True)
    assert north_to_south(nodes.clear(), [("B", "A"), ("A", "C")]) == (["B", "A", "C"], False)


@given(
    st.lists(st.sampled_from(list(combinations("ABCDEFG", 2))), min_size=1, unique=True),
    st.sets(st.sampled_from("ABCDEFG")),
)
def test_any_grid_gets_a_schematic_with_a_place_for_every_region(links, high):
    drawn = schematic(list("ABCDEFG"), high, {link: float(at) for at, link in enumerate(links)})
    assert len({(box.x, box.y) for box in drawn.boxes}) == 7
    assert all(0 < box.y < drawn.height for box in drawn.boxes)
    assert len(drawn.arrows) == len(links)


def test_rounding_never_says_none_or_all():
    assert [percent(share) for share in (0, 1e-7, 0.99999, 1)] == ["0.00%", "<0.01%", ">99.99%", "100.00%"]
    assert [number(1)(value) for value in (-0.0, -0.01, -1234.56)] == ["0.0", ">-0.1", "-1,234.6"]
    assert dollars(-1234.5) == "-$1,234.50"


def test_a_long_bill_lists_the_largest_bbis_and_totals_them_all(study, monkeypatch):
    monkeypatch.setattr("gridshare.audit.charges.grounds._MOST_BBIS", 1)
    study.add_case()
    study.write("bbis.csv", "bbi,covered_cost_nzd,investment_region\nSmall line,1000,C_LV\nLarge line,3000,C_LV\n")
    study.run()
    page = body(render(Snapshot.load(study.out).tables))
    total = study.result("bbi_charges").filter(customer="Town")["charge_nzd"].sum()
    assert "largest 1 of the 2 BBIs" in page and "Large line" in page and ">Small line<" not in page
    assert dollars(total) in page and "CC BY 4.0" in page and "Chart.js Contributors" in page
