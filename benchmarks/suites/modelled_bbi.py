"""From the book's assumptions to one BBI's charges by our own market model, at the book's size and with `quick`."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from benchmarks.harness import Bench, Figure, run_python
from gridshare.contracts.market import outlook, system
from gridshare.pipelines.examples import write_example
from gridshare.warehouse.snapshot import Snapshot

_SCENARIOS = 5
# Brings some steps up to date or, with none named, runs the whole study.
_BUILD = """
import pathlib, sys
from gridshare.assets.graph import GRAPH, new_study
from gridshare.pipelines.run import run_study
folder, out, size, *steps = sys.argv[1:]
arguments = pathlib.Path(folder), pathlib.Path(out), {"market": {"quick": size == "quick"}}
if steps:
    study = new_study(*arguments)
    for name in ("source_files", *steps):
        study.bring_up_to_date(GRAPH.steps[name])
else:
    run_study(*arguments)
"""


def measure(bench: Bench) -> Iterator[Figure]:
    folder = bench.market_study or _synthetic(bench.work / "modelled-bbi")
    for size in ("quick", "full"):
        shutil.rmtree(out := bench.work / f"modelled-bbi-{size}", ignore_errors=True)
        run_python("-c", _BUILD, folder, out, size, "allocations", "cmp_b_volumes")  # the meters are not the model
        systems, builds, rest = (
            run_python("-c", _BUILD, folder, out, size, *step) for step in (["market_systems"], ["market_builds"], [])
        )
        minutes, detail = (systems.seconds + rest.seconds) / 60, _size_of(out)
        if size == "quick":
            yield Figure("A quick model, with its builds", minutes + builds.seconds / 60, "minutes", detail, at_most=3)
        else:
            yield Figure("The build schedules", builds.seconds / 60, "minutes", at_most=10)
            yield Figure("The rest of the model, to charges", minutes, "minutes", detail, at_most=30)
            yield Figure("Peak memory", max(run.peak_gb for run in (systems, builds, rest)), "GB", at_most=2)


def _size_of(out: Path) -> str:
    tables = Snapshot.load(out).tables
    cases = tables.read(outlook.CASES)
    periods, sequences, nodes = (
        tables.read(table, cases["part"][0]) for table in (system.PERIODS, system.SEQUENCES, system.NODES)
    )
    years, stages, blocks = (periods[column].n_unique() for column in ("year", "stage", "block"))
    return (
        f"{cases.height} cases, {years - 1} years, {stages} stages, {blocks} blocks, {sequences.height} sequences, "
        f"{nodes.height} nodes"
    )


def _synthetic(folder: Path) -> Path:
    """The example, with the book's years and scenarios. It has fewer nodes and sequences than the book's size."""
    shutil.rmtree(folder, ignore_errors=True)
    write_example("market", folder)
    pl.read_csv(folder / "bbis.csv").drop("life_years").write_csv(folder / "bbis.csv")
    demand = pl.read_csv(folder / "island_demand.csv").filter(scenario="Reference")
    scaled = (
        demand.with_columns(pl.col("energy_gwh", "peak_mw") * (1 + at / 20), scenario=pl.lit(f"Scenario {at + 1}"))
        for at in range(_SCENARIOS)
    )
    pl.concat(scaled).write_csv(folder / "island_demand.csv")
    return folder
