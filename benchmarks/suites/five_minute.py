"""Five-minute archives to allocations, against plain unzipping."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Bench, Figure, in_turn, ratio, seconds, unzip


def measure(bench: Bench) -> Iterator[Figure]:
    folder = bench.archives(bench.five_minute_days, five_minute=True)
    name = f"{bench.five_minute_days:,} days of five-minute archives"
    cold, plain = in_turn(partial(bench.run_afresh, folder), partial(unzip, folder))
    yield ratio(f"Cold run on {name}, over unzipping", seconds(cold), seconds(plain), 3)
    yield Figure(f"Peak memory on {name}", max(run.peak_gb for run in cold), "GB", at_most=2)
