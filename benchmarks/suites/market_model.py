"""A market model's results to market_benefits, against a plain scan and sum of the same Parquet."""

import shutil
from collections.abc import Iterator

from benchmarks.harness import Bench, Figure, run_python
from pipelines.synthetic import market_results as model

_FULL_DAYS = 1826
_PLAIN = """
import sys, polars as pl, polars.selectors as cs
pl.scan_parquet(sys.argv[1]).select(cs.numeric().sum()).collect(engine="streaming")
"""
_BY_NODE = """
import sys, polars as pl
totals = pl.col("price_nzd_per_mwh", "load_mwh", "deficit_mwh").sum()
pl.scan_parquet(sys.argv[1]).group_by("case", "scenario", "year", "node").agg(totals).collect(engine="streaming")
"""
_BENEFITS = """
import sys, pathlib
from assets.graph import GRAPH
from assets.study import Study
Study(GRAPH, *map(pathlib.Path, sys.argv[1:])).bring_up_to_date(GRAPH.steps["market_benefits"])
"""


def measure(bench: Bench) -> Iterator[Figure]:
    sequences = max(1, round(model.SEQUENCES * bench.days / _FULL_DAYS))
    rows = 2 * model.SCENARIOS * sequences * model.YEARS * model.STAGES * model.BLOCKS * model.NODES
    folder, out = bench.work / f"market-{sequences}", bench.work / f"market-{sequences}-benefits"
    if not (folder / "bbis.csv").exists():
        model.write_market_study(folder, sequences)
    shutil.rmtree(out, ignore_errors=True)
    ours = run_python("-c", _BENEFITS, folder, out)
    plain = run_python("-c", _PLAIN, folder / model.NODE_RESULTS)  # second, so that it never has the colder cache
    detail = f"{ours.seconds:.1f} s, with hashing, against {plain.seconds:.1f} s to sum each numeric column in polars"
    name = f"{rows / 1e6:,.0f} million rows of market model results"
    yield Figure(f"Benefits from {name}, over a plain scan", ours.seconds / plain.seconds, "x", detail, 3)
    by_node = run_python("-c", _BY_NODE, folder / model.NODE_RESULTS).seconds
    yield Figure(
        "The same, over a plain sum by case, scenario, year and node", ours.seconds / by_node, "x", f"{by_node:.1f} s"
    )
    _, whole = bench.cold_run(folder)
    yield Figure(f"Peak memory of a cold run on {name}", whole.peak_gb, "GB", f"{whole.seconds:.1f} s in all", 2)
