"""Networks with reactances and mean flows, for the tests of LV regions."""

from dataclasses import dataclass, fields

import polars as pl

from gridshare.methods.parameters import parameter_values
from gridshare.methods.regions.layout import lay_out
from gridshare.methods.regions.lv import Limits, split_lv
from tests.methods.regions.grids import network, regions

LIMITS = Limits(**{field.name: parameter_values()[field.name] for field in fields(Limits)})


@dataclass
class Case:
    branches: pl.DataFrame
    nodes: pl.DataFrame
    hv_interfaces: pl.DataFrame
    hv_region: dict
    flows: dict

    def split(self, *overrides, limits=LIMITS):
        return split_lv(self.branches, self.nodes, self.hv_region, self.flows, overrides, limits)

    def regions(self, result, choices=None):
        listed = pl.concat([self.hv_interfaces, result.interfaces], how="diagonal_relaxed")
        return regions(lay_out(self.branches, self.nodes, listed).resolve(choices or {}))


def case(text, hv, nodes=None, numbers=None):
    """From lines of `name from to reactance flow [off]`, with - for no flow. `hv` gives stations' HV regions."""
    rows = [line.split() for line in text.splitlines() if line.strip()]
    branches, nodes = network("\n".join(" ".join(row[:3] + row[5:]) for row in rows), nodes, numbers)
    branches = branches.with_columns(susceptance=pl.Series([-1 / float(row[3]) for row in rows]))
    ends = (
        pl.col("from_station").replace_strict(hv, default=None),
        pl.col("to_station").replace_strict(hv, default=None),
    )
    placed = branches.with_columns(from_region=ends[0], to_region=ends[1])
    between = placed.filter(pl.col("from_kv") >= 220, pl.col("to_kv") >= 220, ends[0] != ends[1])
    listed = between.select("branch", region_a="from_region", region_b="to_region", region_a_end=pl.lit("from"))
    return Case(branches, nodes, listed, hv_buses(placed), {row[0]: float(row[4]) for row in rows if row[4] != "-"})


def with_hv_of(branches, nodes, listed, flows):
    """A network with the HV regions that a list of interfaces gives it."""
    placed = branches.join(lay_out(branches, nodes, listed).resolve({}).branches, on="branch")
    between = listed.filter(pl.col("region_a").str.ends_with("_HV"), pl.col("region_b").str.ends_with("_HV"))
    return Case(branches, nodes, between, hv_buses(placed), flows)


def hv_buses(placed):
    return {
        bus: region
        for end in ("from", "to")
        for bus, region in placed.filter(pl.col(f"{end}_kv") >= 220).select(f"{end}_bus", f"{end}_region").rows()
        if region
    }


def groups(region_of):
    return {frozenset(node for node in region_of if region_of[node] == region) for region in region_of.values()}


def ties(result):
    return set(result.interfaces.filter(pl.col("region_a").str.ends_with("_LV"))["branch"])
