import duckdb
import polars as pl
import pytest

import gridshare
from gridshare.audit.market.recompute import recompute
from gridshare.audit.verify.audit import Audit
from gridshare.audit.verify.verification import verify
from gridshare.contracts.market import results as r
from gridshare.warehouse.tables import Tables
from tests.markets import Market


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    return Market(tmp_path_factory.mktemp("market")).run()


def test_it_verifies(market):
    verdict = verify(market.out)
    assert not verdict.faults and any("balances of power" in line for line in verdict.passed)


@pytest.mark.parametrize(
    ("table", "column", "fault"),
    [
        (r.DISPATCH, "output_mw", "balances of power"),
        (r.DISPATCH, "above_nzd_per_mm3", "offers that run in full"),
        (r.PRICES, "price_nzd_per_mwh", "offers that run in full"),
        (r.LINE_FLOWS, "loss_mw", "limits and losses"),
        (r.RIVER_FLOWS, "flow_cumecs", "balances of water"),
        (r.STORAGE, "storage_mm3", "reservoirs' balances"),
        *((r.COSTS, column, "costs of stages") for column in ("running_nzd", "shed_nzd", "penalty_nzd", "future_nzd")),
    ],
)
def test_a_changed_figure_is_found_without_the_solver(market, table, column, fault):
    class Changed(Tables):
        def read(self, contract, part=None):
            rows = super().read(contract, part)
            return rows.with_columns(pl.col(column) * 1.01 + 3) if contract == table and "2031" in part else rows

    with duckdb.connect() as db:
        recompute(audit := Audit(db, Changed(market.out, market.tables.manifests), {}))
    assert any(fault in line and "in 2031" in line for line in audit.faults)


def test_every_price_is_taken_to_a_marginal_plant_or_reservoir(market):
    study, seen = gridshare.open(market.out), set()
    for row in market[r.PRICES].filter(sequence=2001).to_dicts():
        tree = study.explain_row(r.PRICES.name, **{name: row[name] for name in r.PRICES.key})
        labels = [node.label for node in tree.walk()]
        assert tree.value == row["price_nzd_per_mwh"] and any(label.startswith("The marginal") for label in labels)
        assert all(abs(node.value) < 1e-5 for node in tree.walk() if "rounding" in node.label)
        assert "SYNTHETIC" in " ".join(tree.notes)
        seen |= {
            start
            for start in ("Fuel", "Over the line", "The reservoir LAKE")
            for label in labels
            if label.startswith(start)
        }
    assert len(seen) == 3


def test_the_report_opens_with_the_policy_and_draws_its_fans(market):
    page = (market.out / "report.html").read_text(encoding="utf-8")
    for words in (
        "base has converged",
        "Convergence",
        "Storage in all reservoirs",
        "Price at NORTH",
        "Water value of all",
    ):
        assert words in page
    assert "Synthetic data." in page and "simple method's contribution" not in page


def test_the_ranges_are_those_of_the_simulated_rows(market):
    stored = (
        market[r.STORAGE]
        .group_by("year", "stage")
        .agg(gwh=pl.col("storage_mm3").median() * 1.5 / 3.6)
        .sort("year", "stage")
    )
    assert market[r.STORAGE_RANGES].filter(reservoir="LAKE")["p50_gwh"].to_list() == pytest.approx(
        stored["gwh"].to_list()
    )
    mwh = sum(market.output("BASE", block=block) * hours for block, hours in (("DAY", 100), ("NIGHT", 68)))
    assert market[r.ENERGY].filter(name="BASE")["mean_gwh"].sum() == pytest.approx(mwh / 3 / 1000)
