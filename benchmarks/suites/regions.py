"""Deriving the connection regions from flows that are already stored."""

import sys
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.harness import Bench, Figure, gridshare, run_python
from gridshare.assets.graph import new_study
from gridshare.assets.regions.derivation import derived_regions
from gridshare.methods.regions.interfaces import book_interfaces


def _regions(interfaces: pl.DataFrame) -> set[str]:
    return {*interfaces["region_a"], *interfaces["region_b"]}


def measure(bench: Bench) -> Iterator[Figure]:
    folder = bench.archives(bench.days)
    out, _ = bench.cold_run(folder)
    try:
        usage = run_python("-m", __name__, folder, out)
        whole = gridshare("run", folder, "--out", out, "--regions", "derive")
        derived = _regions(pl.read_csv(out / "results" / "interfaces.csv"))
    finally:
        gridshare("run", folder, "--out", out)  # as the other suites expect to find it
    detail = f"{len(derived)} regions, {len(derived & _regions(book_interfaces()))} with the book's names"
    yield Figure(f"Deriving regions from {bench.days:,} days of stored flows", usage.seconds, "s", detail, 60)
    yield Figure("Peak memory while deriving regions", usage.peak_gb, "GB", at_most=2)
    yield Figure("From the derived regions to allocations", whole.seconds, "s", f"{whole.peak_gb:.2f} GB")


if __name__ == "__main__":
    new_study(Path(sys.argv[1]), Path(sys.argv[2]), {"regions": {"method": "derive"}}).bring_up_to_date(derived_regions)
