"""The example with one BBI of each kind."""

import polars as pl
import pytest

from gridshare.audit.explain import explain
from gridshare.audit.verify.verification import verify
from gridshare.contracts.standard.tables import METHODS
from gridshare.pipelines.examples.standard import world
from gridshare.warehouse.snapshot import Snapshot
from tests.explanations import follows
from tests.studies import files_in, gridshare, result, run_engine


def test_it_runs_as_it_stands_and_every_charge_is_verified_and_explained(tmp_path):
    folder, out = tmp_path / "study", tmp_path / "out"
    assert gridshare("init", folder, "--example", "standard").exit_code == 0
    readme = (folder / "README.txt").read_text(encoding="utf-8")
    assert all(file.split("/")[0] in readme for file in files_in(folder) if file != "README.txt")
    run_engine(folder, out)

    charges = result(out, "bbi_charges")
    assert set(charges["method"]) == set(METHODS) and set(charges["data"]) == {"synthetic"}
    billed = dict(charges.group_by("bbi").agg(pl.col("charge_nzd").sum()).rows())
    assert billed == pytest.approx(dict(world.bbis()["bbi", "covered_cost_nzd"].rows()), abs=0.001)
    assert dict(result(out, "market_clauses")["bbi", "clause"].rows()) == {world.CLAUSE_51: 51, world.CLAUSE_52: 52}
    assert set(result(out, "standard_groups")["benefit"]) == {"market", "reliability", "ancillary", "resiliency"}
    assert result(out, "warnings").is_empty() and result(out, "sources")["used"].sum() >= len(files_in(folder)) - 1
    report = (out / "report.html").read_text(encoding="utf-8")
    assert 'id="standard"' in report and "Northern distributors" in report

    assert verify(out).faults == []
    snapshot = Snapshot.load(out)
    for bbi, year, customer, charge in charges["bbi", "pricing_year", "customer", "charge_nzd"].rows():
        tree = follows(explain(snapshot, customer, bbi=bbi, pricing_year=year))
        assert (tree["value"], tree["data"]) == (charge, "synthetic")
    for bbi in (world.RESILIENCY, world.RELIABILITY):
        assert follows(explain(snapshot, "Example Battery", bbi=bbi))["value"] == 0
