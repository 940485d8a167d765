"""The injection test of paragraphs 396 and 397(d), by DC power flow. Transpower uses an AC model.

The change is the net over the whole cut, and a site's LV node is its bus with the most lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError, suggestion
from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.methods.regions.grid import HV_KV, HVDC_KV, Ints, Mask, in_words, mark, sets_by
from gridshare.methods.regions.lv.network import LvNetwork, Site, read_lv
from gridshare.methods.regions.lv.terms import Limits


@dataclass(frozen=True)
class Injection:
    """The size of the change in flow across a cut, with the generation at one site and then at the other."""

    site_a: str
    site_b: str
    a_to_b_mw: float
    b_to_a_mw: float

    @property
    def mean_mw(self) -> float:
        return round((self.a_to_b_mw + self.b_to_a_mw) / 2, 9)


@dataclass(frozen=True)
class PowerFlow:
    """The network as it stands, but for outages that would make a tie look weak by opening it altogether."""

    net: LvNetwork
    added_mw: float

    def measure(self, a: Site, b: Site, branches: Sequence[int], leaves: Mask) -> Injection | None:
        """`leaves` marks the branches that point one way across the cut. None if the sites are on two islands."""
        sources, sinks = zip(self._buses(a), self._buses(b), strict=True)
        if len(set(self._solver.islands[[*sources, *sinks]])) > 1:
            return None
        factors = self._solver.transfer_factors(sources, sinks[::-1])[:, list(branches)]
        there, back = np.abs((factors * np.where(leaves, 1, -1)).sum(axis=1)) * self.added_mw
        name_a, name_b = (f"{s.station} {s.kv:g} kV" if a.station == b.station else s.station for s in (a, b))
        return Injection(name_a, name_b, round(float(there), 9), round(float(back), 9))

    @cached_property
    def restored(self) -> Mask:
        net, connected = self.net, self.net.grid.connected
        piece = net.pieces(net.edges & connected)
        # Count the working pieces that each LV network has fallen into: a dead tee point is not one.
        working = np.r_[net.start[net.edges & connected], [site.vertex for site in net.sites]].astype(np.int64)
        whole = net.pieces(net.edges)
        broken = [label for label, parts in sets_by(whole[working], piece[working]).items() if len(parts) > 1]
        ties = net.edges & (piece[net.start] != piece[net.end]) & np.isin(whole[net.start], broken)
        tied_stars = net.grid.ends_of(ties) & net.grid.star
        ties |= net.grid.within(net.lv) & (tied_stars[net.grid.start] | tied_stars[net.grid.end])
        for site in net.sites:
            if not any(connected[list(unit.windings)].all() for unit in site.transformers):
                ties[[i for unit in site.transformers for i in unit.windings]] = True
        return np.asarray(ties & net.in_use & ~connected)

    @cached_property
    def _closed(self) -> Mask:
        grid = self.net.grid
        return (grid.connected | self.restored) & ~grid.within(np.isclose(grid.kv, HVDC_KV))

    @cached_property
    def _lines(self) -> Ints:
        """How many lines are in service at each bus."""
        grid = self.net.grid
        lines = grid.connected & ~grid.transformer
        return np.bincount(np.concatenate([grid.start[lines], grid.end[lines]]), minlength=grid.size)

    def _main_bus(self, bus: int) -> int:
        """Of the buses that count as one with this, that with the most lines."""
        net, grid = self.net, self.net.grid
        twins = (grid.level == grid.level[bus]) & ((net.vertex == net.vertex[bus]) | (grid.kv >= HV_KV))
        return int(np.argmax(np.where(twins, self._lines, -1)))

    @cached_property
    def _home(self) -> Ints:
        """Where each bus is once the restored branches are switched back in."""
        grid = self.net.grid
        home = np.arange(grid.size)
        for bus in np.flatnonzero(grid.ends_of(self.restored) & ~grid.ends_of(grid.connected)).tolist():
            home[bus] = self._main_bus(bus)
        return home

    def _buses(self, site: Site) -> tuple[int, int]:
        """The site's HV node and its LV node."""
        lv_bus = self._main_bus(site.transformers[0].lv_bus)
        unit = min(site.transformers, key=lambda t: (not self._closed[list(t.windings)].all(), t.lv_bus != lv_bus))
        return int(self._home[unit.hv_bus]), lv_bus

    @cached_property
    def _solver(self) -> DcFlow:
        grid = self.net.grid
        susceptance = np.where(self._closed, np.nan_to_num(self.net.susceptance), 0)
        if (lacking := np.flatnonzero(self._closed & (susceptance == 0))).size:
            raise InputError(
                f"The injection test needs a susceptance for {in_words(grid.names[i] for i in lacking)}, "
                "and the case archive has none. Use an archive that has."
            )
        try:
            return DcFlow(self._home[grid.start], self._home[grid.end], susceptance, grid.size)
        except ValueError as error:
            raise InputError(f"The injection test cannot be solved: {error}. Use another case archive.") from error


def injection_test(
    branches: pl.DataFrame, nodes: pl.DataFrame, site_a: str, site_b: str, across: Sequence[str], limits: Limits
) -> Injection:
    """Test between two stations, across one corridor or a whole cut, on the network as it stands."""
    buses = pl.concat([branches["from_bus"], branches["to_bus"]])
    net = read_lv(branches, nodes, dict.fromkeys(buses, "HV"), {}, limits.supply_winding_kv, across)
    cut = _branches_named(net, across)
    a, b = _site_at(net, site_a), _site_at(net, site_b)
    found = PowerFlow(net, limits.injection_test_mw).measure(a, b, cut, _pointing_one_way(net, cut))
    if found is None:
        raise InputError(f"No AC path joins {site_a} and {site_b}. Name two sites on one island.")
    return found


def _branches_named(net: LvNetwork, names: Sequence[str]) -> list[int]:
    known = {net.grid.names[i]: i for i in np.flatnonzero(net.cuttable).tolist()}
    if not names:
        raise InputError("The injection test needs a branch to measure. Name at least one.")
    for name in names:
        if name not in known:
            raise InputError(f"{name} is not an LV branch of this network.{suggestion(name, known)}")
    return sorted({known[name] for name in names})


def _site_at(net: LvNetwork, station: str) -> Site:
    if sites := [site for site in net.sites if site.station == station]:
        return max(sites, key=lambda site: site.kv)
    known = [site.station for site in net.sites]
    raise InputError(f"{station} has no HV to LV transformer in service.{suggestion(station, known)}")


def _pointing_one_way(net: LvNetwork, cut: list[int]) -> Mask:
    for side in (np.arange(net.grid.size), net.pieces(net.edges & ~mark(len(net.grid.names), cut))):
        start, end = side[net.start[cut]], side[net.end[cut]]
        if len({*start, *end}) == 2 and (start != end).all():
            return np.asarray(start == start[0])
    raise InputError(
        f"The branches {net.listing(cut)} have no one direction. Name one corridor, or all the branches of a cut."
    )
