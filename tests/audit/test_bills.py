"""Statements, and the one comparison of bills, on a study whose charges can be worked out by hand.

Hydro has 100 parts in 267 of any investment in C_LV, and its load has 167. Town has three quarters of those.
"""

import io
import json
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridshare as api
from gridshare.audit.charges.bills import lines
from gridshare.contracts.charges.bills import CAUSES
from gridshare.methods.charges.cents import charges
from gridshare.methods.charges.changes import bill_changes
from tests.studies import SmallStudy, files_in, gridshare

BBIS = "bbi,pricing_year,investment_region,covered_cost_nzd\nLine,2026/27,C_LV,26700\nLine,2027/28,C_LV,53400\n"
EXIT = "event,date,kind,customer\nFarm closes,2027-10-01,exit,Farm\n"


@pytest.fixture(scope="module")
def billed(tmp_path_factory):
    study = SmallStudy(tmp_path_factory.mktemp("bills"))
    study.add_case()
    study.write("customers.csv", (study.folder / "customers.csv").read_text().replace("Town", "=Town <&> /Co"))
    study.write("bbis.csv", BBIS + "Switch,2027/28,C_LV,2670\n")
    study.write("adjustments.csv", EXIT)
    study.run()
    return study


def test_a_statement_gives_the_year_its_months_and_the_causes_of_its_change(billed):
    printed = gridshare("statement", billed.out, "--customer", "farm", "--pricing-year", "2027", "--json").output
    found = json.loads(printed)
    # It leaves half way through a year of 366 days.
    assert (found["pricing_year"], found["total_nzd"]) == ("2027/28", (8350 + 417.5) / 2)
    assert [month["month"] for month in found["months"]] == [f"2027-{month:02}" for month in range(4, 10)]
    assert sum(Decimal(str(month["charge_nzd"])) for month in found["months"]) == Decimal("4383.75")
    assert all(month["charge_nzd"] == pytest.approx(4383.75 / 6, abs=0.02) for month in found["months"])
    assert [found["change"][name] for name in CAUSES] == [208.75, 4175, 0, -4175]
    assert {year["pricing_year"]: year["total_nzd"] for year in found["years"]} == {"2026/27": 4175, "2027/28": 4383.75}
    assert "residual charges" in found["notes"][-1] and "SYNTHETIC" in found["notes"][0]


def test_equal_months_and_the_api_and_explain_agree(billed):
    study = api.open(billed.out)
    statement = study.statement("Hydro", pricing_year=2026)
    assert statement.headline == "Hydro pays $10,000.00 in 2026/27, which is $833.33 a month."
    assert statement.by_month["charge_nzd"].to_list() == [Decimal("833.34")] * 4 + [Decimal("833.33")] * 8
    assert (
        study.explain("Hydro", pricing_year=2026).value == study.explain("Hydro", bbi="Line", pricing_year=2026).value
    )
    opened = gridshare("explain", billed.out, "--customer", "Hydro", "--pricing-year", "2026/27").output
    assert opened.startswith(statement.text())
    with pytest.raises(api.GridshareError, match="no charges in the pricing year 2030"):
        study.statement("Hydro", pricing_year=2030)


def test_a_name_stays_text_in_the_page_the_workbook_and_the_file_names(billed, tmp_path):
    page, workbook = api.open(billed.out).statement("=Town <&> /Co", pricing_year=2026).write(tmp_path)
    assert page.parent == tmp_path and page.name.startswith("statement-Town-Co-2026-27-")
    assert "=Town &lt;&amp;&gt; /Co pays $12,525.00" in page.read_text(encoding="utf-8")
    sheet = openpyxl.load_workbook(io.BytesIO(workbook.read_bytes()))["by_bbi"]
    assert (sheet["C2"].value, sheet["C2"].data_type, sheet["F2"].value) == ("=Town <&> /Co", "s", 12525)


def test_sql_joins_a_users_frame(billed):
    budget = pl.DataFrame({"customer": ["Hydro"], "budget_nzd": [9000]})
    query = (
        "SELECT charge_nzd - budget_nzd FROM bbi_charges JOIN budget USING (customer) WHERE pricing_year = '2026/27'"
    )
    assert api.open(billed.out).sql(query, budget=budget).item() == 1000
    with pytest.raises(api.GridshareError, match="cannot be called IRA"):
        api.open(billed.out).sql("FROM ira", IRA=budget)


def test_an_exit_shows_in_the_run_the_history_and_a_comparison(study, tmp_path):
    study.add_case()
    study.write("bbis.csv", BBIS)
    before = api.run(study.folder, study.out, last=date(2024, 6, 1))
    assert before.table("bbi_charges").height == 6
    for name, data in files_in(study.out).items():
        (tmp_path / "old" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "old" / name).write_bytes(data)
    study.write("adjustments.csv", EXIT)
    line = "Farm: $8,350.00 to $4,175.00 (-$4,175.00, -50.0%), from adjustment events"
    compare = ("compare", tmp_path / "old", study.out)
    for printed in (study.command("--to", "2024-06-01"), gridshare("history", study.out), gridshare(*compare)):
        assert line in printed.output and "In 2027/28, 2 customers pay $4,175.00 more" in printed.output
    assert printed.output.startswith("Billed charges")
    gridshare("history", study.out, "--run", 2, "--out", tmp_path / "second")
    assert files_in(tmp_path / "second")["bill_changes.csv"] == files_in(study.out / "comparison")["bill_changes.csv"]


def bill(cost, starting, billed):
    def frame(shares):
        rows = pl.DataFrame({"customer": list("ABCD"), "allocation": shares / shares.sum()}).filter(
            pl.col("allocation") > 0
        )
        return rows.with_columns(
            bbi=pl.lit("X"), pricing_year=pl.lit(None, pl.String), covered_cost_nzd=cost, data=pl.lit("given")
        )

    return charges(frame(billed)), frame(starting)


@given(st.integers(0, 10_000), st.sets(st.sampled_from(["cost", "factors", "events"])), st.booleans())
def test_the_causes_add_up_and_only_what_changed_is_a_cause(seed, changed, had_left):
    rng = np.random.default_rng(seed)
    costs, starts, gone = (
        rng.uniform(1, 1e7, 2).round(2),
        rng.random((2, 4)),
        np.array([[1, 1, 1, 1 - had_left], [1, 0, 1, 0]]),
    )
    sides = [
        bill(
            costs[n * ("cost" in changed)],
            start := starts[n * ("factors" in changed)],
            start * gone[n * ("events" in changed)],
        )
        for n in (0, 1)
    ]
    found = bill_changes(*sides)
    assert (found.select(pl.sum_horizontal(*CAUSES)).to_series() == found["after_nzd"] - found["before_nzd"]).all()
    assert found["after_nzd"].sum() == sides[1][0]["charge_nzd"].sum()
    assert {
        name for name in ("bbis", "cost", "factors", "events") if found[f"due_to_{name}_nzd"].abs().sum()
    } == changed


def test_a_list_that_is_cut_says_how_many_more_there_are():
    moves = [60, 50, 40, 30, 20, 10, -1, -2, -3, -4, -200]
    rows = [
        {"pricing_year": "2027/28", "customer": f"C{n}", "before_nzd": 500, "after_nzd": 500 + n, "change_nzd": n}
        for n in moves
    ]
    found = lines(pl.DataFrame(rows))
    assert (found[5], found[10]) == ("  ... and 2 more, whose bills rise", "  ... and 1 more, whose bill falls")
    assert not any("..." in line for line in lines(pl.DataFrame(rows[2:-1])))
