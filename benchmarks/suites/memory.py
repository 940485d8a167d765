"""How the memory of a cold run grows with its days."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import Bench, Figure, in_turn, ratio


def measure(bench: Bench) -> Iterator[Figure]:
    folders = (bench.archives(days) for days in (bench.days, max(1, bench.days // 10)))
    whole, tenth = in_turn(*(partial(bench.run_afresh, folder) for folder in folders))
    over, under = ([run.peak_gb for run in runs] for runs in (whole, tenth))
    yield ratio("Peak memory, over that of a tenth of the days", over, under, 1.5, unit="GB")
