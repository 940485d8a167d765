"""Regions for buses that are cut off in a snapshot, though they may carry power at other times."""

import numpy as np

from gridshare.methods.regions.grid import HV_KV, NO_REGION, Grid, Ints, Mask, mark, sets_by


def place_dead(grid: Grid, placed: Ints, supply: Mask) -> Ints:
    """Give each unplaced piece the region that the best evidence points to, if it points to only one."""
    region = placed.copy()
    piece = grid.pieces(grid.connected & grid.within(placed == NO_REGION))
    out = ~grid.connected & grid.unlisted
    here = np.concatenate([grid.start[out], grid.end[out]])
    there = np.concatenate([grid.end[out], grid.start[out]])

    def adopt(buses: Ints, evidence: Ints) -> bool:
        useful = (region[buses] == NO_REGION) & (evidence != NO_REGION)
        found = np.full(grid.size, NO_REGION)
        for dead, regions in sets_by(piece[buses[useful]], evidence[useful]).items():
            if len(regions) == 1:
                found[dead] = regions.pop()
        np.maximum(region, found[piece], out=region)
        return bool((found != NO_REGION).any())

    def follow(ends: Mask) -> bool:
        return adopt(here[ends], region[there[ends]])

    def copy(place: Ints, wanted: Mask) -> bool:
        buses = np.flatnonzero(wanted & (region == NO_REGION))
        sources = (region != NO_REGION) & mark(grid.size, place[buses])[place]
        live = sources & grid.ends_of(grid.connected)
        beside = sets_by(place[sources], region[sources]) | sets_by(place[live], region[live])
        pairs = [(bus, found) for bus in buses.tolist() for found in beside.get(int(place[bus]), ())]
        return adopt(*np.array(pairs, dtype=np.int64).reshape(-1, 2).T)

    # Two buses of one station and voltage can hang from different regions. So a supply bus with a node on
    # it follows its own transformer first, and an island follows the branches that cut it off.
    island = grid.ends_of(grid.connected & ~grid.transformer)
    island = np.isin(piece, piece[island])
    loaded = supply & np.isin(piece, piece[grid.node_bus]) & ~island
    copy(grid.level, ~loaded & ~island)
    feeding = ~supply[there] | grid.star[there]
    while follow(supply[here] & feeding & (loaded | grid.star)[here]):
        pass
    copy(grid.level, loaded)
    # An interconnecting transformer belongs to the region on its lower side (paragraph 392).
    lower = grid.star[here] & ~supply[there] & (grid.kv[there] < HV_KV)
    everywhere = np.ones(len(here), dtype=np.bool_)
    while follow(lower) or follow(everywhere) or copy(grid.level, ~grid.star) or copy(grid.station, ~grid.star):
        pass
    return region
