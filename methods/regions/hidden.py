"""Mergers that contradict no listed branch, because those that would show them are absent or out."""

from dataclasses import replace

import numpy as np

from gridshare.methods.regions.grid import ABSENT, HV_KV, HVDC_KV, Ints, Listed, sets_by, stations_in
from gridshare.methods.regions.trunk import Trunk

LEAST_LV_NETWORK_KV = 66.0  # below this, a 220 kV station's lower voltages are supplies, as for the railway


def uncover(trunk: Trunk, region: Ints) -> Trunk | None:
    """The trunk with what the list implies added to it, if there is anything to add."""
    links, ties = _missing_interconnectors(trunk, region), trunk.ties or _stub_ties(trunk, region)
    if not links and ties == trunk.ties:
        return None
    return replace(trunk, links=trunk.links + links, ties=ties)


def _missing_interconnectors(trunk: Trunk, region: Ints) -> list[Listed]:
    """Where the list has an HV-LV boundary at a station, that station's LV network is not in the HV region.

    A region can be in several pieces, so one of them can slip into the HV region whole when its
    transformer is replaced. The links returned stand in for the listed transformer, and cut nothing.
    """
    grid = trunk.grid
    lower = trunk.working & (grid.kv >= LEAST_LV_NETWORK_KV) & (grid.kv < HVDC_KV) & ~grid.star
    sites = {(station, a, b): name for name, a, b in grid.absent for station in stations_in(name)}
    sites |= {(grid.stations[row.start], row.a, row.b): row.name for row in grid.listed if row.a_at_start is None}
    buses: dict[tuple[str, int], list[int]] = {}
    for bus in np.flatnonzero(lower).tolist():
        buses.setdefault((grid.stations[bus], int(region[bus])), []).append(bus)

    links = []
    for (station, a, b), name in sorted(sites.items()):
        for hv, lv in ((a, b), (b, a)):
            if not (grid.is_hv(hv) and grid.is_lv(lv)):
                continue
            voltages = {grid.kv[bus] for bus in buses.get((station, lv), ())}
            for bus in buses.get((station, hv), ()):
                if not voltages or grid.kv[bus] in voltages:
                    above = np.flatnonzero((trunk.piece == trunk.piece[bus]) & (grid.kv >= HV_KV)).tolist()
                    above = [top for top in above if grid.stations[top] == station]
                    links += [Listed(name, ABSENT, top, bus, hv, lv, None) for top in above[:1]]
    return links


def _stub_ties(trunk: Trunk, region: Ints) -> list[tuple[int, int]]:
    """Tie a region that has only stubs to the working buses beside them, which may pass for a neighbour's."""
    grid, working = trunk.grid, trunk.working
    whole = set(region[working].tolist())
    ends = [bus for row in trunk.links if not {row.a, row.b} <= whole for bus in (row.start, row.end)]
    if not ends:
        return []
    stubs = np.isin(trunk.piece, trunk.piece[ends]) & ~np.isin(trunk.piece, trunk.piece[working])
    windings = grid.unlisted & grid.within(trunk.buses) & ~grid.within(~(stubs & grid.star))
    ties = list(zip(grid.start[windings].tolist(), grid.end[windings].tolist(), strict=True))
    beside = sets_by(grid.level[working], np.flatnonzero(working))
    for stub in np.flatnonzero((stubs | grid.ends_of(windings)) & ~working).tolist():
        twins = sorted(beside.get(int(grid.level[stub]), ()))
        if len(set(trunk.piece[twins])) == 1:
            ties.append((stub, twins[0]))
    return ties
