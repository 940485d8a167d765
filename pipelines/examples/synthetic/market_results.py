"""A synthetic market model's results of real size, for the benchmark. They are noise, not a solved market."""

from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
import pyarrow.parquet as pq

from gridshare.contracts.standard.market import CASES

SCENARIOS, SEQUENCES, YEARS, STAGES, BLOCKS, NODES = 5, 89, 20, 12, 5, 200
NODE_RESULTS = "node_results.parquet"
_FIRST_YEAR = 2033
_CUTS = {"North": (149, "ac"), "HVDC": (99, "hvdc"), "South": (49, "ac")}  # the node that each follows


def _grid(**axes: object) -> pl.DataFrame:
    rows = pl.DataFrame({"row": [0]})
    for name, values in axes.items():
        rows = rows.join(pl.DataFrame({name: values}), how="cross", maintain_order="left_right")
    return rows.drop("row")


def write_market_study(folder: Path, sequences: int = SEQUENCES, by_node: bool = False) -> None:
    """A chain of nodes with three constraints. Each year's rows are by period, or by node. bbis.csv is last."""
    folder.mkdir(parents=True, exist_ok=True)
    random, nodes = np.random.default_rng(0), [f"N{number:03}2201" for number in range(NODES)]
    times = {"sequence": range(1932, 1932 + sequences), "stage": range(1, STAGES + 1), "block": range(1, BLOCKS + 1)}
    years = _grid(
        case=CASES,
        scenario=[f"Scenario {n + 1}" for n in range(SCENARIOS)],
        year=range(_FIRST_YEAR, _FIRST_YEAR + YEARS),
    )
    loads, writer = _grid(**times, node=nodes), None
    at_risk = ((loads["block"] == 1) & (loads["node"] > nodes[_CUTS["North"][0]])).to_numpy()
    for year in years.iter_slices(1):
        factual = year["case"].item() == CASES[1]
        short = at_risk & np.repeat(random.random(loads.height // NODES) < (0.01 if factual else 0.1), NODES)
        rows = year.join(loads, how="cross", maintain_order="left_right").with_columns(
            price_nzd_per_mwh=np.where(short, 600, random.gamma(6, 14 if factual else 15, loads.height).round(2)),
            load_mwh=random.uniform(500, 6000, loads.height).round(1),
            deficit_mwh=short * 25.0,
        )
        rows = rows.sort("node", maintain_order=True) if by_node else rows
        table = rows.to_arrow(compat_level=pl.CompatLevel.oldest())
        writer = writer or pq.ParquetWriter(folder / NODE_RESULTS, table.schema, compression="zstd")
        writer.write_table(table)
    if writer:
        writer.close()

    constraints = years.filter(case=CASES[0]).join(
        _grid(**times, constraint=list(_CUTS)), how="cross", maintain_order="left_right"
    )
    binding = random.choice([0, 1, -1], constraints.height, p=[0.8, 0.15, 0.05])
    constraints.with_columns(binding=binding).write_parquet(folder / "constraint_results.parquet")
    tables: dict[str, Any] = {
        "model_branches": {"from_node": nodes[:-1], "to_node": nodes[1:]},
        "model_constraints": [
            {"constraint": name, "from_node": nodes[at], "to_node": nodes[at + 1], "kind": kind}
            for name, (at, kind) in _CUTS.items()
        ],
        "model_blocks": {"block": times["block"], "hours": [10, 60, 220, 220, 220], "peak": [True, *[False] * 4]},
        "customers": {"node": nodes, "customer": [f"Synthetic {n // 5}" for n in range(NODES)], "share": 1},
        "annual_volumes": _grid(capacity_year=range(2025, 2030), node=nodes, offtake_mwh=[200_000]),
        "bbis": {
            "bbi": ["Synthetic upgrade"],
            "covered_cost_nzd": 10_000_000,
            "value_nzd": 100_000_000,
            "need": "market",
            "decision_date": "2030-10-01",
            "commissioned": f"{_FIRST_YEAR - 1}-06-30",
        },
    }
    (folder / "gridshare.toml").write_text("synthetic = true\n", encoding="utf-8")
    for name, cells in tables.items():
        pl.DataFrame(cells).write_csv(folder / f"{name}.csv")
