"""What the suites share: generated studies, timing, and the memory of a whole process tree."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path
from tempfile import TemporaryFile

import psutil

from gridshare.pipelines.examples.synthetic.full_size import write_benchmark_archives, write_benchmark_meters

FIRST_DAY = date(2016, 9, 1)
_POLL_SECONDS = 0.2
# An installed package has its bytecode; a clone needs leave to keep it.
_AS_INSTALLED = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str
    detail: str = ""
    at_most: float | None = None
    at_least: float | None = None


@dataclass(frozen=True)
class Usage:
    seconds: float
    peak_gb: float
    printed: str


def run_python(*arguments: object) -> Usage:
    """Time a fresh Python process, and sample the resident memory of it and its children."""
    started, peak = time.perf_counter(), 0
    with TemporaryFile() as printed:
        process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=printed, env=_AS_INSTALLED)
        while process.poll() is None:
            with suppress(psutil.Error):
                top = psutil.Process(process.pid)
                peak = max(peak, sum(p.memory_info().rss for p in [top, *top.children(recursive=True)]))
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
        if process.returncode:
            raise RuntimeError(f"{arguments} failed")
        printed.seek(0)
        return Usage(time.perf_counter() - started, peak / 1e9, printed.read().decode(errors="replace"))


def gridshare(*arguments: object) -> Usage:
    return run_python("-c", "from gridshare.pipelines.cli import main; main()", *arguments)


def best_of(repeats: int, work: Callable[[], object]) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


@dataclass
class Bench:
    work: Path
    days: int
    five_minute_days: int
    infrafair_python: Path | None
    _cold: dict[str, Usage] = field(default_factory=dict)

    def archives(self, days: int, five_minute: bool = False) -> Path:
        """A folder of generated archives of real size. It is kept for the next time."""
        folder = self.work / f"{'five-minute' if five_minute else 'daily'}-{days}"
        if not (folder / "customers.csv").exists():  # which is written last
            print(f"Generating {folder}", file=sys.stderr)
            write_benchmark_archives(folder, FIRST_DAY, FIRST_DAY + timedelta(days - 1), five_minute)
        return folder

    def meters(self, days: int) -> Path:
        """As `archives`, but with meters and one archive a month, and set to estimate its flows."""
        if not ((folder := self.work / f"meters-{days}") / "customers.csv").exists():
            print(f"Generating {folder}", file=sys.stderr)
            write_benchmark_meters(folder, FIRST_DAY, FIRST_DAY + timedelta(days - 1))
        return folder

    def cold_run(self, folder: Path) -> tuple[Path, Usage]:
        """The output of a run from nothing, made once however many suites ask."""
        out = self.work / f"{folder.name}-out"
        if folder.name not in self._cold:
            shutil.rmtree(out, ignore_errors=True)
            for path in folder.rglob("*.ZIP"):  # into the file cache, as they will be for plain unzipping
                path.read_bytes()
            self._cold[folder.name] = gridshare("run", folder, "--out", out)
        return out, self._cold[folder.name]
