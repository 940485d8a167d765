"""verify passes on what a run wrote, and names whatever has changed since."""

import shutil
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

import gridshare as api
from gridshare.assets.graph import GRAPH
from gridshare.audit.verify.verification import verify
from gridshare.pipelines.publishing.results import publish
from tests.studies import CUSTOMERS, JUNE, SmallStudy, files_in, gridshare, with_steps

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def twice_run(tmp_path_factory):
    study = SmallStudy(root := tmp_path_factory.mktemp("it's [a] study"))
    study.write("bbis.csv", "bbi,covered_cost_nzd,investment_region\nX,1000,B_HV\n")
    study.add_case()
    study.run()
    study.first_results = files_in(study.out / "results")
    gridshare("publish", study.out)
    study.add_case(JUNE + timedelta(1), mill=70)
    study.run()
    study.root = root
    return study


@pytest.fixture
def copy(twice_run, tmp_path):
    shutil.copytree(twice_run.root, tmp_path / "moved")
    return tmp_path / "moved"


def test_a_study_verifies_where_it_is_and_after_a_move(twice_run, copy):
    assert not verify(twice_run.out).faults
    (copy / "out").rename(copy.parent / "alone")
    told = gridshare("verify", copy.parent / "alone")
    assert told.exit_code == 0 and "NOT checked" in told.stdout and "allocations.allocation" in told.stdout
    assert "source files in" in gridshare("verify", copy.parent / "alone", "--input", copy / "input").stdout


@pytest.mark.parametrize(
    "pattern",
    [
        "out/warehouse/arc_flows/*",
        "out/manifests/smf/*",
        "out/manifests/last-run.json",
        "out/results/allocations.csv",
        "out/gridshare-study.json",
        "out/history/*.json",
        "out/history/warehouse/allocations/*",
        "out/published/*/warehouse/smf/*",
        "input/*.ZIP",
        "input/customers.csv",
    ],
)
def test_one_changed_byte_or_a_missing_file_is_named(copy, pattern):
    path = min(copy.glob(pattern))
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    told = gridshare("verify", copy / "out")
    assert told.exit_code == 1 and "altered: " in told.stderr and path.name in told.stderr
    path.unlink()
    assert any("missing: " in fault for fault in verify(copy / "out").faults)


def test_a_source_that_came_after_the_run_makes_it_stale(copy):
    (copy / "input/weights.csv").write_text("trading_date,weight\n")
    assert verify(copy / "out").faults == ["stale: the source weights.csv is newer than the results"]


@pytest.mark.parametrize(
    ("step", "column"), [("regional_npb", "regional_npb"), ("ira", "ira_mwh"), ("interface_flows", "flow_mw")]
)
def test_wrong_arithmetic_is_caught_though_every_hash_is_right(study, step, column):
    def wrong(context):
        built = GRAPH.steps[step].build(context)
        rows, *rest = built if isinstance(built, tuple) else (built,)
        rows = rows.sort(column)
        return (rows.with_columns(pl.col(column) * (1 + pl.int_range(pl.len()) / 1000)), *rest)

    study.add_case()
    steps = {
        step.name: step for step in (replace(s, build=wrong) if s.name == step else s for s in GRAPH.steps.values())
    }
    publish(with_steps(steps, study.folder, study.out))
    (blamed,) = (fault for fault in verify(study.out).faults if fault.startswith("at fault: "))
    assert f"the step {step}," in blamed


def test_the_history_lists_every_run_and_keeps_replaced_results(twice_run, copy):
    (copy / "input/customers.csv").write_text(CUSTOMERS.replace("0.75", "0.7"))
    assert gridshare("run", copy / "input", "--out", copy / "out").exit_code == 1
    told = gridshare("history", copy / "out").stdout
    for phrase in ("first run", "added MSS_", "allocations moved; furthest, Mill", "failed\n  changed customers.csv"):
        assert phrase in told
    assert gridshare("history", copy / "out", "--run", 1, "--out", copy / "first").exit_code == 0
    assert "allocations.csv" in (old := files_in(copy / "first")) and old.items() <= twice_run.first_results.items()
    assert "no completed run 3" in gridshare("history", copy / "out", "--run", 3).stderr


def test_tables_can_be_read_and_queried(twice_run):
    study = api.open(twice_run.out)
    assert {"arc_flows", "allocations", "decisions"} <= set(study.tables)
    assert study.sql("FROM allocations").equals(study.table("allocations"))
    assert not api.open(twice_run.out, run=1).table("allocations").equals(study.table("allocations"))
    assert gridshare("sql", twice_run.out, "SELECT count(*) AS n FROM arc_flows", "--csv").stdout == "n\n6\n"
    assert "| smf " in gridshare("sql", twice_run.out, "SHOW TABLES").stdout
    wide = study.sql("PIVOT (SELECT side, ira_mwh FROM ira) ON side USING sum(ira_mwh)")
    assert wide["demand"].item() == pytest.approx(study.table("ira").filter(side="demand")["ira_mwh"].sum())
    assert gridshare("sql", twice_run.out, "/* why */ EXPLAIN ANALYZE FROM smf").exit_code == 0
    with pytest.raises(api.GridshareError, match="Did you mean allocations"):
        study.table("alocations")


@pytest.mark.parametrize(
    "query",
    [
        "DROP VIEW smf",
        "COPY smf TO '{0}/x.csv'",
        "FROM '{0}/results/smf.csv'",
        "SELECT 1; SELECT 2",
        "SELEC",
        "EXPLAIN ANALYZE DROP VIEW smf",
        "CREATE TABLE t AS PIVOT ira ON side",
    ],
)
def test_a_query_can_only_read_the_tables(twice_run, query):
    before = files_in(twice_run.out)
    assert gridshare("sql", twice_run.out, query.format(str(twice_run.out).replace("'", "''"))).exit_code == 1
    assert files_in(twice_run.out) == before


@pytest.mark.parametrize("start", ["WITH x AS (", "EXPLAIN ANALYZE WITH x AS MATERIALIZED /* a */ ( -- b\n"])
def test_a_query_cannot_write_over_a_table_from_inside_its_with(twice_run, start):
    before, table = files_in(twice_run.out), next((twice_run.out / "warehouse" / "smf").rglob("*.parquet"))
    path = str(table.resolve()).replace("'", "''")
    ran = gridshare("sql", twice_run.out, f"{start}COPY (SELECT 9) TO '{path}' (use_tmp_file false)) SELECT 1")
    assert "read-only" in ran.stderr and files_in(twice_run.out) == before


def test_an_earlier_version_is_no_alteration_and_a_later_one_cannot_be_checked(twice_run, monkeypatch):
    monkeypatch.setitem(GRAPH.steps, "smf", replace(GRAPH.steps["smf"], version=99))
    told = gridshare("verify", twice_run.out)
    assert told.exit_code == 0 and told.stdout.count("made by an earlier version: smf.") == 2
    assert "altered" not in told.output
    monkeypatch.setitem(GRAPH.steps, "smf", replace(GRAPH.steps["smf"], version=0))
    assert "made by a later version: smf. Upgrade Gridshare to check it." in verify(twice_run.out).faults


@pytest.mark.parametrize(
    ("file", "exit_code"),
    [
        ("results/allocations_final.csv", 1),
        ("results/old/allocations.XLSX", 1),
        ("published/unnamed/results/charges.csv", 1),
        ("results/~$allocations.xlsx", 0),
        ("results/notes.txt", 0),
    ],
)
def test_a_file_that_the_run_did_not_write_is_named_and_fails_if_it_could_pass_for_a_result(copy, file, exit_code):
    (path := copy / "out" / file).parent.mkdir(exist_ok=True)
    path.write_text("mine")
    told = gridshare("verify", copy / "out")
    assert told.exit_code == exit_code and f"not written by the run: {file[file.index('results/') :]}" in told.output
