"""Placing one network's nodes and branches in connection regions, given the list of interfaces."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.regions.bypass import Bypass, RegionsMerge, find_bypasses
from gridshare.methods.regions.grid import NO_REGION, Grid, Ints, Listed, Mask, in_words, read_grid
from gridshare.methods.regions.hidden import uncover
from gridshare.methods.regions.outages import place_dead
from gridshare.methods.regions.supply import SUPPLY_BELOW_KV, Bridge, feed, supply_buses
from gridshare.methods.regions.trunk import Trunk, misdirected, name_buses

__all__ = ["Layout", "Placement", "RegionsMerge", "lay_out"]


@dataclass(frozen=True)
class Placement:
    nodes: pl.DataFrame  # node, region, share; without the nodes that cannot be placed
    branches: pl.DataFrame  # branch, from_region, to_region, basis; every branch


@dataclass(frozen=True)
class Layout:
    """A network placed in regions, but for its bridges, which only the flows can settle."""

    bridges: pl.DataFrame  # bridge, branch, region; a row for each feed
    notes: list[str]
    _grid: Grid = field(repr=False)
    _supply: Mask = field(repr=False)
    _region: Ints = field(repr=False)
    _open: list[Bridge] = field(repr=False)

    def resolve(self, choices: Mapping[str, str]) -> Placement:
        """Put each bridge in its chosen region or, if that does not feed it, the first by name that does."""
        grid, region = self._grid, self._region.copy()
        for bridge in self._open:
            sources = {grid.regions[source]: source for source in bridge.feeds.values()}
            region[bridge.buses] = sources.get(choices.get(bridge.name, ""), min(sources.values()))
        fed = (region != NO_REGION) & grid.ends_of(grid.connected)
        region = place_dead(grid, region, self._supply)
        return Placement(_place_nodes(grid, region, fed), _place_branches(grid, region, self._supply))


def lay_out(
    branches: pl.DataFrame,
    nodes: pl.DataFrame,
    interfaces: pl.DataFrame,
    supply_below_kv: float = SUPPLY_BELOW_KV,
) -> Layout:
    """Cut the listed branches and name what is left. Raises RegionsMerge if that separates too little."""
    grid = read_grid(branches, nodes, interfaces)
    trunk, named = name_trunk(grid, supply_below_kv)
    if named is None:
        raise misfit(trunk)
    require_every_region(trunk)

    supply = ~trunk.buses
    region, bridges, notes = feed(grid, named, supply)
    feeds = [
        (bridge.name, grid.names[branch], grid.regions[source])
        for bridge in bridges
        for branch, source in bridge.feeds.items()
    ]
    frame = pl.DataFrame(sorted(feeds), dict.fromkeys(("bridge", "branch", "region"), pl.String), orient="row")
    notes += _reused_names(grid, region)
    return Layout(frame, notes, grid, supply, region, bridges)


def trunk_of(grid: Grid, supply_below_kv: float = SUPPLY_BELOW_KV) -> Trunk:
    supply = supply_buses(grid, supply_below_kv)
    return Trunk(grid, ~supply, [row for row in grid.listed if not (supply[row.start] or supply[row.end])])


def name_trunk(grid: Grid, supply_below_kv: float = SUPPLY_BELOW_KV) -> tuple[Trunk, Ints | None]:
    """The trunk, and its buses' regions if the list fits it. It is quick, since it never asks why not."""
    trunk = trunk_of(grid, supply_below_kv)
    named = name_buses(trunk)
    if named is not None and (fuller := uncover(trunk, named)):
        return fuller, name_buses(fuller)
    return trunk, named


def lost_regions(trunk: Trunk) -> set[int]:
    return set(range(len(trunk.grid.regions))) - {region for row in trunk.links for region in (row.a, row.b)}


def require_every_region(trunk: Trunk) -> None:
    """A region with no interface in the network would vanish into its neighbours without a trace."""
    grid = trunk.grid
    if not (lost := lost_regions(trunk)):
        return
    rows = [
        (f"{name}, listed between {grid.regions[a]} and {grid.regions[b]}, is not in the network", a, b)
        for name, a, b in grid.absent
    ]
    rows += [(f"{grid.describe(row)}, only feeds a supply bus", row.a, row.b) for row in grid.listed]
    rows = [row for row in rows if lost & set(row[1:])]
    raise RegionsMerge(
        f"The interfaces do not separate {in_words(grid.regions[r] for r in sorted(lost))} from the rest of "
        "the grid, since no listed branch marks the boundary:"
        + bullets(fault for fault, _, _ in rows)
        + "\nAdd the branches that replaced them to interfaces.csv, or give their rows dates if the region "
        "did not exist then. If a supply bus is meant to be a region, give its row a region_a_end.",
        [(grid.regions[a], grid.regions[b]) for _, a, b in rows],
    )


def misfit(trunk: Trunk) -> InputError:
    grid = trunk.grid
    if wrong := misdirected(trunk):
        return InputError(
            "interfaces.csv: the region_a_end of these branches contradicts the rest of the list:"
            + bullets(map(grid.describe, wrong))
            + "\nTurn it round, or leave it blank."
        )
    bypasses, region = all_bypasses(trunk)
    return RegionsMerge.through(bypasses, idle_bypasses(trunk, every_bus(trunk, region)))


def all_bypasses(trunk: Trunk) -> tuple[list[Bypass], Ints]:
    """As find_bypasses, with the mergers that only show once the plain ones are mended."""
    bypasses, region = find_bypasses(trunk)
    fuller = uncover(trunk, region)
    return find_bypasses(fuller) if fuller else (bypasses, region)


def every_bus(trunk: Trunk, named: Ints) -> Ints:
    """Regions for the supply buses and the dead ones too, but not for open bridges."""
    grid, supply = trunk.grid, ~trunk.buses
    named = np.where(grid.ends_of(grid.connected), named, NO_REGION)  # a dead stub may be either way round
    return place_dead(grid, feed(grid, named, supply)[0], supply)


def idle_bypasses(trunk: Trunk, region: Ints) -> list[Bypass]:
    """Unlisted branches that are out of service, and would bypass a boundary if they were not."""
    grid = trunk.grid
    idle = ~grid.connected & grid.unlisted & grid.within(trunk.buses & (region != NO_REGION))
    return [
        Bypass(grid.names[i], grid.regions[region[grid.start[i]]], grid.regions[region[grid.end[i]]])
        for i in np.flatnonzero(idle & (region[grid.start] != region[grid.end]))
    ]


def _reused_names(grid: Grid, region: Ints) -> list[str]:
    return [
        f"{grid.describe(row)}, here feeds a supply bus and does not join those regions, so its row was not "
        "used. Its name may have been reused: give the row dates, or a region_a_end if it is meant."
        for row in grid.listed
        if grid.connected[row.branch] and NO_REGION not in region[[row.start, row.end]] and not _fits(row, region)
    ]


def _fits(row: Listed, region: Ints) -> bool:
    return {region[row.start], region[row.end]} == {row.a, row.b}


def _region_names(grid: Grid, region: Ints) -> pl.Series:
    return pl.Series([None, *grid.regions], dtype=pl.String).gather(region + 1)


def _place_branches(grid: Grid, region: Ints, supply: Mask) -> pl.DataFrame:
    start, end = region[grid.start], region[grid.end]
    basis = np.where(grid.connected & (start != end), 1, 0)
    for row in grid.listed:
        # A listed feed is an interface only if it turns out to join its two regions.
        unknown = NO_REGION in (start[row.branch], end[row.branch])
        if _fits(row, region) or unknown or not (supply[row.start] or supply[row.end]):
            basis[row.branch] = 2
    return pl.DataFrame(
        {
            "branch": pl.Series(grid.names, dtype=pl.String),
            "from_region": _region_names(grid, start),
            "to_region": _region_names(grid, end),
            "basis": pl.Series([None, "bridge", "listed"]).gather(basis),
        }
    )


def _place_nodes(grid: Grid, region: Ints, fed: Mask) -> pl.DataFrame:
    node = grid.node_names.rle_id().to_numpy().astype(np.int64)
    at = region[grid.node_bus]
    weight = np.maximum(grid.node_factor, 0)
    weight = np.where(np.bincount(node, weight)[node] > 0, weight, 1.0)
    # A bus that is cut off takes no power, so it counts only if all the node's buses are.
    live = weight * fed[grid.node_bus]
    weight = np.where(np.bincount(node, live)[node] > 0, live, weight)
    rows = np.flatnonzero((at != NO_REGION) & (weight > 0))
    _, first, pair = np.unique(node[rows] * len(grid.regions) + at[rows], return_index=True, return_inverse=True)
    first, part = rows[first], np.bincount(pair, weight[rows])
    return pl.DataFrame(
        {
            "node": grid.node_names.gather(first),
            "region": _region_names(grid, at[first]),
            "share": pl.Series(part / np.bincount(node[first], part)[node[first]], dtype=pl.Float64),
        }
    )
