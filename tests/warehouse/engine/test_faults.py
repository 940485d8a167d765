"""Being killed, running out of disk, a second run, many bad files, and archives past the limits."""

import errno
import os
import shutil
import subprocess
import sys
import zipfile
from datetime import timedelta
from itertools import count

import pytest

from gridshare.contracts.errors import InputError, StoreError
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import Store
from tests.studies import JUNE, edit_members, files_in, run_engine


@pytest.fixture
def refreshing(study, tmp_path):
    """A finished study with a new day waiting, and its results before and after."""
    study.add_case()
    study.run()
    study.before = files_in(study.out / "results")
    study.add_case(JUNE + timedelta(1), mill=5)
    run_engine(study.folder, tmp_path / "cold")
    study.after = files_in(tmp_path / "cold/results")
    return study


def assert_readable(study):
    tables = Snapshot.load(study.out).tables
    assert all(tables.read_file(stored).height == stored.rows for m in tables.manifests for stored in m.files)
    assert tables.read(ALLOCATIONS).height
    assert files_in(study.out / "results") in (study.before, study.after)


KILLED_AT_A_RENAME = """
import os, sys
from gridshare.pipelines.cli import main
left, replace = int(sys.argv.pop()), os.replace
def fatal(source, target):
    global left
    if (left := left - 1) < 0 or ("results" in str(target) and "allocations" not in str(target) and left > 999):
        os.kill(os.getpid(), 9)
    replace(source, target)
os.replace = fatal
main()
"""


def test_a_run_killed_midway_or_while_publishing_loses_nothing(refreshing):
    for renames in (12, 9999):
        arguments = ["run", refreshing.folder, "--out", refreshing.out, str(renames)]
        assert subprocess.run([sys.executable, "-c", KILLED_AT_A_RENAME, *arguments]).returncode in (9, -9)
        assert_readable(refreshing)
    assert refreshing.command().exit_code == 0
    assert files_in(refreshing.out / "results") == refreshing.after
    assert not list(refreshing.out.rglob("*.partial"))


def test_a_disk_that_fills_at_any_point_leaves_the_last_results_whole(refreshing, monkeypatch):
    for attempt in count():
        room = iter(range(7 + attempt))  # each try keeps its good work, so the failure moves through the run

        def fsync(_, room=room):
            if next(room, None) is None:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", fsync)
        try:
            refreshing.run()
            break
        except StoreError as error:
            assert "No space left" in str(error)
            if files_in(refreshing.out / "results") != refreshing.after:
                assert files_in(refreshing.out / "results") == refreshing.before
            assert_readable(refreshing)
    assert attempt > 4 and files_in(refreshing.out / "results") == refreshing.after


def test_a_second_run_is_refused(study):
    study.add_case()
    with Store(study.out).locked():
        stopped = study.command()
    assert stopped.exit_code == 1 and "Another run" in stopped.stderr


def test_bad_files_are_all_reported_at_once_and_the_good_work_is_kept(study):
    archives = [study.add_case(JUNE + timedelta(days)) for days in (0, 1, 2, 40, 41)]
    cut, garbled, later = archives[1], archives[2], archives[4]
    shutil.copyfile(garbled, study.folder.parent / "spare")
    cut.write_bytes(cut.read_bytes()[:999])
    for archive in (garbled, later):
        edit_members(archive, ".SPDSOLVED", lambda data: data.replace(b"TO_MW", b"TO"))
    with pytest.raises(InputError) as stop:
        study.run()
    assert all(archive.name in str(stop.value) for archive in (cut, garbled, later)) and "--skip-bad" in str(stop.value)

    assert "market_data" not in study.run(run={"skip_bad": True}).work
    first_periods = study.result("period_weights").filter(trading_period=1).select("weight", "reason").rows()
    assert first_periods[:3] == [(1, None), (0, "no data"), (0, f"bad file {garbled.name}")]
    assert {cut.name, garbled.name, later.name} <= set(study.result("decisions")["subject"])
    assert study.result("sources").drop_nulls("reason").height == 3
    with pytest.raises(InputError):  # skipping is asked for each time
        study.run()

    shutil.copyfile(study.folder.parent / "spare", garbled)
    assert study.run(run={"skip_bad": True}).work["market_data"].counts["days parsed"] == 1


@pytest.mark.parametrize(
    ("limit", "members"),
    [
        ("members", {f"{n}.log": b"" for n in range(30)}),
        ("member_mb", {"big.log": bytes(2_000_000)}),
        ("inflated_mb", {f"{n}.log": bytes(900_000) for n in range(4)}),
    ],
)
def test_an_archive_past_a_limit_is_refused(study, limit, members):
    with zipfile.ZipFile(study.add_case(), "a", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    with pytest.raises(InputError, match=f"over the limit .* raise {limit} under"):
        study.run(limits={"members": 20, "member_mb": 1, "inflated_mb": 3})


def test_a_very_long_line_is_refused(study):
    edit_members(study.add_case(), ".SPDSOLVED", lambda data: data.replace(b",CCC1101", b"," + b"x" * 200_000))
    with pytest.raises(InputError, match="line over the limit"):
        study.run()
