"""A market model's results to market_benefits, against a plain scan and sum of the same Parquet."""

import shutil
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from benchmarks.harness import Bench, Figure, Usage, run_python
from gridshare.pipelines.examples.synthetic import market_results as model

_FULL_DAYS, _REPEATS = 1826, 5
# Each prints the seconds that it spends on the results.
_PLAIN = """
import sys, time, polars as pl, polars.selectors as cs
started = time.perf_counter()
pl.scan_parquet(sys.argv[1]).select(cs.numeric().sum()).collect(engine="streaming")
print(time.perf_counter() - started)
"""
_BENEFITS = """
import sys, time, pathlib
from gridshare.assets.graph import GRAPH, new_study
study = new_study(*map(pathlib.Path, sys.argv[1:]))
for step in GRAPH.before(GRAPH.steps["market_terms"]):
    study.bring_up_to_date(step)
started = time.perf_counter()
study.bring_up_to_date(GRAPH.steps["market_benefits"])
print(time.perf_counter() - started)
"""


def _study(bench: Bench, sequences: int, by_node: bool) -> Path:
    folder = bench.work / f"market-{sequences}{'-by-node' * by_node}"
    if not (folder / "bbis.csv").exists():
        model.write_market_study(folder, sequences, by_node)
    return folder


def _in_turn(folder: Path) -> list[tuple[Usage, Usage]]:
    out, runs = folder.with_name(f"{folder.name}-benefits"), []
    for _ in range(_REPEATS):
        shutil.rmtree(out, ignore_errors=True)
        # The plain sum goes second, so that it never has the colder cache.
        runs.append((run_python("-c", _BENEFITS, folder, out), run_python("-c", _PLAIN, folder / model.NODE_RESULTS)))
    return runs


def _ratio(name: str, pairs: list[tuple[float, float]], at_most: float | None = None) -> Figure:
    ratios, (ours, plain) = [a / b for a, b in pairs], map(median, zip(*pairs, strict=True))
    detail = f"{ours:.1f} s against {plain:.1f} s; {min(ratios):.1f} to {max(ratios):.1f} times in {len(pairs)} runs"
    return Figure(name, median(ratios), "x", detail, at_most)


def _streaming(runs: list[tuple[Usage, Usage]]) -> list[tuple[float, float]]:
    return [(float(ours.printed), float(plain.printed)) for ours, plain in runs]


def measure(bench: Bench) -> Iterator[Figure]:
    sequences = max(1, round(model.SEQUENCES * bench.days / _FULL_DAYS))
    rows = 2 * model.SCENARIOS * sequences * model.YEARS * model.STAGES * model.BLOCKS * model.NODES
    name, folder = f"{rows / 1e6:,.0f} million rows of market model results", _study(bench, sequences, by_node=False)
    runs = _in_turn(folder)
    yield _ratio(f"Streaming {name} to benefits, over a sum of each numeric column", _streaming(runs), 3)
    whole = [(ours.seconds, plain.seconds) for ours, plain in runs]
    yield _ratio("The same as whole processes, ours with hashing and the study's other tables", whole)
    yield _ratio("Streaming them when sorted by node", _streaming(_in_turn(_study(bench, sequences, by_node=True))))
    _, cold = bench.cold_run(folder)
    yield Figure(f"Peak memory of a cold run on {name}", cold.peak_gb, "GB", f"{cold.seconds:.1f} s in all", 2)
