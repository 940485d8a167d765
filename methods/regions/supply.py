"""Supply buses: each is in the region that feeds it, and one that two regions feed is a bridge.

A listed branch that now only feeds a supply bus is ignored, with a decision on the record, unless its row gives
region_a_end. A bridge's feeds from the regions that it does not join become interfaces.
"""

from dataclasses import dataclass

import numpy as np

from gridshare.methods.regions.grid import NO_REGION, Grid, Ints, Mask, in_words

SUPPLY_BELOW_KV = 50.0


@dataclass(frozen=True)
class Bridge:
    name: str
    buses: Ints
    feeds: dict[int, int]  # branch -> the region at its far end


def supply_buses(grid: Grid, below_kv: float) -> Mask:
    """Buses under the limit, with their transformers' star buses, unless the list cuts there."""
    supply = (grid.kv < below_kv) & ~grid.star
    upper = grid.within(~supply)
    windings = np.bincount(np.concatenate([grid.start[upper], grid.end[upper]]), minlength=grid.size)
    supply |= grid.star & (windings < 2)
    meant = [
        bus
        for row in grid.listed
        if row.a_at_start is not None or (supply[row.start] and supply[row.end])
        for bus in (row.start, row.end)
        if supply[bus]
    ]
    if meant:
        cluster = grid.pieces(grid.connected & grid.unlisted & grid.within(supply))
        supply &= ~np.isin(cluster, cluster[meant])
    return supply


def feed(grid: Grid, named: Ints, supply: Mask) -> tuple[Ints, list[Bridge], list[str]]:
    """Extend the named buses' regions to all that they feed. Also gives the open bridges, and notes."""
    unnamed = named == NO_REGION
    cluster = grid.pieces(grid.connected & grid.within(unnamed))
    feeds = np.flatnonzero(grid.connected & (unnamed[grid.start] != unnamed[grid.end]))
    near = np.where(unnamed[grid.start], grid.start, grid.end)[feeds]
    far = np.maximum(named[grid.start], named[grid.end])[feeds]

    fed_by = np.full(grid.size, NO_REGION)
    fed_by[cluster[near]] = far
    rows = {row.branch: row for row in grid.listed}
    bridges, notes = [], []
    doubtful = (fed_by[cluster[near]] != far) | ~grid.unlisted[feeds]
    for shared in np.unique(cluster[near][doubtful]):
        own = cluster[near] == shared
        sources = dict(zip(feeds[own].tolist(), far[own].tolist(), strict=True))
        buses = np.flatnonzero(cluster == shared)
        listed_as = {rows[i].other(source) for i, source in sources.items() if i in rows}
        if len(set(sources.values())) == 1:
            # A listed feed is no dead end if part of the grid is fed backwards through it in an outage.
            beyond = listed_as - {NO_REGION}
            if len(beyond) == 1 and sources.keys() <= rows.keys() and not supply[buses].all():
                fed_by[shared] = beyond.pop()
            continue
        name = _lasting_name(grid, buses[supply[buses]], near[own])
        listed_as &= set(sources.values())
        if len(listed_as) != 1:
            fed_by[shared] = NO_REGION
            bridges.append(Bridge(name, buses, sources))
            continue
        fed_by[shared] = region = listed_as.pop()
        if others := [grid.names[i] for i, source in sources.items() if source != region and i not in rows]:
            notes.append(
                f"The interface list puts {name} in {grid.regions[region]}, so its unlisted feeds from "
                f"elsewhere count as interfaces too: {in_words(others)}."
            )
    return np.where(unnamed, fed_by[cluster], named), bridges, notes


def _lasting_name(grid: Grid, buses: Ints, fed: Ints) -> str:
    """Station and voltage, which outlast bus numbers and most switching."""
    stations = set(grid.station[fed])

    def rank(bus: int) -> tuple[bool, bool, float, str]:
        return bool(grid.star[bus]), grid.station[bus] not in stations, -grid.kv[bus], grid.stations[bus]

    return grid.bus_name(min(buses.tolist(), key=rank))
