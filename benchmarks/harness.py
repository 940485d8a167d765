"""What the suites share: generated studies, timing, and the memory of a whole process tree."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from tempfile import TemporaryFile
from typing import TypeVar

import psutil

from gridshare.pipelines.examples.synthetic.full_size import write_benchmark_archives, write_benchmark_meters

T = TypeVar("T")
FIRST_DAY = date(2016, 9, 1)
ROUNDS = 3
_POLL_SECONDS = 0.2
# An installed package has its bytecode; a clone needs leave to keep it.
_AS_INSTALLED = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
_UNZIP = """
import pathlib, sys, time, zipfile
started = time.perf_counter()
for path in sorted(pathlib.Path(sys.argv[1]).rglob("*.ZIP")):
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            if name.endswith(".SPDSOLVED"):
                archive.read(name)
print(time.perf_counter() - started)
"""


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


def in_turn(*works: Callable[[], T], rounds: int = ROUNDS) -> list[list[T]]:
    """What each work gave in each round. They alternate, so that a slow spell of the machine falls on them all."""
    return [list(results) for results in zip(*[[work() for work in works] for _ in range(rounds)], strict=True)]


def ratio(
    name: str,
    over: Sequence[float],
    under: Sequence[float],
    at_most: float | None = None,
    at_least: float | None = None,
    unit: str = "s",
) -> Figure:
    """The median ratio of pairs of measures, as `in_turn` gives them."""
    ratios = [a / b for a, b in zip(over, under, strict=True)]
    if len(ratios) < ROUNDS:
        raise ValueError(f"a ratio needs at least {ROUNDS} pairs")
    spread = f"{min(ratios):,.2f} to {max(ratios):,.2f} times in {len(ratios)} pairs"
    detail = f"{median(over):.3g} {unit} against {median(under):.3g} {unit}; {spread}"
    return Figure(name, median(ratios), "x", detail, at_most, at_least)


def seconds(runs: Sequence[Usage]) -> list[float]:
    return [run.seconds for run in runs]


def unzip(folder: Path) -> Usage:
    """Inflating the solved members with zipfile. Its seconds leave out the start of Python."""
    usage = run_python("-c", _UNZIP, folder)
    return replace(usage, seconds=float(usage.printed))


@dataclass
class Bench:
    work: Path
    days: int
    five_minute_days: int
    infrafair_python: Path | None
    jade: Path | None = None
    plain_sddp: Path | None = None
    market_study: Path | None = None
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

    def out(self, folder: Path) -> Path:
        return self.work / f"{folder.name}-out"

    def run_afresh(self, folder: Path) -> Usage:
        shutil.rmtree(self.out(folder), ignore_errors=True)
        for path in folder.rglob("*.ZIP"):  # into the file cache, as they will be for plain unzipping
            path.read_bytes()
        self._cold[folder.name] = gridshare("run", folder, "--out", self.out(folder))
        return self._cold[folder.name]

    def cold_run(self, folder: Path) -> tuple[Path, Usage]:
        """The output of a run from nothing, made once however many suites ask."""
        return self.out(folder), self._cold.get(folder.name) or self.run_afresh(folder)
