"""Meters to allocations with estimated flows, against the same days from daily archives."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Bench, Figure, in_turn, ratio, seconds


def measure(bench: Bench) -> Iterator[Figure]:
    meters, archives, name = bench.meters(bench.days), bench.archives(bench.days), f"{bench.days:,} days of meters"
    estimated, market = in_turn(partial(bench.run_afresh, meters), partial(bench.run_afresh, archives))
    yield ratio(f"Cold run on {name}, over daily archives", seconds(estimated), seconds(market), 1.5)
    yield Figure(f"Peak memory on {name}", max(run.peak_gb for run in estimated), "GB", at_most=2)
