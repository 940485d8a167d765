"""A small, made-up New Zealand, read from the two tables in `data/`.

Station codes and the interface branches' names are real. The sizes, the impedances, the customers and
some lines are not: they are chosen so that the tests of paragraphs 384 to 397 of the assumptions book
find its 20 regions and no others. In particular:

- every sending bus of an HV boundary has a branch whose flow reverses, which took a made-up line at
  Tekapo B and another at Clyde;
- the ties between LV regions are weak, and the stations at their ends are well loaded;
- the interconnecting sites within one LV region all feed one hub, over strong lines.
"""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import polars as pl

from gridshare.pipelines.examples.synthetic.grid import Branch, Grid, Node

DATA = Path(__file__).parent / "data"


@dataclass(frozen=True)
class PowerSystem:
    """A grid, and a row of `sites` for each of its nodes in order: node, kind, size_mw and customer.

    A load's size is its mean, and a generator's its capacity. Customers who share a node are joined by +.
    """

    grid: Grid
    sites: pl.DataFrame


@cache
def new_zealand() -> PowerSystem:
    branches = [Branch(*row) for row in pl.read_csv(DATA / "branches.csv").iter_rows()]
    sites = pl.read_csv(DATA / "nodes.csv", schema_overrides={"size_mw": pl.Float64})
    nodes = [Node(*row) for row in sites.select("node", "bus").iter_rows()]
    return PowerSystem(Grid(branches, nodes), sites.drop("bus"))


def customers(system: PowerSystem) -> pl.DataFrame:
    """The study's customers.csv. A shared node is split evenly."""
    names = pl.col("customer").str.split(" + ")
    shared = system.sites.select("node", names, share=1 / names.list.len())
    return shared.explode("customer").with_columns(pl.col("customer") + " (synthetic)").sort("node", "customer")
