"""The cheapest way to part regions that merge, as a mixed-integer programme."""

from collections.abc import Iterable
from itertools import pairwise, product

import numpy as np
import scipy  # loads its slow subpackages only when they are used

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.regions.grid import HV_KV, NO_REGION, Ints, Listed, Mask, mark, stations_in
from gridshare.methods.regions.trunk import Trunk

# A branch added to the list costs 1. These are added to that, to prefer boundaries like the book's.
LINE_AS_HV_LV_BOUNDARY = 8.0  # an LV region starts at an interconnecting transformer (paragraph 393)
LOWER_WINDING = 0.03  # and includes it (paragraph 392)
NEW_NEIGHBOURS = 0.02
SPLIT_STATION = 0.004
ABSENT_ENDS_TOGETHER = 0.01  # the stations that an absent branch joined were on opposite sides
STRONG_LINE = 0.001  # at most: a station goes with the side that it is electrically nearer to
BUS_MOVED = 10.0  # out of the region that it had in a neighbouring network
ROW_GIVEN_UP = 1000.0


class Contradiction(InputError):
    """Some listed branches cannot lie between their regions, whatever is added to the list."""

    def __init__(self, message: str, rows: Iterable[Listed] = ()) -> None:
        super().__init__(message)
        self.rows = tuple(rows)


def separate(trunk: Trunk) -> Ints:
    """Give every bus a region, so that each listed branch joins its two and the fewest others join any."""
    grid, spine = trunk.grid, spine_of(trunk)
    programme = _Programme(trunk, spine)
    given_up = [programme.add_listed(row) for row in trunk.links]
    for branch in np.flatnonzero(spine).tolist():
        programme.add_unlisted(branch)
    for name, a, b in grid.absent:
        programme.add_absent(name, a, b)
    programme.keep_stations_whole()
    programme.foresee_interconnectors(trunk.working)
    if trunk.former is not None:
        programme.keep_regions(np.where(trunk.working, trunk.former, NO_REGION))

    chosen = programme.solve()
    if wrong := [row for row, variable in zip(trunk.links, given_up, strict=True) if chosen[variable]]:
        raise Contradiction(
            "interfaces.csv: these rows contradict the grid, whatever else is added to the list:"
            + bullets(map(grid.describe, wrong))
            + "\nCheck their regions and those of the other rows at the same stations. A branch's name may "
            "have been reused: if so, give its row dates.",
            wrong,
        )
    region = np.full(grid.size, NO_REGION)
    for block, variables in programme.choice.items():
        region[block] = next(r for r, variable in variables.items() if chosen[variable])
    return region[programme.block]


def spine_of(trunk: Trunk) -> Mask:
    """The branches where a boundary could be needed: not spurs, nor pieces that no listed branch touches."""
    grid = trunk.grid
    kept = trunk.link_ends | mark(grid.size, [bus for tie in trunk.ties for bus in tie])
    spine = trunk.branches & np.isin(trunk.piece[grid.start], trunk.piece[trunk.link_ends])
    while True:
        corridors = np.unique(np.sort([grid.start[spine], grid.end[spine]], axis=0), axis=1)
        tips = (np.bincount(corridors.ravel(), minlength=grid.size) == 1) & ~kept
        # A spur at 220 kV may have to be cut from the lower voltage that it hangs on.
        tips &= ~(trunk.never_lv & grid.ends_of(spine & ~grid.within(trunk.never_lv)))
        if not tips.any():
            return spine
        spine = spine & grid.within(~tips)


class _Programme:
    """Variables run from 0 to 1. Each block, a bus of the spine with its spurs, chooses one region."""

    def __init__(self, trunk: Trunk, spine: Mask) -> None:
        self.grid = grid = trunk.grid
        self.costs: list[float] = []
        self.whole: list[bool] = []
        self.entries: list[tuple[int, int, int]] = []
        self.limits: list[tuple[float, float]] = []
        known = grid.susceptance[grid.susceptance > 0]
        self.usual_susceptance = np.median(known) if known.size else 0

        pairs = [(row.a, row.b) for row in grid.listed] + [(a, b) for _, a, b in grid.absent]
        self.neighbours = {r: {r}.union(*(p for p in pairs if r in p)) for r in range(len(grid.regions))}
        candidates: dict[int, set[int]] = {}
        for row in trunk.links:
            for bus in (row.start, row.end):
                candidates.setdefault(trunk.piece[bus], set()).update((row.a, row.b))

        self.block = trunk.joined_by(trunk.branches & ~spine)
        self.buses = np.flatnonzero(grid.ends_of(spine) | trunk.link_ends).tolist()
        self.choice: dict[int, dict[int, int]] = {}
        high = set(self.block[trunk.never_lv])
        for bus in self.buses:
            if (block := self.block[bus]) not in self.choice:
                regions = [r for r in candidates[trunk.piece[bus]] if not (block in high and grid.is_lv(r))]
                self.choice[block] = {r: self._variable(whole=True) for r in sorted(regions) or [NO_REGION]}
                self._require(list(self.choice[block].values()), [], 1, 1)

    def add_listed(self, row: Listed) -> int:
        """The branch lies one way round or the other. Returns the variable that says it cannot."""
        ways = {True: [(row.a, row.b)], False: [(row.b, row.a)], None: [(row.a, row.b), (row.b, row.a)]}
        taken = [self._variable(ROW_GIVEN_UP)]
        for at_start, at_end in ways[row.a_at_start]:
            taken.append(self._variable(whole=True))
            self._require(self._in(row.start, [at_start]), taken[-1:])
            self._require(self._in(row.end, [at_end]), taken[-1:])
        self._require(taken, [], 1, 1)
        return taken[0]

    def add_unlisted(self, branch: int) -> None:
        """Pay for the branch if its ends are in different regions."""
        grid = self.grid
        start, end = grid.start[branch], grid.end[branch]
        size = 0 if grid.transformer[branch] else grid.susceptance[branch]
        cost = 1 + (STRONG_LINE * size / (size + self.usual_susceptance) if size else 0)
        for r, variable in self.choice[self.block[start]].items():
            self._require([self._variable(cost), *self._in(end, [r])], [variable])
        self._prefer_neighbours(start, end)
        if grid.transformer[branch] and max(grid.kv[start], grid.kv[end]) >= HV_KV:
            return
        crossing = self._variable(LOWER_WINDING if grid.transformer[branch] else LINE_AS_HV_LV_BOUNDARY)
        hv, lv = list(filter(grid.is_hv, self.neighbours)), list(filter(grid.is_lv, self.neighbours))
        for upper, lower in ((start, end), (end, start)):
            self._require([crossing], self._in(upper, hv) + self._in(lower, lv), least=-1)

    def add_absent(self, name: str, a: int, b: int) -> None:
        stations = stations_in(name)
        if len(stations) < 2:
            return
        ends = [[bus for bus in self.buses if self.grid.stations[bus] == stations[i]] for i in (0, -1)]
        together = self._variable(ABSENT_ENDS_TOGETHER)
        for start, end, r in product(ends[0], ends[1], (a, b)):
            self._require([together], self._in(start, [r]) + self._in(end, [r]), least=-1)

    def keep_stations_whole(self) -> None:
        level = self.grid.level
        for one, other in pairwise(sorted(self.buses, key=lambda bus: level[bus])):
            if level[one] == level[other]:
                split = self._variable(SPLIT_STATION)
                for r, variable in self.choice[self.block[one]].items():
                    self._require([split, *self._in(other, [r])], [variable])

    def foresee_interconnectors(self, working: Mask) -> None:
        """A transformer that is out of service will join its station's voltages once it is back."""
        grid = self.grid
        idle = grid.station[grid.start[grid.transformer & grid.unlisted & ~grid.connected]]
        buses = np.flatnonzero(working & np.isin(grid.station, idle) & np.isin(self.block, list(self.choice)))
        for high, low in product(buses[grid.kv[buses] >= HV_KV], buses[grid.kv[buses] < HV_KV]):
            if grid.station[high] == grid.station[low]:
                self._prefer_neighbours(high, low)

    def keep_regions(self, former: Ints) -> None:
        for block, variables in self.choice.items():
            if (known := former[(self.block == block) & (former != NO_REGION)]).size:
                for r, variable in variables.items():
                    self.costs[variable] += BUS_MOVED * float((known != r).mean())

    def solve(self) -> Mask:
        from scipy.optimize import Bounds, LinearConstraint, milp  # slow to import, and seldom needed

        rows, columns, values = np.array(self.entries).T
        matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(self.limits), len(self.costs)))
        result = milp(
            self.costs,
            constraints=LinearConstraint(matrix, *np.array(self.limits).T),
            integrality=self.whole,
            bounds=Bounds(0, 1),
            options={"mip_rel_gap": 0},
        )
        return np.asarray(result.x > 0.5)

    def _prefer_neighbours(self, one: int, other: int) -> None:
        strangers = self._variable(NEW_NEIGHBOURS)
        for r, variable in self.choice[self.block[one]].items():
            self._require([strangers, *self._in(other, self.neighbours.get(r, ()))], [variable])

    def _in(self, bus: int, regions: Iterable[int]) -> list[int]:
        """The variables that sum to 1 if the bus is in one of these regions."""
        choice = self.choice[self.block[bus]]
        return [choice[r] for r in regions if r in choice]

    def _variable(self, cost: float = 0.0, whole: bool = False) -> int:
        self.costs.append(cost)
        self.whole.append(whole)
        return len(self.costs) - 1

    def _require(self, plus: list[int], minus: list[int], least: float = 0.0, most: float = np.inf) -> None:
        row = len(self.limits)
        self.entries += [(row, v, 1) for v in plus] + [(row, v, -1) for v in minus]
        self.limits.append((least, most))
