"""Training the market model on a JADE folder, beside a plain implementation of the same algorithm."""

import re
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import psutil

from benchmarks.harness import Bench, Figure, Usage, in_turn, ratio, run_python, seconds

_FIRST, _LAST, _PEER_ITERATIONS, _BOUND_NZD = 1970, 2017, 100, 245.6e6  # the peer's bound after those iterations
_SETTINGS = f"[market]\nfirst_week_known = true\nsample_from = {_FIRST}\nsample_to = {_LAST}\nmost_iterations = 100\n"


def measure(bench: Bench) -> Iterator[Figure]:
    if not (bench.jade and bench.plain_sddp):
        return
    folder = bench.work / "jade"
    shutil.copytree(bench.jade, folder, copy_function=shutil.copyfile, dirs_exist_ok=True)
    folder.chmod(0o755)
    (folder / "gridshare.toml").write_text(_SETTINGS, encoding="utf-8")
    peer = (bench.plain_sddp, folder, "run.csv", "known", f"years={_FIRST}-{_LAST}", f"iterations={_PEER_ITERATIONS}")
    theirs, ours = in_turn(lambda: run_python(*peer), lambda: _until_the_bound(folder, bench.out(folder)))
    yield ratio(f"A lower bound of ${_BOUND_NZD / 1e6}m, sooner by", seconds(theirs), seconds(ours), at_least=4)
    detail = f"The peer ends at ${theirs[0].printed.split()[-1]}; ours passes with ${ours[0].printed}"
    yield Figure("Peak memory of training", max(run.peak_gb for run in ours), "GB", detail, at_most=1)


def _until_the_bound(folder: Path, out: Path) -> Usage:
    """From the start of the process, so reading the folder and loading Dagster count too."""
    shutil.rmtree(out, ignore_errors=True)
    command = [sys.executable, "-c", "from gridshare.pipelines.cli import main; main()", "run", folder, "--out", out]
    started, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as process:
        for line in process.stdout:
            peak = max(peak, sum(each.memory_info().rss for each in [process, *process.children(recursive=True)]))
            if (bound := re.search(r"lower bound \$([\d,]+)", line)) and float(bound[1].replace(",", "")) >= _BOUND_NZD:
                process.kill()
                return Usage(time.perf_counter() - started, peak / 1e9, bound[1])
    raise RuntimeError("training ended below the peer's lower bound")
