"""Explaining an allocation, from the command line, in a five-year study."""

from collections.abc import Iterator
from functools import partial

from benchmarks.harness import FIRST_DAY, Bench, Figure, best_of, gridshare
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.warehouse.snapshot import Snapshot

_ABOUT_A_SECOND = 1.5


def measure(bench: Bench) -> Iterator[Figure]:
    out, _ = bench.cold_run(bench.archives(bench.days))
    largest = Snapshot.load(out).tables.read(ALLOCATIONS).sort("allocation").row(-1, named=True)
    asked = ("explain", out, "--customer", largest["customer"], "--region", largest["investment_region"])
    for name, flags in (("an allocation", ()), ("one half hour", ("--period", f"{FIRST_DAY}:36"))):
        seconds = best_of(3, partial(gridshare, *asked, *flags))
        yield Figure(f"Explaining {name} in {bench.days:,} days", seconds, "s", "a new process", _ABOUT_A_SECOND)
