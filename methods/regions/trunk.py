"""Naming the pieces that are left when the listed branches are cut out of the grid above supply voltage."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.regions.grid import HV_KV, NO_REGION, Grid, Ints, Listed, Mask, components, mark

Naming = dict[int, int]  # piece -> region


@dataclass(frozen=True)
class Trunk:
    """The grid less its supply buses, which can join two regions without merging them."""

    grid: Grid
    buses: Mask
    links: list[Listed]
    ties: list[tuple[int, int]] = field(default_factory=list)  # buses to be taken as one
    former: Ints | None = None  # each bus's region in a neighbouring network, where it had one

    @cached_property
    def branches(self) -> Mask:
        return self.grid.connected & self.grid.unlisted & self.grid.within(self.buses)

    @cached_property
    def working(self) -> Mask:
        """Buses that are more than the loose end of an interface or of a transformer."""
        grid = self.grid
        loaded = grid.ends_of(grid.connected) & mark(grid.size, grid.node_bus)
        joined = grid.ends_of(grid.connected & grid.unlisted & grid.within(~grid.star))
        return self.buses & (loaded | joined)

    @cached_property
    def link_ends(self) -> Mask:
        return mark(self.grid.size, [bus for row in self.links for bus in (row.start, row.end)])

    @cached_property
    def piece(self) -> Ints:
        return self.joined_by(self.branches)

    def joined_by(self, branches: Mask) -> Ints:
        ties = np.array(self.ties, dtype=np.int64).reshape(-1, 2)
        start = np.concatenate([self.grid.start[branches], ties[:, 0]])
        end = np.concatenate([self.grid.end[branches], ties[:, 1]])
        return components(self.grid.size, start, end)

    @cached_property
    def never_lv(self) -> Mask:
        """Buses that paragraph 392 keeps out of LV regions, unless region_a_end has put them there."""
        overruled = [
            self.piece[row.start if (region == row.a) == row.a_at_start else row.end]
            for row in self.links
            for region in (row.a, row.b)
            if row.a_at_start is not None and self.grid.is_lv(region)
        ]
        return (self.grid.kv >= HV_KV) & ~np.isin(self.piece, overruled)


def name_buses(trunk: Trunk) -> Ints | None:
    """Each bus's region where the listed branches tell it, or None if no naming fits them all."""
    options = list(_namings(trunk))
    if not all(options):
        return None
    region = np.full(trunk.grid.size, NO_REGION)
    for namings in options:
        if len(namings) == 1:
            region[list(namings[0])] = list(namings[0].values())
    known = region[trunk.piece]
    for namings in options:
        if len(namings) > 1:
            naming = _choose(trunk, namings, known)
            region[list(naming)] = list(naming.values())
    return region[trunk.piece]


def misdirected(trunk: Trunk) -> list[Listed]:
    """The rows whose region_a_end is all that keeps the list from fitting the grid."""
    free = replace(trunk, links=[replace(row, a_at_start=None) for row in trunk.links])
    options = list(_namings(free))
    if not all(options):
        return []
    wrong: list[Listed] = []
    for namings in options:
        broken = [
            [row for row in trunk.links if not _obeys(row, naming.get(int(trunk.piece[row.start])))]
            for naming in namings
        ]
        wrong.extend(sorted(broken, key=len)[0])
    return wrong


def _obeys(row: Listed, at_start: int | None) -> bool:
    return row.a_at_start is None or at_start is None or (at_start == row.a) == row.a_at_start


def _namings(trunk: Trunk) -> Iterator[list[Naming]]:
    """For each set of linked pieces, the namings that fit. One piece's name settles the rest: two at most."""
    piece = trunk.piece.tolist()
    high = set(trunk.piece[trunk.never_lv].tolist())
    across: dict[int, list[tuple[Listed, int]]] = {}
    for row in trunk.links:
        across.setdefault(piece[row.start], []).append((row, piece[row.end]))
        across.setdefault(piece[row.end], []).append((row, piece[row.start]))

    def spread(seed: int, region: int) -> tuple[Naming, bool]:
        naming, queue, fits = {seed: region}, [seed], True
        for here in queue:
            fits &= not (here in high and trunk.grid.is_lv(naming[here]))
            for row, there in across[here]:
                wanted = row.other(naming[here])
                if there not in naming:
                    naming[there] = wanted
                    queue.append(there)
                fits &= wanted != NO_REGION and naming[there] == wanted
                fits &= _obeys(row, naming[piece[row.start]])
        return naming, fits

    seen: set[int] = set()
    for seed, ((row, _), *_) in across.items():
        if seed not in seen:
            tried = [spread(seed, row.a), spread(seed, row.b)]
            seen.update(tried[0][0])
            yield [naming for naming, fits in tried if fits]


def _choose(trunk: Trunk, namings: list[Naming], known: Ints) -> Naming:
    """Pick between a naming and its mirror image, by the first kind of evidence that is all one way."""
    grid, piece = trunk.grid, trunk.piece
    links = [row for row in trunk.links if piece[row.start] in namings[0]]

    # A star bus stands for the highest voltage among the windings on its side of the cut.
    kv = np.where(grid.star, 0, grid.kv)
    for star, other in ((grid.start, grid.end), (grid.end, grid.start)):
        windings = grid.unlisted & grid.star[star]
        np.maximum.at(kv, star[windings], kv[other[windings]])

    def steps_down(naming: Naming) -> bool:
        return any(
            kv[low] < kv[high] and grid.is_lv(naming[piece[low]]) and grid.is_hv(naming[piece[high]])
            for row in links
            for low, high in ((row.start, row.end), (row.end, row.start))
        )

    # A piece with lines in service may be one side of a split bus, so its neighbours say nothing of it.
    meshed = piece[grid.ends_of(trunk.branches & ~grid.transformer)]
    stubs = np.flatnonzero(np.isin(piece, list(namings[0])) & ~np.isin(piece, meshed))

    def matches(naming: Naming, place: Ints) -> bool:
        return any(naming[piece[bus]] in known[place == place[bus]] for bus in stubs)

    for backed in (
        [naming for naming in namings if steps_down(naming)],
        [naming for naming in namings if matches(naming, grid.level)],
        [naming for naming in namings if matches(naming, grid.station)],
    ):
        if len(backed) == 1:
            return backed[0]
    dead = not np.isin(piece[grid.ends_of(grid.connected)], list(namings[0])).any()
    cut_off = not any(grid.connected[row.branch] for row in links)
    if dead or (cut_off and set(namings[0].values()) <= set(known.tolist())):
        return {}  # an outage, not a gap in the list: placed later, like any piece that is cut off
    raise InputError(
        "interfaces.csv: the grid cannot tell which end of these branches is in which region:"
        + bullets(map(grid.describe, links))
        + '\nGive one of them a region_a_end: "from" or "to", whichever end is in its region_a.'
    )
