"""Small grids written as text, for the tests of connection regions."""

import re

import polars as pl

from gridshare.contracts.simple.inputs import INTERFACES
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.methods.regions.layout import lay_out


def network(branches, nodes=None, numbers=None):
    """Frames from lines of `name from to [off]`, and from {node: {bus: factor}}.

    A bus is a station, a voltage and an optional tag: AAA220, AAA220b. Without nodes, each bus has its own.
    """
    rows = [line.split() for line in branches.splitlines() if line.strip()]
    buses = {bus for row in rows for bus in row[1:3]}
    if nodes is None:
        nodes = {bus: {bus: 1} for bus in buses if place(bus)[1] != 100}
    buses = sorted(buses.union(*nodes.values()))
    number = dict(zip(buses, numbers or range(len(buses)), strict=False))
    return (
        NETWORK.frame(
            [
                {
                    "network_id": "test",
                    "branch": name,
                    "kind": "line" if place(start)[1] == place(end)[1] else "transformer",
                    "from_bus": number[start],
                    "to_bus": number[end],
                    "from_station": place(start)[0],
                    "to_station": place(end)[0],
                    "from_kv": place(start)[1],
                    "to_kv": place(end)[1],
                    "connected": not off,
                }
                for name, start, end, *off in rows
            ]
        ),
        NETWORK_NODES.frame(
            [
                {
                    "network_id": "test",
                    "node": node,
                    "bus": number[bus],
                    "station": place(bus)[0],
                    "kv": place(bus)[1],
                    "factor": float(factor),
                }
                for node, factors in nodes.items()
                for bus, factor in factors.items()
            ]
        ),
    )


def place(bus):
    station, kv = re.match(r"([A-Z]+)(\d+)", bus).groups()
    return station, float(kv)


def interfaces(text):
    """From lines of `branch region_a region_b [region_a_end]`."""
    columns = ("branch", "region_a", "region_b", "region_a_end")
    rows = [line.split() for line in text.splitlines() if line.strip()]
    return INTERFACES.frame([dict(zip(columns, row, strict=False)) for row in rows])


def with_bypasses(listed, bypasses):
    rows = [{"branch": b.branch, "region_a": b.from_region, "region_b": b.to_region} for b in bypasses]
    return pl.concat([listed, INTERFACES.frame(rows).select(listed.columns)])


def layout(branches, listed, nodes=None):
    return lay_out(*network(branches, nodes), interfaces(listed))


def regions(placement):
    """Each node's region, where no node is shared."""
    assert (placement.nodes["share"] == 1).all()
    return dict(placement.nodes.select("node", "region").rows())


def ends(placement):
    return {branch: tuple(rest) for branch, *rest in placement.branches.rows()}
