"""Running again does only the work that is called for, and ends where a cold run would."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from dataclasses import replace
from datetime import date, datetime, timedelta
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import InputError
from gridshare.pipelines.examples.synthetic.archive import DISPATCH, Branch, Grid
from gridshare.pipelines.examples.synthetic.demo import write_demo_study
from gridshare.pipelines.publishing.results import publish
from tests.studies import CUSTOMERS, GRID, JUNE, SmallStudy, files_in, run_engine, with_steps

pytestmark = pytest.mark.slow

MAY = datetime(2024, 5, 31)
WIDER = Grid([*GRID.branches, Branch("BBB_CCC.2", "BBB 110", "CCC 110")], GRID.nodes)


def counts(run):
    return sum((work.counts for work in run.work.values()), Counter())


def stored(out):
    return {name: files_in(out / name) for name in ("results", "warehouse")}


@pytest.fixture
def two_months(study):
    study.add_case(MAY)
    study.june = study.add_case(JUNE)
    study.run()
    return study


def test_a_touched_file_is_hashed_again_and_no_more(two_months):
    os.utime(two_months.june, (1e9, 1e9))
    assert not two_months.run().work


def test_a_new_day_parses_that_day_and_leaves_other_months_alone(two_months):
    two_months.add_case(JUNE + timedelta(1))
    run = two_months.run()
    assert counts(run) == {"archives opened": 1, "days parsed": 1}
    assert not any("2024-05" in work.built for work in run.work.values())


def test_a_republished_file_replaces_its_rows_and_the_summary_says_what_moved(two_months):
    before = two_months.june.stat()
    assert two_months.add_case(JUNE, mill=60, town=40) == two_months.june
    os.utime(two_months.june, ns=(before.st_atime_ns, before.st_mtime_ns))
    told = two_months.command().stdout
    assert "days parsed: 1" in told and "Allocations that moved" in told and "Mill: 25.0187% to 31.2734%" in told
    assert "Nothing has changed" in two_months.command().stdout


def test_a_removed_files_rows_go(two_months):
    two_months.june.unlink()
    assert counts(two_months.run())["days parsed"] == 0
    assert set(two_months.result("regional_volumes")["trading_date"]) == {"2024-05-31"}
    assert not list(two_months.out.glob("[wm]*/*/2024-06*"))


@pytest.mark.parametrize("state", ["missing", "empty"])
def test_a_missing_or_empty_input_folder_is_not_a_deletion(two_months, state):
    before = files_in(two_months.out)
    shutil.rmtree(two_months.folder)
    if state == "empty":
        two_months.folder.mkdir()
    stopped = two_months.command()
    assert stopped.exit_code == 1 and f"is {state}" in stopped.stderr
    assert files_in(two_months.out) == before


def test_new_customers_parse_and_trace_nothing(two_months):
    two_months.write("customers.csv", CUSTOMERS.replace("Mill", "Smelter"))
    run = two_months.run()
    assert not +counts(run) and "period_smc" not in run.work and "allocations" in run.work


def test_a_parameter_rebuilds_just_what_depends_on_it(two_months):
    two_months.write("gridshare.toml", "[parameters]\ndemand_factor = 2\n")
    work = two_months.run().work
    assert work["regional_npb"].built == {"all": ["demand_factor changed"]}
    assert "allocations" in work and not {"smc", "smf", "market_data"} & work.keys()


def test_a_new_code_version_rebuilds_the_step_and_what_its_results_change(two_months):
    def halved(context):
        smc = GRAPH.steps["smc"].build(context)
        return smc.with_columns(smc=smc["smc"] / 2)

    changes = {"smc": {"build": halved, "version": 99}, "market_data": {"version": 99}}
    steps = {step.name: step for step in (replace(step, **changes.get(name, {})) for name, step in GRAPH.steps.items())}
    publish(run := with_steps(steps, two_months.folder, two_months.out))
    assert counts(run)["days parsed"] == 2 and run.work["smc"].built == {"all": ["its code changed"]}
    assert "regional_npb" in run.work and "period_smc" not in run.work


@pytest.mark.parametrize(
    "pattern", ["warehouse/arc_flows/2024-06*", "manifests/smc/*", "results/ira.csv", "manifests/last*", "cache/st*"]
)
def test_a_damaged_output_is_rebuilt(two_months, pattern):
    before = stored(two_months.out)
    (path,) = two_months.out.glob(pattern) if "cache" not in pattern else [two_months.out / "cache/stored-hashes"]
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(b"x" + path.read_bytes()[1:] if path.exists() else b"x")
    two_months.run()
    assert stored(two_months.out) == before


def change(study, kind, day, size):
    start, archives = MAY + timedelta(day - 1), sorted(study.folder.rglob("*.ZIP"))
    some = archives[size % len(archives)]
    if kind == "add or republish":
        study.add_case(start, town=[size + 0.1, 7.7], grid=WIDER if size % 2 else GRID)
    elif kind == "re-run":
        study.add_case(start, mill=size + 0.3, run_time=start + timedelta(days=9, seconds=size))
    elif kind == "dispatch":
        study.add_case(
            start + timedelta(hours=5, minutes=5 * size), town=size / 3, case_type=DISPATCH, interval_minutes=5
        )
    elif kind == "remove" and len(archives) > 1:
        some.unlink()
    elif kind == "rename":
        some.rename(some.with_name(f"z{some.name}"))
    elif kind == "damage":
        some.write_bytes(some.read_bytes()[:400] + b"xx" + some.read_bytes()[402:])
    elif kind == "customers":
        study.write("customers.csv", CUSTOMERS.replace("Mill", f"Mill {size}"))
    elif kind == "weights":
        study.write("weights.csv", f"trading_date,weight\n{start:%Y-%m-%d},{size % 3}\n")
    elif kind == "settings":
        study.write("gridshare.toml", f"[parameters]\ndemand_factor = {size}\n[window]\nto = {start:%Y-%m-%d}\n")


KINDS = ["add or republish", "re-run", "dispatch", "remove", "rename", "damage", "customers", "weights", "settings"]


@settings(max_examples=6)
@given(st.integers(0, 2**32).map(Random))
def test_any_sequence_of_changes_ends_where_a_cold_run_does(tmp_path_factory, random):
    study = SmallStudy(root := tmp_path_factory.mktemp("refresh"))
    study.add_case(MAY - timedelta(1))
    study.add_case(JUNE)

    def outcome(out):
        try:
            run_engine(study.folder, out, run={"skip_bad": True})
        except InputError as error:
            return str(error)
        return stored(out)

    for _ in range(3):
        outcome(study.out)
        for kind in random.sample(KINDS, 2):
            change(study, kind, random.randrange(4), random.randrange(1, 9))
    assert outcome(study.out) == outcome(root / "cold")


def test_results_are_the_same_on_any_number_of_cores(tmp_path):
    write_demo_study(tmp_path / "in", first=date(2021, 5, 30), last=date(2021, 6, 1))
    for month in (7, 8):  # enough months for worker processes
        write_demo_study(tmp_path / "in", first=date(2021, month, 5), last=date(2021, month, 5))
    code = (
        "import os, sys, pathlib; os.cpu_count = lambda: int(os.environ['POLARS_MAX_THREADS'])\n"
        "from tests.studies import with_steps, run_engine; run_engine(*map(pathlib.Path, sys.argv[1:]))"
    )
    for cores in "17":
        environment = os.environ | {"POLARS_MAX_THREADS": cores, "PYTHONPATH": os.pathsep.join(sys.path)}
        subprocess.run([sys.executable, "-c", code, tmp_path / "in", tmp_path / cores], env=environment, check=True)
    assert stored(tmp_path / "1") == stored(tmp_path / "7")
