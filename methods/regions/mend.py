"""Mending the list of interfaces for one network, so that its regions stay those of its neighbour in time."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.regions import grid as tables
from gridshare.methods.regions import layout
from gridshare.methods.regions.bypass import Bypass
from gridshare.methods.regions.separation import Contradiction, spine_of
from gridshare.methods.regions.trunk import Trunk, misdirected

Level = tuple[str, float]  # station and voltage


@dataclass(frozen=True)
class Row:
    """An interface, without its dates."""

    branch: str
    region_a: str
    region_b: str
    region_a_end: str | None = None
    source: int | None = None  # its position in the list that was given; None if it was added
    note: str = ""
    choice: str = ""  # what was chosen, and the alternatives
    stations: tuple[str, ...] = ()  # whose side the choice decides
    passing: bool = False  # needed for the way that the grid is switched, so perhaps not for long


Rows = Mapping[str, Row]  # by branch


@lru_cache(maxsize=8)
def _frame(rows: tuple[Row, ...]) -> pl.DataFrame:
    columns = ("branch", "region_a", "region_b", "region_a_end")
    return pl.DataFrame({name: [getattr(row, name) for row in rows] for name in columns})


@dataclass(frozen=True)
class Placed:
    """A network whose regions the list separates."""

    trunk: Trunk
    named: tables.Ints

    @cached_property
    def region(self) -> tables.Ints:
        return layout.every_bus(self.trunk, self.named)

    def only_supplies(self) -> list[str]:
        """Listed branches to a supply bus that the row's other region cannot reach, however it is switched."""
        grid, supply, region = self.trunk.grid, ~self.trunk.buses, self.region
        cluster = grid.pieces(grid.within(supply))
        dead = np.isin(cluster, cluster[grid.ends_of(~grid.connected)])
        found = []
        for row in grid.listed:
            if grid.connected[row.branch] and supply[row.start] != supply[row.end]:
                fed = cluster == cluster[row.start if supply[row.start] else row.end]
                # A feed that is out of service ends on a bus of its own, beside the one that it serves.
                fed |= np.isin(cluster, cluster[dead & np.isin(grid.level, grid.level[fed])])
                sources = set(region[grid.ends_of(~grid.within(~fed)) & ~supply].tolist())
                if tables.NO_REGION not in sources and not {row.a, row.b} <= sources:
                    found.append(row.name)
        return found


@dataclass(frozen=True, eq=False)
class Network:
    branches: pl.DataFrame
    nodes: pl.DataFrame

    def grid(self, rows: Rows) -> tables.Grid:
        return tables.read_grid(self.branches, self.nodes, _frame(tuple(rows.values())))

    def place(self, rows: Rows) -> Placed | None:
        """None where lay_out would stop."""
        try:
            trunk, named = layout.name_trunk(self.grid(rows))
        except InputError:
            return None
        return None if named is None or layout.lost_regions(trunk) else Placed(trunk, named)


@dataclass
class Memory:
    """Where things were in the networks already passed. The nearest one that had them in service counts."""

    levels: dict[Level, set[str]] = field(default_factory=dict)
    ends: dict[tuple[str, Level], str] = field(default_factory=dict)  # by branch; it tells split buses apart
    inner: dict[str, str] = field(default_factory=dict)  # the region of each branch that was within one
    settled: set[Level] = field(default_factory=set)  # in the first network; any other is new

    def learn(self, placed: Placed) -> None:
        grid, region = placed.trunk.grid, placed.region
        live, at = grid.ends_of(grid.connected) & (region != tables.NO_REGION), _levels(grid)
        levels: dict[Level, set[str]] = {}
        for bus in np.flatnonzero(live & ~grid.star & (placed.trunk.working | ~placed.trunk.buses)):
            levels.setdefault(at[bus], set()).add(grid.regions[region[bus]])
        self.settled = self.settled or set(levels)
        self.levels |= levels
        self.inner = {}
        for i in np.flatnonzero(grid.connected & grid.within(live)):
            name, start, end = grid.names[i], grid.start[i], grid.end[i]
            self.ends |= {(name, at[bus]): grid.regions[region[bus]] for bus in (start, end)}
            if region[start] == region[end]:
                self.inner[name] = grid.regions[region[start]]

    def regions(self, grid: tables.Grid) -> tables.Ints:
        former, at = np.full(grid.size, tables.NO_REGION), _levels(grid)
        for bus, level in enumerate(at):
            known = sorted(self.levels.get(level, ()))
            if len(known) > 1:
                votes = Counter(self.ends.get((grid.names[i], level)) for i in _branches_at(grid, bus))
                known = [region for region in known if votes[region] == max(votes[r] for r in known)]
            if len(known) == 1 and known[0] in grid.regions:
                former[bus] = grid.regions.index(known[0])
        return former


def mend(
    network: Network, rows: Rows, memory: Memory, gone: Mapping[str, Collection[str]], tried: Collection[Row]
) -> dict[str, Row]:
    """The list with the branches that it needs, and without those that cannot lie between their regions.

    `gone` has the stations of the listed branches that have just left the grid, or changed their ends.
    Only rows that were `tried` in the neighbouring network may be left out: a fault in another is a mistake.
    """
    added: list[Row] = []
    sites = [(rows[name], stations) for name, stations in gone.items()]
    grid = network.grid(rows)
    rows = {name: row for name, row in rows.items() if name not in gone or name not in grid.names}
    # A row that is not in the network cuts nothing, but keeps its regions' names in play.
    ghosts = {f"{row.branch} ": replace(row, branch=f"{row.branch} ") for row, _ in sites if row.branch not in rows}
    while True:
        grid = network.grid(rows | ghosts)
        try:
            trunk, named = layout.name_trunk(grid)
        except InputError:
            # The row that told which way round the regions lie has gone, so the new ones must.
            if added:
                rows, added = rows | {row.branch: row for row in added}, []
                continue
            if not sites:
                raise
            trunk, named = layout.trunk_of(grid), None
        if named is None and misdirected(trunk):
            raise layout.misfit(trunk)
        trunk = replace(trunk, former=memory.regions(grid))
        lost = {grid.regions[r] for r in layout.lost_regions(trunk)}
        sites += [(row, tables.stations_in(row.branch)) for row in rows.values() if lost & {row.region_a, row.region_b}]
        fuller = replace(trunk, links=trunk.links + list(_stand_ins(trunk, sites, lost)))
        sites = []
        if named is not None and len(fuller.links) == len(trunk.links):
            return _without_vanished_regions(network, rows, memory, tried)
        try:
            bypasses, region = _bypasses(fuller)
        except Contradiction as error:
            if any(rows[row.name] not in tried for row in error.rows):
                raise
            rows = {name: row for name, row in rows.items() if name not in {wrong.name for wrong in error.rows}}
            continue
        if not bypasses:
            return _without_vanished_regions(network, rows, memory, tried)
        new = [_explained(fuller, region, bypass, memory) for bypass in bypasses]
        added += new
        rows |= {row.branch: replace(row, region_a_end=None) for row in new}


def cover_idle(network: Network, rows: Rows, placed: Placed) -> list[Row]:
    """Rows for the bypasses that are out of service. One is real if listing it moves no bus."""
    found: dict[str, Row] = {}
    for bypass in layout.idle_bypasses(placed.trunk, placed.region):
        note = "Out of service when first seen, but it would bypass the boundary"
        trial = {bypass.branch: Row(bypass.branch, bypass.from_region, bypass.to_region, note=note)}
        again = network.place({**rows, **found, **trial})
        if again and np.array_equal(again.region, placed.region):
            found |= trial
    return list(found.values())


def _levels(grid: tables.Grid) -> list[Level]:
    return list(zip(grid.stations, grid.kv.tolist(), strict=True))


def _branches_at(grid: tables.Grid, bus: int) -> tables.Ints:
    return np.flatnonzero(grid.connected & ((grid.start == bus) | (grid.end == bus)))


def _stand_ins(trunk: Trunk, sites: Iterable[tuple[Row, Collection[str]]], lost: set[str]) -> Iterator[tables.Listed]:
    """Links that cut nothing, but keep apart the buses that a branch now gone used to join."""
    grid, buses = trunk.grid, np.flatnonzero(trunk.working & ~trunk.grid.star).tolist()
    former = np.full(grid.size, tables.NO_REGION) if trunk.former is None else trunk.former
    buses.sort(key=lambda bus: -grid.kv[bus])
    for row, stations in sites:
        a, b = sorted(map(grid.regions.index, (row.region_a, row.region_b)))
        near = [bus for bus in buses if grid.stations[bus] in stations]
        if (former != tables.NO_REGION).any():
            anywhere = buses if lost & {row.region_a, row.region_b} else []
            ends = [[bus for bus in near + anywhere if former[bus] == r] for r in (a, b)]
        elif len(named := tables.stations_in(row.branch)) > 1:
            ends = [[bus for bus in near if grid.stations[bus] == named[i]] for i in (0, -1)]
        else:
            continue
        pairs = [(start, end) for start in ends[0] for end in ends[1] if start != end]
        if pairs:
            yield tables.Listed(
                row.branch, tables.ABSENT, *min(pairs, key=lambda p: grid.kv[p[0]] != grid.kv[p[1]]), a, b, None
            )


def _bypasses(trunk: Trunk) -> tuple[list[Bypass], tables.Ints]:
    """As all_bypasses, giving up any stand-in that the grid contradicts."""
    while True:
        try:
            return layout.all_bypasses(trunk)
        except Contradiction as error:
            if real := [row for row in error.rows if row.branch != tables.ABSENT]:
                raise Contradiction(str(error), real) from None
            if (kept := [row for row in trunk.links if row not in error.rows]) == trunk.links:
                raise InputError(str(error)) from None
            trunk = replace(trunk, links=kept)


def _without_vanished_regions(
    network: Network, rows: dict[str, Row], memory: Memory, tried: Collection[Row]
) -> dict[str, Row]:
    """A region may go only if none of its buses is in the network. Raises if the list still does not fit."""
    trunk, _ = layout.name_trunk(grid := network.grid(rows))
    present = memory.regions(grid)[grid.ends_of(grid.connected)]
    vanished = {grid.regions[r] for r in layout.lost_regions(trunk) if r not in present}
    rows = {name: row for name, row in rows.items() if row not in tried or not vanished & {row.region_a, row.region_b}}
    layout.lay_out(network.branches, network.nodes, _frame(tuple(rows.values())))
    return rows


def _explained(trunk: Trunk, region: tables.Ints, bypass: Bypass, memory: Memory) -> Row:
    """The bypass as a row, with the choice that it makes if there is one."""
    grid = trunk.grid
    row, i = Row(bypass.branch, bypass.from_region, bypass.to_region, "from"), grid.names.index(bypass.branch)
    ends, at = [int(grid.start[i]), int(grid.end[i])], _levels(grid)
    uncut = spine_of(trunk) & (region[grid.start] == region[grid.end])
    if not memory.levels:
        open_ = trunk.working & np.isin(grid.stations, bypass.stations) & np.isin(region, region[ends])
        others = list(bypass.alternatives)
    elif bypass.branch in memory.inner:
        # The regions now meet at a bus, as when a split bus is closed, and that bus can be in only one.
        open_ = tables.mark(
            grid.size, [bus for bus in ends if grid.regions[region[bus]] != memory.inner[bypass.branch]]
        )
        others, row = _touching(grid, uncut, open_), replace(row, passing=True)
    else:
        new = (trunk.working | grid.star) & np.array([level not in memory.settled for level in at])
        new &= ~grid.ends_of(~grid.unlisted) & ~grid.transformer[i]
        zone = grid.pieces(trunk.branches & grid.within(new))
        open_ = new & np.isin(zone, zone[ends])
        others = _touching(grid, uncut & ~grid.transformer, open_)
    open_ &= ~grid.star
    if not others or not open_.any():
        return row
    sides = [
        tables.in_words(sorted({grid.bus_name(bus) for bus in buses})) + f" in {grid.regions[r]}"
        for r, buses in sorted(tables.sets_by(region[open_], np.flatnonzero(open_)).items())
    ]
    return replace(
        row,
        choice=f"this puts {', and '.join(sides)}; the boundary could be at {', '.join(others)} instead",
        stations=tuple(sorted({grid.stations[bus] for bus in np.flatnonzero(open_)})),
    )


def _touching(grid: tables.Grid, branches: tables.Mask, buses: tables.Mask) -> list[str]:
    return [grid.names[i] for i in np.flatnonzero(branches & ~grid.within(~buses))]
