"""Archives to allocations: a cold run against plain unzipping, a new day, no change, and memory."""

import shutil
import time
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from benchmarks.harness import FIRST_DAY, Bench, Figure, gridshare
from gridshare.pipelines.examples.synthetic.full_size import write_benchmark_archives


def _unzip_seconds(folder: Path) -> float:
    started = time.perf_counter()
    for path in sorted(folder.rglob("*.ZIP")):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith(".SPDSOLVED"):
                    archive.read(name)
    return time.perf_counter() - started


def _cold(bench: Bench, name: str, folder: Path, at_most: float) -> Iterator[Figure]:
    _, usage = bench.cold_run(folder)
    unzip = _unzip_seconds(folder)
    detail = f"{usage.seconds:.1f} s against {unzip:.1f} s"
    yield Figure(f"Cold run on {name}, over unzipping", usage.seconds / unzip, "x", detail, at_most)
    yield Figure(f"Peak memory on {name}", usage.peak_gb, "GB", at_most=2)


def measure(bench: Bench) -> Iterator[Figure]:
    folder = bench.archives(bench.days)
    extra = folder / "one-more-day"
    shutil.rmtree(extra, ignore_errors=True)
    yield from _cold(bench, f"{bench.days:,} days of daily archives", folder, 2)
    out, cold = bench.cold_run(folder)

    _, tenth = bench.cold_run(bench.archives(max(1, bench.days // 10)))
    detail = f"{cold.peak_gb:.2f} GB against {tenth.peak_gb:.2f} GB"
    yield Figure("Peak memory, over that of a tenth of the days", cold.peak_gb / tenth.peak_gb, "x", detail, 1.5)

    yield Figure("No change", gridshare("run", folder, "--out", out).seconds, "s", at_most=3)

    day = FIRST_DAY + timedelta(bench.days)
    write_benchmark_archives(extra, day, day)
    (extra / "customers.csv").unlink()
    refresh = gridshare("run", folder, "--out", out).seconds
    yield Figure("One new day, over the cold run", 100 * refresh / cold.seconds, "%", f"{refresh:.1f} s", 5)
    shutil.rmtree(extra)
    gridshare("run", folder, "--out", out)

    five_minute = bench.archives(bench.five_minute_days, five_minute=True)
    yield from _cold(bench, f"{bench.five_minute_days:,} days of five-minute archives", five_minute, 3)
