"""From the pieces of the LV network to named regions and their interfaces (392, 393)."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import count

import numpy as np
import polars as pl

from gridshare.methods.regions.grid import Ints, sets_by
from gridshare.methods.regions.lv.boundaries import Boundaries
from gridshare.methods.regions.lv.network import LvNetwork, Site, read_lv
from gridshare.methods.regions.lv.overrides import Ruling, read_rulings
from gridshare.methods.regions.lv.terms import FINDINGS, Finding, Limits, LvResult, Override

_INTERFACES = dict.fromkeys(("branch", "region_a", "region_b", "region_a_end", "reason"), pl.String)


def split_lv(
    branches: pl.DataFrame,
    nodes: pl.DataFrame,
    hv_region: Mapping[int, str],
    mean_flow_mw: Mapping[str, float],
    overrides: Sequence[Override],
    limits: Limits,
) -> LvResult:
    """The LV regions of one network, given the HV region of each HV bus and each branch's mean absolute flow."""
    forced = {name for override in overrides if override.action == "force" for name in override.branches}
    net = read_lv(branches, nodes, hv_region, mean_flow_mw, limits.supply_winding_kv, forced)
    rulings = read_rulings(net, overrides)
    boundaries = Boundaries(net, rulings, limits)
    boundaries.draw()

    piece = boundaries.piece
    spurs = _spurs(net, rulings)
    region: dict[int, str] = {}
    lv_regions: set[str] = set()
    for label, sites in net.sites_by_piece(piece).items():
        if sites[0] in spurs or _forbidden(net, sites, rulings):
            region[label] = sites[0].hv_region
        else:
            region[label] = next(name for name in _names(sites[0]) if name not in lv_regions)
            lv_regions.add(region[label])

    rows = dict(_lv_interfaces(net, piece, region, boundaries.reasons))
    rows |= dict(_transformer_interfaces(net, piece, region, lv_regions, rulings))
    _require_honoured(net, rulings, set(rows))
    findings = [*(ruling.finding for ruling in rulings), *(_spur_finding(net, site) for site in spurs)]
    return LvResult(
        pl.DataFrame([(net.grid.names[i], *rows[i]) for i in sorted(rows)], _INTERFACES, orient="row"),
        pl.DataFrame(list(dict.fromkeys(findings + boundaries.findings)), FINDINGS, orient="row"),
    )


def _spurs(net: LvNetwork, rulings: list[Ruling]) -> list[Site]:
    """Sites that reach no other site, nor load at another station: supply and generator transformers."""
    grid, piece = net.grid, net.pieces(net.edges)
    generator = grid.node_names.str.contains(" ").to_numpy()
    loaded = net.lv & np.isin(grid.station, grid.station[grid.node_bus[~generator]])
    reach = sets_by(piece[net.vertex[loaded]], grid.station[loaded])
    forced = {i for ruling in rulings if ruling.forced for i in ruling.transformers}
    return [
        site
        for label, (site, *others) in net.sites_by_piece(piece).items()
        if not others
        and reach.get(label, set()) <= {grid.station[site.transformers[0].lv_bus]}
        and forced.isdisjoint(unit.interface for unit in site.transformers)
    ]


def _spur_finding(net: LvNetwork, site: Site) -> Finding:
    name, listing = f"{site.station} {site.kv:g} kV", net.listing(unit.interface for unit in site.transformers)
    detail = f"Reaches neither load at another station nor another site, so stays in {site.hv_region} (paragraph 393)"
    return Finding(name, "interconnection", listing, None, None, None, "fail", detail)


def _forbidden(net: LvNetwork, sites: list[Site], rulings: list[Ruling]) -> bool:
    """Whether the analyst keeps these sites' network in its HV region, which takes all their transformers."""
    own = {unit.interface for site in sites for unit in site.transformers}
    against = [ruling for ruling in rulings if not ruling.forced and not own.isdisjoint(ruling.transformers)]
    if against and (left := own.difference(*(ruling.transformers for ruling in against))):
        raise against[0].override.refused(
            f"the same LV region is also fed by {net.listing(left)}. Forbid all of its transformers, or none."
        )
    return bool(against)


def _names(site: Site) -> Iterator[str]:
    yield f"{site.station}_LV"
    yield from (f"{site.station}{number}_LV" for number in count(2))


def _lv_interfaces(
    net: LvNetwork, piece: Ints, region: dict[int, str], reasons: dict[int, str]
) -> Iterator[tuple[int, tuple[str, ...]]]:
    for i in np.flatnonzero(net.cuttable & (piece[net.start] != piece[net.end])).tolist():
        start, end = region.get(int(piece[net.start[i]])), region.get(int(piece[net.end[i]]))
        if start and end and start != end:
            yield i, (start, end, "from", reasons.get(i, "Out of service, but would join the two regions"))


def _transformer_interfaces(
    net: LvNetwork, piece: Ints, region: dict[int, str], lv_regions: set[str], rulings: list[Ruling]
) -> Iterator[tuple[int, tuple[str, ...]]]:
    forced = {i: f"Forced: {r.override.reason}" for r in rulings if r.forced for i in r.transformers}
    for unit in net.transformers:
        if (below := region.get(int(piece[net.vertex[unit.lv_bus]]), "")) in lv_regions:
            i = unit.interface
            from_is_hv = net.grid.start[i] == unit.hv_bus or net.grid.end[i] == unit.lv_bus
            reason = forced.get(i, "Interconnecting transformer (paragraph 393)")
            yield i, (unit.hv_region, below, "from" if from_is_hv else "to", reason)


def _require_honoured(net: LvNetwork, rulings: list[Ruling], interfaces: set[int]) -> None:
    """The last word on every ruling, whatever the others and the outages have done."""
    for ruling in rulings:
        named = set(ruling.branches + ruling.transformers)
        if ruling.forced and (lost := named - interfaces):
            raise ruling.override.refused(f"{net.listing(lost)} would not join two regions. Remove it.")
        if not ruling.forced and (kept := named & interfaces):
            raise ruling.override.refused(f"{net.listing(kept)} is out of use, but joins two regions. Remove it.")
