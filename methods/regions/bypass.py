"""Why the interfaces do not separate the regions: the fewest branches to add, and the alternatives."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.regions.grid import Ints, Mask, in_words, mark
from gridshare.methods.regions.separation import separate
from gridshare.methods.regions.trunk import Trunk


@dataclass(frozen=True)
class Bypass:
    branch: str
    from_region: str
    to_region: str
    alternatives: tuple[str, ...] = ()  # branches on the same path, where the boundary could equally lie
    stations: tuple[str, ...] = ()  # whose side depends on which is taken

    def __str__(self) -> str:
        text = f"{self.branch}, between {self.from_region} and {self.to_region}"
        if self.alternatives:
            text += f"; or on the same path {', '.join(self.alternatives)}"
        if self.stations:
            text += f" (the choice decides the side of {in_words(self.stations)})"
        return text


class RegionsMerge(InputError):
    """The listed interfaces leave regions joined."""

    def __init__(
        self,
        message: str,
        pairs: Iterable[tuple[str, str]] = (),
        bypasses: Sequence[Bypass] = (),
        idle: Sequence[Bypass] = (),
    ) -> None:
        super().__init__(message)
        self.merged = _groups(pairs)  # each a set of regions that run together
        self.bypasses = tuple(bypasses)  # adding these to the list separates them
        self.idle = tuple(idle)  # out of service, or they would be bypasses too

    @classmethod
    def through(cls, bypasses: Sequence[Bypass], idle: Sequence[Bypass]) -> Self:
        pairs = [(bypass.from_region, bypass.to_region) for bypass in bypasses]
        message = (
            "The interfaces do not separate the regions. These merge:"
            + bullets(in_words(group) for group in _groups(pairs))
            + "\nThese branches bypass the boundaries:"
            + bullets(map(str, bypasses))
        )
        if idle:
            message += "\nThese are out of service, or they would too:" + bullets(map(str, idle))
        message += "\nAdd them to interfaces.csv, each with its two regions."
        if any(bypass.stations for bypass in bypasses):
            message += " Where there is a choice, keep every row at a station to the side that you choose."
        return cls(message, pairs, bypasses, idle)


def find_bypasses(trunk: Trunk) -> tuple[list[Bypass], Ints]:
    """A least set of branches that would complete the list, and each bus's region once they do."""
    grid = trunk.grid
    region = separate(trunk)
    cut = trunk.branches & (region[grid.start] != region[grid.end])
    sides = np.sort([region[grid.start], region[grid.end]], axis=0)
    bypasses = []
    for a, b in np.unique(sides[:, cut], axis=1).T:
        bypasses += _with_alternatives(trunk, region, cut & (sides[0] == a) & (sides[1] == b), a, b)
    return bypasses, region


def _groups(pairs: Iterable[tuple[str, str]]) -> tuple[tuple[str, ...], ...]:
    groups: list[set[str]] = []
    for pair in map(set, pairs):
        groups = [g for g in groups if not g & pair] + [pair.union(*(g for g in groups if g & pair))]
    return tuple(sorted(tuple(sorted(group)) for group in groups))


def _with_alternatives(trunk: Trunk, region: Ints, cut: Mask, a: int, b: int) -> list[Bypass]:
    """One boundary's bypasses. Every cut as small as this one shows in the residue of a maximum flow."""
    grid, wide = trunk.grid, len(trunk.grid.names)
    source, sink = grid.size, grid.size + 1
    branches = trunk.branches & grid.within(np.isin(region, (a, b)))
    held = trunk.link_ends
    cuttable = branches
    if grid.is_lv(a) != grid.is_lv(b):
        held = held | trunk.never_lv
        cuttable = branches & (grid.transformer | (cut & ~grid.transformer).any())

    edges = [(grid.start[i], grid.end[i], 1 if cuttable[i] else wide) for i in np.flatnonzero(branches)]
    edges += [(start, end, wide) for start, end in trunk.ties]
    edges += [(source, bus, wide) for bus in np.flatnonzero(held & (region == a))]
    edges += [(sink, bus, wide) for bus in np.flatnonzero(held & (region == b))]
    starts, ends, widths = np.array(edges, dtype=np.int32).T
    one_way = scipy.sparse.coo_array((widths, (starts, ends)), shape=(sink + 1, sink + 1))
    capacity = scipy.sparse.csr_array(one_way + one_way.T)
    result = scipy.sparse.csgraph.maximum_flow(capacity, source, sink)
    flow, residue = result.flow > 0, (capacity - result.flow) > 0

    def reach(graph: "scipy.sparse.csr_array", bus: int) -> Mask:
        return mark(sink + 1, scipy.sparse.csgraph.breadth_first_order(graph, bus, return_predecessors=False))

    knot = scipy.sparse.csgraph.connected_components(residue, connection="strong")[1]
    free = ~reach(residue, source) & ~reach(residue.T, sink) & (result.flow_value == cut.sum())
    zone = grid.pieces(branches & grid.within(free))
    tight = cuttable & ~cut & (knot[grid.start] != knot[grid.end]) & ~grid.within(~free)
    tight &= (flow + flow.T).toarray()[grid.start, grid.end]

    bypasses = []
    for branch in np.flatnonzero(cut):
        start, end = grid.start[branch], grid.end[branch]
        upper, lower = (start, end) if region[start] == a else (end, start)
        others = tight & (grid.within(reach(flow.T, upper)) | grid.within(reach(flow, lower)))
        moving = np.isin(zone, zone[grid.ends_of(others) & free[:source]]) & ~grid.star
        if grid.transformer[branch] and grid.transformer[others].all():
            moving[:] = False  # another winding moves no station
        bypasses.append(
            Bypass(
                grid.names[branch],
                grid.regions[region[start]],
                grid.regions[region[end]],
                tuple(grid.names[i] for i in np.flatnonzero(others)),
                tuple(sorted({grid.stations[bus] for bus in np.flatnonzero(moving)})),
            )
        )
    return bypasses
