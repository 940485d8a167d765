"""A what-if's two answers on a five-year study, each from the start of a new process."""

from collections.abc import Iterator
from functools import partial

import polars as pl

from benchmarks.harness import Bench, Figure, best_of, gridshare
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.warehouse.snapshot import Snapshot

_YEARS = ("2023/24", "2024/25", "2025/26")


def measure(bench: Bench) -> Iterator[Figure]:
    out, _ = bench.cold_run(folder := bench.archives(bench.days))
    shares = Snapshot.load(out).tables.read(ALLOCATIONS)
    bbis = shares.select("investment_region").unique().join(pl.DataFrame({"pricing_year": _YEARS}), how="cross")
    bbis.with_columns(bbi="investment_region", covered_cost_nzd=1e6).write_csv(folder / "bbis.csv")
    plant = ("--new-plant", "--customer", "Breeze", "--node", "BPE0331", "--like", "BPE0331 TWF0", "--mw", 150)
    try:
        gridshare("run", folder, "--out", out)
        for name, flags in (("an exit", ("--exit", shares.sort("allocation")["customer"][-1])), ("a new plant", plant)):
            ask = partial(gridshare, "what-if", out, "--out", bench.work / "asked", *flags)
            yield Figure(f"The first answer for {name}", best_of(3, partial(ask, "--now-only")), "s", "best of 3", 5)
            both = ask()
            yield Figure(f"Both answers for {name}", both.seconds, "s", f"{both.peak_gb:.1f} GB", 60)
    finally:
        (folder / "bbis.csv").unlink()
        gridshare("run", folder, "--out", out)
