"""Results change all together or not at all, and nothing in the output folder but our own files is touched."""

import errno
import os
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path

import pytest

import gridshare as api
from gridshare.audit.verify.verification import WHOLE_BUT_BEHIND, verify
from gridshare.contracts.errors import InputError, StoreError
from gridshare.warehouse import swap
from tests.studies import CUSTOMERS, SmallStudy, files_in, gridshare

BBIS = "bbi,covered_cost_nzd,investment_region\nX,100,C_LV\n"


def shown(out):
    return {name: data for name, data in files_in(out).items() if name.startswith(("results/", "report"))}


@pytest.fixture(scope="module")
def changing(tmp_path_factory):
    """A study whose steps are built for a change that replaces some results, adds one and withdraws others."""
    study = SmallStudy(tmp_path_factory.mktemp("changing"))
    study.add_case()
    study.write("bbis.csv", BBIS)
    study.run()
    study.before = shown(study.out)
    (study.folder / "bbis.csv").unlink()
    study.write("customers.csv", CUSTOMERS.replace("Farm", "Orchard"))
    with pytest.MonkeyPatch.context() as patch, pytest.raises(Killed):
        patch.setattr("gridshare.pipelines.publishing.results.swap", lambda *plan: stop(study, plan))
        study.run()
    return study


class Killed(BaseException):
    pass


def stop(study, plan):
    _, study.files, study.withdrawn = plan
    study.after = {n: d for n, d in (study.before | study.files).items() if n.startswith(("results/", "report"))}
    study.after = {name: data for name, data in study.after.items() if name not in study.withdrawn}
    raise Killed


@pytest.fixture
def copy(changing, tmp_path):
    shutil.copytree(changing.out.parent, tmp_path / "copy")
    study = SmallStudy(tmp_path / "copy")
    study.write("customers.csv", (changing.folder / "customers.csv").read_text())
    return study


def breaking(patch, after, error, for_good):
    """Let so many changes to the disk through, and fail the next; or every later one too, as when a process dies."""
    calls = count()

    def broken(real):
        def call(*arguments, **named):
            if (number := next(calls)) == after or (for_good and number > after):
                raise error
            return real(*arguments, **named)

        return call

    for name in ("replace", "rename", "unlink", "fsync", "rmdir"):
        patch.setattr(os, name, broken(getattr(os, name)))
    return calls


@pytest.mark.parametrize("killed", [True, False])
def test_a_kill_or_a_failed_write_at_any_point_never_leaves_a_mixed_set(changing, tmp_path, killed):
    assert "results/bbi_charges.csv" in changing.withdrawn and changing.before != changing.after
    record, outcomes = "manifests/last-run.json", []
    start = {name: (changing.out / name).read_bytes() for name in (*changing.before, record)}
    for point in count():
        out = tmp_path / str(point)
        for name, data in start.items():
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            (out / name).write_bytes(data)
        with pytest.MonkeyPatch.context() as patch:
            calls = breaking(patch, point, Killed() if killed else OSError(errno.EIO, "broken"), killed)
            try:
                swap.swap(out, changing.files, changing.withdrawn)
                failed = False
            except (Killed, StoreError):
                failed = True
        if killed:
            assert any(shown(out).items() <= whole.items() for whole in (changing.before, changing.after))
            with pytest.MonkeyPatch.context() as patch, suppress(Killed):  # the mending is itself killed, once
                breaking(patch, point * 7 % 50, Killed(), True)
                swap.mend(out)
            api.open(out)
        done = (out / record).read_bytes() == changing.files[record]
        assert shown(out) == (changing.after if done else changing.before) and (killed or done != failed)
        assert (out / "history/000002.json").exists() == done
        outcomes.append(done)
        shutil.rmtree(out)
        if next(calls) <= point:
            break
    assert outcomes.count(False) > 2 * len(changing.files) and outcomes[-1]


@pytest.mark.parametrize(
    ("held", "ends"), [("allocations.csv", (0, 1)), ("allocations.csv", (1,)), ("bbi_charges.csv", (0,))]
)
def test_a_file_that_is_held_open_is_named_and_every_result_stays(changing, copy, monkeypatch, held, ends):
    def replace(*paths, real=os.replace):
        if any(Path(paths[end]).name == held for end in ends):
            raise PermissionError(errno.EACCES, "Permission denied")
        real(*paths)

    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(StoreError, match=f"has {held} open, close it"):
        copy.run()
    assert shown(copy.out) == changing.before
    monkeypatch.undo()
    copy.run()
    assert shown(copy.out) == changing.after


def test_verify_says_in_one_line_that_the_last_results_are_whole(copy):
    assert verify(copy.out).faults == [WHOLE_BUT_BEHIND]
    assert gridshare("verify", copy.out).stderr == f"Error: {WHOLE_BUT_BEHIND}\n"
    (copy.out / "results/ira.csv").write_text("forged")
    assert "whole" not in str(verify(copy.out))


def test_a_result_whose_record_is_lost_is_withdrawn_and_the_users_files_are_not(changing, copy):
    (copy.out / "manifests/last-run.json").unlink()
    own = [
        "results/.notes.partial",
        ".a.partial",
        "mine/.b.partial",
        "warehouse/ira/mine.parquet",
        "manifests/ira/x.json",
    ]
    own += ["results/winter_margins.csv"]
    for name in own:
        (copy.out / name).parent.mkdir(exist_ok=True)
        (copy.out / name).write_text("my,own")
    copy.run()
    assert shown(copy.out).keys() - set(own) == changing.after.keys()
    assert all((copy.out / name).read_text() == "my,own" for name in own)


def test_an_output_folder_may_have_any_name_and_nothing_is_written_beside_it(study):
    name = "a%20b?c#d"
    study.add_case()
    out = study.out.with_name(name)
    assert gridshare("run", study.folder, "--out", out).exit_code == 0
    assert sorted(path.name for path in out.parent.iterdir()) == sorted([name, "input"])
    assert (out / "dagster/history/runs.db").stat().st_size and verify(out).faults == []


def test_a_read_only_folder_is_named(study, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    study.add_case()
    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    stopped = study.command()
    assert stopped.exit_code == 1 and f"The folder {study.out} is read-only" in stopped.stderr


@pytest.mark.parametrize("name", ["CON", "nul", "Lpt1", "First", "Unnamed"])
def test_a_period_whose_name_is_no_folder_on_windows_is_refused(study, name):
    dates = {"commissioned_from": "2025-04-01", "data_from": "2024-01-01", "data_to": "2024-12-31"}
    with pytest.raises(InputError, match=f"periods.{name} cannot name a folder"):
        study.run(periods={name: dates})
