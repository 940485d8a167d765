"""report.html and comparison.html, as a reader sees them in a browser."""

# ruff: noqa: F811 - the fixtures are imported
from datetime import datetime

import polars as pl
import pytest

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Section
from gridshare.audit.report.page import page as make_page
from tests.browser import PHONE, chart_in, choose, chromium, overflows, rows_of, visit  # noqa: F401
from tests.studies import CUSTOMERS, SmallStudy, gridshare

BOLD, SCRIPT, BBI = "<b>", "</script><script>alert(1)</script>", "<img src=x onerror='alert(1)'> & co"
TIMES = "\N{MULTIPLICATION SIGN}"


@pytest.fixture(scope="module")
def reset(tmp_path_factory):
    """A published period with one BBI, and a later study with other flows and a BBI of its own."""
    study = SmallStudy(tmp_path_factory.mktemp("report"))
    study.write("customers.csv", CUSTOMERS.replace("Mill", BOLD).replace("Farm", SCRIPT))
    bbis = "bbi,pricing_year,covered_cost_nzd,investment_region,commissioned\nOld,2024/25,1000,B_HV,2020-01-31\n"
    study.write("bbis.csv", bbis)
    study.add_case(datetime(2020, 6, 1), mill=40, town=60)
    study.run()
    gridshare("publish", study.out)

    study.add_case(datetime(2024, 6, 1), mill=80, town=20)
    study.write(
        "gridshare.toml",
        "[periods.second]\ncommissioned_from = 2024-04-01\ndata_from = 2021-09-01\ndata_to = 2024-08-31\n",
    )
    study.write("bbis.csv", f"{bbis}{BBI},2024/25,1000,B_HV,2024-04-01\n{BBI},2025/26,2000,B_HV,\n")
    study.run(run={"period": "second"}, window={"from": "2024-06-01"})
    gridshare("compare", study.out / "published/first", study.out)
    return study


def test_a_reader_picks_a_bbi_a_region_and_a_customer(reset, visit):
    page = visit(reset.out / "report.html")
    for words in ("not Transpower's tool", "is a reconstruction", "Synthetic data"):
        assert words in " ".join(page.inner_text("header").split())

    charges = reset.result("bbi_charges").filter(bbi=BBI, pricing_year="2025/26").sort("allocation", descending=True)
    expected = [[c, f"{a:.2%}", f"${d:,.2f}"] for c, a, d in charges["customer", "allocation", "charge_nzd"].rows()]
    assert rows_of(choose(page, "who-pays", f"{BBI}, 2025/26").locator("table").first) == expected

    region = choose(page, "who-pays", "B_HV")
    assert rows_of(region.locator("table").first) == [row[:2] for row in expected]
    assert chart_in(region) == [["B_HV", "A_HV", "C_LV"], [0.668, None, 0.167], [None, 0.5, None]]

    customer = choose(page, "customers", BOLD)
    assert customer.locator("dt").all_inner_texts() == ["Charges in 2024/25", "Charges in 2025/26"]
    years = reset.result("bbi_charges").filter(customer=BOLD).sort("pricing_year").partition_by("pricing_year")
    assert customer.locator("dd").all_inner_texts() == [f"${year['charge_nzd'].sum():,.2f}" for year in years]
    working = ["B_HV", "50.04%", "0.6680", "1.3350", f"0.6680 {TIMES} 100.00% in B_HV demand"]
    assert working in rows_of(customer.locator("table").last)
    assert SCRIPT in page.locator("#customers option").all_inner_texts()
    assert page.locator("b, img, main script").count() == 0


def test_this_runs_factors_are_never_the_reason_for_a_published_bbi(reset, visit):
    page = visit(reset.out / "report.html")
    old = choose(page, "who-pays", "Old, 2024/25")
    assert "published factors of the period first" in old.inner_text()
    assert old.locator("canvas").count() == 0

    customer = choose(page, "customers", BOLD)
    why = {row[0]: row[3:] for row in rows_of(customer.locator("table").first)}
    assert why[BBI] == ["50.04%", "50.04% of B_HV"]
    assert why["Old"] == ["25.02%", "By the published factors of the period first, in published/first/"]
    assert "not the reason for its share of Old." in customer.inner_text()


def test_the_tables_can_be_read_without_javascript(reset, visit):
    page = visit(reset.out / "report.html", javascript=False)
    assert page.locator("article:visible").count() == page.locator("article").count() > 10
    assert page.locator("select:visible, canvas:visible").count() == 0
    assert page.get_by_role("heading", name=SCRIPT).is_visible()
    assert ["A_HV", "B_HV", "100.0", "0.00%"] in rows_of(page.locator("#regions table"))


def test_it_fits_a_phone_and_prints(reset, visit):
    page = visit(reset.out / "report.html", PHONE)
    assert not overflows(page)
    assert page.pdf().startswith(b"%PDF")
    page.emulate_media(media="print")
    assert page.locator("#who-pays h3:visible").all_inner_texts() == [f"{BBI}, 2024/25"]


def test_a_comparison_goes_from_the_old_charge_to_the_new(reset, visit):
    page = visit(reset.out / "comparison/comparison.html", PHONE)
    assert "Synthetic data" in page.inner_text("header")
    assert {BOLD, SCRIPT} <= set(chart_in(choose(page, "allocations", "B_HV"))[0])
    labels, spans = chart_in(choose(page, "charges", f"{BOLD}, 2025/26"))
    assert labels == ["Old", "Regions", "Flows", "Volumes", "New"]
    changes = pl.read_csv(reset.out / "comparison/charge_changes.csv").filter(customer=BOLD, pricing_year="2025/26")
    old, new = changes["old_nzd", "new_nzd"].row(0)
    assert spans == [[0, old], [old, old], [old, new], [new, new], [0, new]]
    assert new > old > 0
    assert page.locator("b, img, main script").count() == 0
    assert not overflows(page)


def test_names_stay_text_in_every_kind_of_chart_and_its_hover_text(tmp_path, visit):
    names = [SCRIPT, BBI]
    blocks = [
        charts.line(BBI, names, {BOLD: [1, None]}, BOLD, "MW"),
        charts.bar(BBI, names, {BOLD: [1, 2]}, "MW"),
        charts.waterfall(BBI, [(SCRIPT, 1), (BBI, -3)], BOLD, "MW"),
    ]
    (file := tmp_path / "page.html").write_bytes(make_page("Charts", [Section("charts", BOLD, blocks)]))
    page = visit(file)
    hover = """canvases => canvases.map(canvas => {
        const { tooltip } = Chart.getChart(canvas);
        tooltip.setActiveElements([{ datasetIndex: 0, index: 0 }], { x: 0, y: 0 });
        return [...tooltip.title, ...tooltip.body[0].lines];
    })"""
    assert page.locator("canvas").evaluate_all(hover) == [
        [f"{BOLD}: {SCRIPT}", f"{BOLD}: 1.0 MW"],
        [SCRIPT, f"{BOLD}: 1.0 MW"],
        [SCRIPT, "Amount: 1.0 MW"],
    ]
    assert page.locator("b, img, main script").count() == 0
