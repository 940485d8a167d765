"""The transformers that step down from the HV grid to a voltage that could be an LV region's.

They step down from 220 kV to 50 kV or more. The HV winding is the interface, unless the third winding is a supply of
supply_winding_kv or more: then the LV winding is.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.grid import HV_KV, Grid, Mask, sets_by


@dataclass(frozen=True)
class Transformer:
    """Two windings or three. Whether it interconnects depends on what lies beyond `lv_bus`."""

    hv_region: str
    hv_bus: int
    lv_bus: int
    windings: tuple[int, ...]  # the branches from hv_bus to lv_bus
    interface: int  # the one of them at which the regions meet


def far_end(grid: Grid, branch: int, bus: int) -> int:
    return int(grid.start[branch] + grid.end[branch]) - bus


def star_windings(grid: Grid) -> dict[int, list[int]]:
    """Each star bus's branches, from the highest voltage down."""
    ends, branches = np.concatenate([grid.start, grid.end]), np.tile(np.arange(len(grid.names)), 2)
    return {
        star: sorted(windings, key=lambda i: (-grid.kv[far_end(grid, i, star)], i))
        for star, windings in sorted(sets_by(ends[grid.star[ends]], branches[grid.star[ends]]).items())
    }


def step_downs(
    grid: Grid, lv: Mask, hv_region: Mapping[int, str], supply_winding_kv: float, forced: Collection[int]
) -> list[Transformer]:
    """Every path from an HV bus to one of the buses `lv`, directly or through a star bus."""
    high, stars = grid.kv >= HV_KV, star_windings(grid)
    found = []
    for branch in np.flatnonzero((high[grid.start] & lv[grid.end]) | (lv[grid.start] & high[grid.end])).tolist():
        top = int(grid.start[branch] if high[grid.start[branch]] else grid.end[branch])
        below = far_end(grid, branch, top)
        if (region := _region_of(grid, hv_region, top)) is None:
            if grid.connected[branch]:
                raise InputError(
                    f"{grid.names[branch]} is fed from {grid.bus_name(top)}, which is in no HV region. "
                    "Use a network in which that bus is joined to the HV grid."
                )
        elif not grid.star[below]:
            found.append(Transformer(region, top, below, (branch,), branch))
        elif lower := [(i, bus) for i in stars[below] if not high[bus := far_end(grid, i, below)]]:
            (winding, bus), *others = lower
            if lv[bus]:
                # 392 puts the transformer in the LV region, but 438 keeps Cromwell's 33 kV supply out of it.
                supplies = any(grid.kv[third] >= supply_winding_kv and not lv[third] for _, third in others)
                lower_cut = winding in forced or (supplies and branch not in forced)
                found.append(Transformer(region, top, bus, (branch, winding), winding if lower_cut else branch))
    return found


def _region_of(grid: Grid, hv_region: Mapping[int, str], bus: int) -> str | None:
    """A transformer that is switched out may end at a bus of its own, which takes its station's region."""
    if bus in hv_region:
        return hv_region[bus]
    beside = {region for other, region in hv_region.items() if grid.station[other] == grid.station[bus]}
    return beside.pop() if len(beside) == 1 else None
