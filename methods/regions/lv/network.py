"""The grid between HV and supply voltage, as a graph that can be cut, with its interconnecting sites."""

from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from gridshare.contracts.simple.inputs import INTERFACES
from gridshare.methods.regions import grid as tables
from gridshare.methods.regions.lv.transformers import Transformer, far_end, star_windings, step_downs
from gridshare.methods.regions.supply import SUPPLY_BELOW_KV, supply_buses

Ties = list[tuple[int, int]]


@dataclass(frozen=True)
class Site:
    """A station's transformers from one HV region to one lower voltage (396)."""

    station: str
    kv: float
    hv_region: str
    vertex: int
    transformers: tuple[Transformer, ...]


@dataclass(frozen=True)
class LvNetwork:
    grid: tables.Grid
    # By branch.
    susceptance: tables.Floats  # NaN where the archive has none
    flow_mw: tables.Floats  # NaN where there is no history
    # By bus.
    lv: tables.Mask
    vertex: tables.Ints  # shared by buses that no boundary may part
    transformers: list[Transformer]

    @cached_property
    def start(self) -> tables.Ints:
        return self.vertex[self.grid.start]

    @cached_property
    def end(self) -> tables.Ints:
        return self.vertex[self.grid.end]

    @cached_property
    def in_use(self) -> tables.Mask:
        """A branch that is out today but carried power in the window is on outage, not gone."""
        return self.grid.connected | (self.flow_mw > 0)

    @cached_property
    def cuttable(self) -> tables.Mask:
        return self.grid.within(self.lv) & np.not_equal(self.start, self.end)

    @cached_property
    def edges(self) -> tables.Mask:
        return self.cuttable & self.in_use

    @cached_property
    def sites(self) -> list[Site]:
        """In name order, whether or not they interconnect."""
        found: dict[tuple[str, float, str, int], list[Transformer]] = {}
        for unit in self.transformers:
            if self.in_use[list(unit.windings)].all():
                bus = unit.lv_bus
                key = self.grid.stations[bus], float(self.grid.kv[bus]), unit.hv_region, int(self.vertex[bus])
                found.setdefault(key, []).append(unit)
        return [Site(*key, tuple(units)) for key, units in sorted(found.items())]

    def pieces(self, edges: tables.Mask) -> tables.Ints:
        """A label for each vertex, shared by those that these branches join."""
        return tables.components(self.grid.size, self.start[edges], self.end[edges])

    def sites_by_piece(self, piece: tables.Ints) -> dict[int, list[Site]]:
        found: dict[int, list[Site]] = {}
        for site in self.sites:
            found.setdefault(int(piece[site.vertex]), []).append(site)
        return found

    def listing(self, branches: Iterable[int]) -> str:
        return " ".join(self.grid.names[i] for i in sorted(set(branches)))


def read_lv(
    branches: pl.DataFrame,
    nodes: pl.DataFrame,
    hv_region: Mapping[int, str],
    mean_flow_mw: Mapping[str, float],
    supply_winding_kv: float,
    forced: Collection[str] = (),
) -> LvNetwork:
    """`forced` names branches that must stay cuttable, where a transformer offers a choice of windings."""
    grid, branches = tables.read_grid(branches, nodes, INTERFACES.empty()), branches.sort("branch")
    flow_mw = np.abs(np.array([mean_flow_mw.get(name) for name in grid.names], dtype=np.float64))
    grid = replace(grid, connected=grid.connected & ~(_open_at_one_end(grid) & (flow_mw > 0)))
    given = pl.concat([branches["from_bus"], branches["to_bus"]]).to_list()
    renumbered = dict(zip(np.concatenate([grid.start, grid.end]).tolist(), given, strict=True))
    regions = {
        bus: hv_region[old] for bus, old in renumbered.items() if old in hv_region and grid.kv[bus] >= tables.HV_KV
    }
    kept = {i for i, name in enumerate(grid.names) if name in forced}

    lv = (grid.kv < tables.HV_KV) & ~np.isclose(grid.kv, tables.HVDC_KV) & ~supply_buses(grid, SUPPLY_BELOW_KV)
    transformers = step_downs(grid, lv, regions, supply_winding_kv, kept)
    lv &= ~tables.mark(
        grid.size, [far_end(grid, t.interface, t.lv_bus) for t in transformers if t.interface != t.windings[0]]
    )
    susceptance = branches["susceptance"].to_numpy()
    return LvNetwork(grid, susceptance, flow_mw, lv, _vertices(grid, lv, transformers, kept), transformers)


def _open_at_one_end(grid: tables.Grid) -> tables.Mask:
    """Lines that the archive has in service, but which lead to nothing, as Studholme's tie often does."""
    ends = np.concatenate([grid.start[grid.connected], grid.end[grid.connected]])
    node = grid.node_names.rle_id().to_numpy()
    only_bus = grid.node_bus[np.bincount(node)[node] == 1]
    loose: tables.Mask = (np.bincount(ends, minlength=grid.size) == 1) & ~tables.mark(grid.size, only_bus)
    return ~grid.transformer & (loose[grid.start] | loose[grid.end])


def _vertices(
    grid: tables.Grid, lv: tables.Mask, transformers: list[Transformer], forced: Collection[int]
) -> tables.Ints:
    """Join the buses that count as one. A bus split for any other reason, like Arapuni's, stays split."""
    # A star bus goes with its highest LV winding, so a boundary falls on the winding below, as at Dobson (438).
    stands_for = np.arange(grid.size)
    for star, windings in star_windings(grid).items():
        ends = sorted((i in forced, rank, far_end(grid, i, star)) for rank, i in enumerate(windings))
        if lv[star]:
            stands_for[star] = next((bus for _, _, bus in ends if lv[bus]), star)
    ties = list(enumerate(stands_for.tolist()))
    ties += _alike(((grid.level[t.lv_bus], t.hv_region), t.lv_bus) for t in transformers)

    # Parallel circuits are one corridor, even if each has its own bus at a station on the way.
    start, end = stands_for[grid.start], stands_for[grid.end]
    between = grid.within(lv) & (grid.level[start] != grid.level[end])
    near, far = np.concatenate([start[between], end[between]]), np.concatenate([end[between], start[between]])
    ties += _alike(zip(zip(grid.level[near], grid.level[far], strict=True), near.tolist(), strict=True))

    # Switching can leave a branch's end on a bus of its own, which belongs with its station's working bus.
    vertex = _joined(grid, ties)
    working = np.flatnonzero(grid.ends_of(grid.connected & ~grid.transformer) & lv)
    beside = tables.sets_by(grid.level[working], working)
    for stub in np.flatnonzero(lv & ~np.isin(vertex, vertex[working])).tolist():
        twins = sorted(beside.get(int(grid.level[stub]), ()))
        if len(set(vertex[twins])) == 1:
            ties.append((stub, twins[0]))
    return _joined(grid, ties)


def _alike(keyed_buses: Iterable[tuple[Hashable, int]]) -> Ties:
    first: dict[Hashable, int] = {}
    return [(first.setdefault(key, bus), bus) for key, bus in keyed_buses]


def _joined(grid: tables.Grid, ties: Ties) -> tables.Ints:
    return tables.components(grid.size, *np.array(ties, dtype=np.int64).reshape(-1, 2).T)
