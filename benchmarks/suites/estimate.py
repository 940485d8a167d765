"""Meters to allocations with estimated flows, against the same days from daily archives."""

from collections.abc import Iterator

from benchmarks.harness import Bench, Figure


def measure(bench: Bench) -> Iterator[Figure]:
    meters, archives = bench.meters(bench.days), bench.archives(bench.days)
    (_, estimated), (_, market) = bench.cold_run(meters), bench.cold_run(archives)
    name, detail = f"{bench.days:,} days of meters", f"{estimated.seconds:.1f} s against {market.seconds:.1f} s"
    yield Figure(f"Cold run on {name}, over daily archives", estimated.seconds / market.seconds, "x", detail, 1.5)
    yield Figure(f"Peak memory on {name}", estimated.peak_gb, "GB", at_most=2)
