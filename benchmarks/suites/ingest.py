"""Daily archives to allocations: a cold run, its memory, verifying it, and small changes to it."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.harness import ROUNDS, Bench, Figure, Usage, gridshare, in_turn, ratio, run_python, seconds, unzip
from gridshare.contracts.sources.market import CASES
from gridshare.warehouse.snapshot import Snapshot

_OPEN_DAGSTER = "import dagster, sys; dagster.DagsterInstance.from_config(sys.argv[1]).dispose()"
_HELD = ".part"  # which a run takes for an unfinished download


def _put_back(folder: Path) -> None:
    for path in list(folder.rglob(f"*{_HELD}")):
        path.rename(path.with_suffix(".ZIP"))


def _cold(bench: Bench, folder: Path) -> Iterator[Figure]:
    name, verify = f"{bench.days:,} days of daily archives", partial(gridshare, "verify", bench.out(folder))
    # Unzipping goes second, so that it never has the colder cache.
    cold, plain, verified = in_turn(partial(bench.run_afresh, folder), partial(unzip, folder), verify)
    yield ratio(f"Cold run on {name}, over unzipping", seconds(cold), seconds(plain), 1.3)
    yield ratio("Verifying it, over the cold run", seconds(verified), seconds(cold), 1)
    peak = max(run.peak_gb for run in cold)
    yield Figure("Peak memory of the cold run", peak, "GB", f"all processes, the most of {len(cold)} runs", 1)
    yield Figure("Peak memory of verifying it", max(run.peak_gb for run in verified), "GB")


def _changes(bench: Bench, source: Path) -> Iterator[Figure]:
    """The new days are the last of the window, held back. A day after its end would move no allocation."""
    out, listed = bench.out(source), source / "customers.csv"
    original, run = listed.read_bytes(), partial(gridshare, "run", source, "--out", out)
    days = Snapshot.load(out).tables.read(CASES).group_by("trading_date").agg(pl.col("file").unique())
    held = [[source / file for file in files] for files in days.sort("trading_date")["file"].tail(ROUNDS).to_list()]

    def new_day() -> Usage:
        for path in held.pop(0):
            path.with_suffix(_HELD).rename(path)
        return run()

    def new_customer() -> Usage:
        rows = pl.read_csv(listed, infer_schema=False)
        rows[0, "customer"] = f"Successor to {rows[0, 'customer']}"
        rows.write_csv(listed)
        return run()

    try:
        for path in chain(*held):
            path.rename(path.with_suffix(_HELD))
        run()
        opening = partial(run_python, "-c", _OPEN_DAGSTER, out / "dagster")
        day, dagster, customer, unchanged = in_turn(new_day, opening, new_customer, run)
    finally:
        _put_back(source)
        listed.write_bytes(original)
    run()  # as the other suites expect to find it
    for name, runs in (("One new day", day), ("A changed customers.csv", customer)):
        yield ratio(f"{name}, over importing Dagster and opening its instance", seconds(runs), seconds(dagster), 2.5)
    yield Figure("No change", median(seconds(unchanged)), "s", f"the median of {len(unchanged)} runs", 3)


def measure(bench: Bench) -> Iterator[Figure]:
    folder = bench.archives(bench.days)
    _put_back(folder)  # in case the last benchmark was killed
    yield from _cold(bench, folder)
    yield from _changes(bench, folder)
