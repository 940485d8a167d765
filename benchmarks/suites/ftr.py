"""One FTR period's inter-hub capacity, each way, on a network of real size."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from benchmarks.harness import Bench, Figure, best_of
from gridshare.contracts.ftr.capacity import FTR_CONSTRAINTS, FTR_HVDC_INPUTS
from gridshare.contracts.sources.settings import Limits
from gridshare.methods.ftr import grid, hvdc
from gridshare.methods.ftr.capacity import transfer_limits
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.pipelines.examples.synthetic.archive import Grid, Node, hand_made_case, write_archive
from gridshare.pipelines.examples.synthetic.full_size import full_size_system
from gridshare.warehouse.sources.spd.archive import Archive
from gridshare.warehouse.sources.spd.network import read_network

_HUBS = ("BEN2201", "OTA2201")
_OUT = "OTA_WKM1.1"


def measure(bench: Bench) -> Iterator[Figure]:
    hubs_only = Grid(full_size_system().grid.branches, [Node(hub, f"{hub[:3]} 220") for hub in _HUBS])
    with TemporaryDirectory() as scratch:
        path = write_archive(Path(scratch), hand_made_case(hubs_only, datetime(2020, 1, 8)))
        with Archive(path, path.name, Limits()) as archive:
            network = read_network(archive, archive.ending(".SPDSOLVED")[0])
    values = parameter_values()
    limits = hvdc.ftr_limits(cited_table("ftr_inputs/ftr_hvdc_inputs.csv", FTR_HVDC_INPUTS), values.__getitem__)
    hvdc_mw = dict(limits.filter(era="post statcom", flag=1)["direction", "limit_mw"].rows())

    def one_month() -> pl.DataFrame:
        whole, nodes = grid.ftr_grid(network.branches, network.nodes, values["hvdc_bus_kv"])
        branches, hubs = whole.filter(pl.col("branch") != _OUT), grid.hub_buses(nodes, _HUBS, whole)
        return transfer_limits(branches, hubs, hvdc_mw, FTR_CONSTRAINTS.empty(), values["ftr_contingency_kv"])

    circuits = network.branches.filter(~grid.in_link(values["hvdc_bus_kv"]), pl.col("branch") != _OUT)
    count = circuits.filter(grid.is_contingency(values["ftr_contingency_kv"])).height
    detail = f"{network.branches.height:,} synthetic branches, {count} contingencies, each way"
    yield Figure("Inter-hub capacity of one month", best_of(3, one_month), "s", detail, at_most=1)
