"""verify names the step whose table was changed, even when every hash and seal has been made to agree."""

import shutil
from dataclasses import replace
from datetime import datetime

import polars as pl
import pytest

from gridshare.assets.graph import GRAPH
from gridshare.audit.verify.verification import verify
from gridshare.warehouse import snapshot
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.files import sha256_of
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import Store
from tests.metering import grid
from tests.released.archive import ARCHIVES, unpack
from tests.studies import SmallStudy, gridshare

pytestmark = pytest.mark.slow

BBIS = """bbi,covered_cost_nzd,investment_region,branch,commissioned
Yard,1000,B_HV,,2024-06-01
Line,2000,,AAA_BBB.1,2024-06-01
Bank,3000,,BBB_T1.T1,2024-06-01
"""
PERIOD = "[periods.one]\ncommissioned_from = 2024-01-01\ndata_from = 2024-06-01\ndata_to = 2024-07-01\n"


def forge(root, table, change):
    """Replace a table as someone would who knew how the folder is sealed."""
    run, store = Snapshot.load(root), Store(root)
    parts = run.tables.parts(table).values()
    swaps = {old: store.put(table, old.part, change(run.tables.read_file(old))) for old in parts}
    forged = replace(run, manifests=[replace(m, files=[swaps.get(s, s) for s in m.files]) for m in run.manifests])
    hashes = {old.sha256: new.sha256 for old, new in swaps.items()}
    hashes[run.tables.digest(table)] = forged.tables.digest(table)
    for manifest in forged.manifests:
        if (read := manifest.recipe.inputs.get(table)) in hashes:
            manifest.recipe.inputs[table] = hashes[read]
        store.publish(manifest)
    if export := run.exports.get(file := f"results/{table}.csv"):
        (root / file).write_bytes(data := to_csv(forged.tables.named(table)))
        forged.exports[file] = replace(export, sha256=sha256_of(data))
    (root / snapshot.FILE).write_bytes(forged.to_bytes())


def scaled(column, by=1.0001):
    return lambda rows: rows.with_columns((pl.col(column) * by).cast(rows.schema[column]))


def renamed(column, old, new):
    return lambda rows: rows.with_columns(pl.col(column).replace(old, new))


@pytest.fixture(scope="module")
def outputs(tmp_path_factory):
    study = SmallStudy(root := tmp_path_factory.mktemp("steps"))
    study.write("bbis.csv", BBIS)
    study.write("gridshare.toml", PERIOD)
    study.write("weights.csv", "trading_date,weight\n2024-07-01,3\n")
    study.write("202406_Grid_export.csv", grid("X", {"BBB2201 MILL": 3000, "CCC1101 TOWN": 4000}))
    study.write("202406_Grid_import.csv", grid("I", {"AAA2201 HYDR": 7000, "BBB2201 MILL": 1000}))
    study.add_case()
    study.add_case(datetime(2024, 7, 1), mill=70)
    study.run(simple={"ira_basis": "metered"})
    shutil.copytree(study.out, root / "metered")
    study.run()
    shutil.copytree(study.out, root / "market")
    assert gridshare("publish", study.out).exit_code == 0
    study.run()
    return root


@pytest.fixture
def copy_of(outputs, tmp_path):
    return lambda name: shutil.copytree(outputs / name, tmp_path / name)


def blamed(verdict):
    """The steps said to be at fault. No hash may be what gives the forgery away."""
    faults = verdict.faults
    assert not [fault for fault in faults if fault.startswith(("altered", "missing", "stale", "unchecked"))]
    return [fault.split()[4].rstrip(",") for fault in faults if fault.startswith("at fault: ")]


@pytest.mark.parametrize("name", ["market", "metered", "out"])
def test_a_table_written_again_unchanged_still_verifies(copy_of, name):
    forge(out := copy_of(name), "ira", lambda rows: rows.reverse())
    assert verify(out).faults == []


@pytest.mark.parametrize(
    ("name", "table", "change"),
    [
        ("market", "net_volumes", scaled("net_mw")),
        ("market", "regional_volumes", scaled("offtake_mw")),
        ("market", "daily_energy", renamed("region", "C_LV", "B_HV")),
        ("market", "interface_flows", scaled("flow_mw")),
        ("market", "period_smc", lambda rows: rows.slice(1)),
        ("market", "monthly_smc", scaled("weighted_smc")),
        ("market", "smc", scaled("smc", float("nan"))),
        ("market", "regional_npb", scaled("regional_npb")),
        ("market", "ira_coverage", scaled("periods_used", 2)),
        ("market", "customer_energy", renamed("customer", "Farm", "Mill")),
        ("metered", "metered_energy", scaled("energy_mwh")),
        ("metered", "customer_energy", scaled("energy_mwh")),
        ("market", "ira", scaled("ira_mwh", 0.5)),
        ("market", "member_energy", renamed("held_as", "Farm", "Mill")),
        ("market", "memberships", scaled("periods_used", 2)),
        ("market", "ira_parts", scaled("ira_mwh")),
        ("market", "smf", scaled("smf")),
        ("market", "individual_npb", scaled("individual_npb", 2)),
        ("market", "allocations", renamed("customer", "Farm", "Nobody")),
        ("market", "bbi_regions", renamed("investment_region", "C_LV", "B_HV")),
        ("out", "bbi_regions", renamed("investment_region", "C_LV", "B_HV")),
        ("market", "simple_bbi_allocations", scaled("allocation")),
        ("out", "simple_bbi_allocations", scaled("allocation")),
        ("market", "bbi_charges", scaled("charge_nzd", 2)),
        ("market", "bbi_charges", scaled("covered_cost_nzd", 2)),
    ],
)
def test_a_forged_table_is_named_with_its_step(copy_of, name, table, change):
    forge(out := copy_of(name), table, change)
    verdict = verify(out)
    assert any(fault.startswith(f"{table}: ") for fault in verdict.faults)
    assert blamed(verdict) == [GRAPH.maker[table].name]


def test_a_forged_table_in_a_published_period_is_named(copy_of):
    forge((out := copy_of("out")) / "published/one", "ira", scaled("ira_mwh", 0.5))
    told = gridshare("verify", out)
    assert told.exit_code == 1 and "in the published period one, at fault: the step ira," in told.stderr


@pytest.mark.skipif(not ARCHIVES.is_dir(), reason="../shared/released is absent")
def test_a_period_from_the_first_release_is_held_to_its_own_rule(tmp_path):
    period = unpack("f1d13bb", tmp_path) / "simple/output/published/trial"
    verdict = verify(period)
    assert verdict.faults == [] and verdict.notes[0].startswith("made by an earlier version: ")
    forge(period, "ira", scaled("ira_mwh", 0.5))
    assert blamed(verify(period)) == ["ira"]


def test_a_bbi_is_held_to_the_period_that_takes_its_date(copy_of):
    forge(out := copy_of("market"), "bbi_regions", renamed("period", "one", "first"))
    assert blamed(verify(out)) == ["bbi_regions"]


def test_a_table_that_cannot_be_worked_on_is_a_fault_and_not_a_crash(copy_of):
    forge(out := copy_of("market"), "smf", lambda rows: rows.drop("smf"))
    assert any(fault.startswith("unchecked: ") for fault in verify(out).faults)
