from collections import Counter
from datetime import date

import polars as pl
import pytest

from gridshare.contracts.charges.bbis import BBIS
from gridshare.contracts.simple.inputs import CUSTOMERS
from gridshare.pipelines.examples.synthetic.demo import write_demo_study
from gridshare.pipelines.examples.synthetic.new_zealand import new_zealand

APRIL = {"first": date(2021, 4, 3), "last": date(2021, 4, 5)}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    write_demo_study(folder, **APRIL)
    return folder


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def cases(folder, read_table):
    """Each archive's first interval, interval length and count of intervals."""
    solved = [read_table(path, ".SPDSOLVED", "CASE") for path in folder.rglob("*.ZIP")]
    return Counter((rows[0][0]["INTERVAL"], rows[0][0]["TIMEPERIODLENGTH"], len(rows)) for rows in solved)


def test_a_rerun_the_long_day_in_two_cases_and_dispatch_at_the_end(study, read_table):
    assert cases(study, read_table) == {
        ("03-APR-2021 00:00", "30", 48): 2,
        ("04-APR-2021 00:00", "30", 6): 1,
        ("04-APR-2021 02:00", "30", 44): 1,
        ("05-APR-2021 00:00", "30", 47): 1,
        **{(f"05-APR-2021 23:{minute:02}", "5", 1): 1 for minute in range(0, 60, 5)},
    }


def test_the_short_day(tmp_path, read_table):
    write_demo_study(tmp_path, first=date(2021, 9, 26), last=date(2021, 9, 27))
    assert ("26-SEP-2021 00:00", "30", 46) in cases(tmp_path, read_table)


def test_generation_less_load_is_the_losses_as_written(study, read_table):
    path = next(study.rglob("MSS_4111*.ZIP"))
    tables = (read_table(path, ".SPDSOLVED", name) for name in ("CASE", "PNODE", "BRANCH"))
    for (case,), nodes, branches in zip(*tables, strict=True):
        surplus = sum(float(node["GENERATION"]) - float(node["LOAD"]) for node in nodes)
        assert surplus == pytest.approx(float(case["SYSTEMLOSSES"]), abs=0.01)
        assert surplus == pytest.approx(sum(float(branch["BRANCHLOSSES"]) for branch in branches), abs=0.01)


def test_the_users_tables_keep_their_contracts_and_say_that_they_are_synthetic(study):
    customers = CUSTOMERS.frame(pl.read_csv(study / "customers.csv", try_parse_dates=True).to_dicts())
    bbis = BBIS.frame(pl.read_csv(study / "bbis.csv").to_dicts())
    CUSTOMERS.validate(customers)
    BBIS.validate(bbis)
    grid = new_zealand().grid
    customers = customers.filter(pl.col("to_date").is_null())
    assert dict(customers.group_by("node").agg(pl.sum("share")).rows()) == dict.fromkeys(grid.node_names, 1)
    assert customers.filter(pl.col("share") < 1)["node"].n_unique() == 1
    assert set(bbis["branch"].drop_nulls()) <= set(grid.branch_names)
    assert all(name.endswith(" (synthetic)") for name in [*customers["customer"], *bbis["bbi"]])
    assert "SYNTHETIC" in (study / "README.txt").read_text()


def test_a_seed_gives_the_same_bytes(study, tmp_path):
    write_demo_study(tmp_path, **APRIL)
    assert contents(tmp_path) == contents(study)


def test_a_backwards_window_is_refused(tmp_path):
    with pytest.raises(ValueError, match="is before the first"):
        write_demo_study(tmp_path, first=APRIL["last"], last=APRIL["first"])
