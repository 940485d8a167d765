import zipfile
from datetime import date

import polars as pl
import pytest

from gridshare.pipelines.examples.synthetic.full_size import write_benchmark_archives

MONDAY, TUESDAY = date(2021, 5, 31), date(2021, 6, 1)


@pytest.fixture(scope="module")
def archives(tmp_path_factory):
    folder = tmp_path_factory.mktemp("daily")
    write_benchmark_archives(folder, MONDAY, TUESDAY, five_minute=False, seed=1, workers=2)
    return sorted(folder.glob("2021/*.ZIP"))


def test_members_are_of_real_size_and_differ_in_every_interval(archives):
    with zipfile.ZipFile(archives[0]) as archive:
        assert archive.testzip() is None
        members = archive.infolist()
    solved = [member for member in members if member.filename.endswith(".SPDSOLVED")]
    assert len({member.CRC for member in solved}) == 48
    assert all(450_000 < member.file_size < 630_000 for member in solved)
    assert all(6 < member.file_size / member.compress_size < 11 for member in solved)
    for suffix, size in {"0X.MSSNET": 770_000, "_0.MSSNET": 500_000, ".DAILY": 48 * 112_000}.items():
        member = next(member for member in members if member.filename.endswith(suffix))
        assert member.file_size == pytest.approx(size, rel=0.15)


def test_the_grid_is_of_real_size_and_loses_a_circuit_on_tuesday(archives, read_table):
    out = []
    for path in archives:
        last = "23_30_0.SPDSOLVED"
        (branches,), (nodes,) = read_table(path, last, "BRANCH"), read_table(path, last, "PNODE")
        assert (len(branches), len(nodes)) == (1090, 560)
        surplus = sum(float(node["GENERATION"]) - float(node["LOAD"]) for node in nodes)
        assert surplus == pytest.approx(sum(float(branch["BRANCHLOSSES"]) for branch in branches), abs=0.01)
        out.append([branch["FROM_MW"] for branch in branches if branch["DISCONNECTED"] == "1"])
    assert out == [[], ["0.000"]]
    customers = pl.read_csv(path.parents[1] / "customers.csv")
    assert set(customers["node"]) == {node["PNODENAME"] for node in nodes}


def test_a_day_is_the_same_whatever_the_window_and_the_workers(archives, tmp_path):
    write_benchmark_archives(tmp_path, TUESDAY, TUESDAY, five_minute=False, seed=1, workers=1)
    assert (tmp_path / "2021" / archives[1].name).read_bytes() == archives[1].read_bytes()


def test_five_minute_mode_writes_an_archive_an_interval_even_on_the_long_day(tmp_path):
    day = date(2023, 4, 2)
    write_benchmark_archives(tmp_path, day, day, five_minute=True, seed=1, workers=1)
    paths = list(tmp_path.glob("2023/20230402/MSS_?101*.ZIP"))
    assert len(paths) == 25 * 12
    for path in paths:
        path.unlink()  # pytest keeps the folders of recent runs, and these are large
