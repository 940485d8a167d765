"""Where the LV network is cut: as the analyst forces, between HV regions (394), and at weak ties (395)."""

from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.grid import Ints, in_words, mark
from gridshare.methods.regions.lv.cuts import Cut, least_cut
from gridshare.methods.regions.lv.injection import PowerFlow
from gridshare.methods.regions.lv.network import LvNetwork, Site
from gridshare.methods.regions.lv.overrides import Ruling
from gridshare.methods.regions.lv.terms import Finding, Limits


class Boundaries:
    """Makes the cuts, and keeps the reason for each and a record of all that it tried."""

    def __init__(self, net: LvNetwork, rulings: list[Ruling], limits: Limits) -> None:
        self.net, self.rulings, self.limits = net, rulings, limits
        self.reasons: dict[int, str] = {}  # by branch cut
        self.findings: list[Finding] = []
        self._edges = net.edges.copy()
        self._power_flow = PowerFlow(net, limits.injection_test_mw)
        self._forbidden = {i: r.override.name for r in rulings if not r.forced for i in r.branches}
        # To take a branch with no history as carrying nothing would make it the minimum transfer branch.
        self._unknown = net.edges & ~np.isfinite(net.flow_mw)
        self._whole = self._unknown | mark(len(net.grid.names), list(self._forbidden))

    @property
    def piece(self) -> Ints:
        return self.net.pieces(self._edges)

    def draw(self) -> None:
        self._force()
        if unknown := np.flatnonzero(self._unknown & self._edges).tolist():
            detail = "No flows are stored for these branches, so no boundary is drawn across them"
            row = "LV branches with no flows", "minimum transfer", self.net.listing(unknown)
            self.findings.append(Finding(*row, None, None, None, "untested", detail))
        for split in (self._part_hv_regions, self._part_sites):
            while any(split(sites) for sites in self._regions()):
                pass

    def _regions(self) -> list[list[Site]]:
        return [sites for sites in self.net.sites_by_piece(self.piece).values() if len(sites) > 1]

    def _cut(self, branches: list[int] | tuple[int, ...], reason: str) -> None:
        self._edges[list(branches)] = False
        self.reasons |= dict.fromkeys(branches, reason)

    def _force(self) -> None:
        net, forced = self.net, [ruling for ruling in self.rulings if ruling.forced]
        for ruling in forced:
            self._cut(ruling.branches, f"Forced: {ruling.override.reason}")
        piece = self.piece
        fed = net.sites_by_piece(piece)
        for ruling in forced:
            for i in ruling.branches:
                sides = {int(piece[net.start[i]]), int(piece[net.end[i]])}
                if len(sides) == 1:
                    raise ruling.override.refused(
                        f"other LV branches still join the two ends of {net.grid.names[i]}. "
                        "List every branch of the boundary, parallel circuits included."
                    )
                if not sides <= fed.keys():
                    raise ruling.override.refused(
                        f"one side of {net.grid.names[i]} would have no interconnecting transformer, and so "
                        "no HV region. Move the boundary, or remove it."
                    )

    def _part_hv_regions(self, sites: list[Site]) -> bool:
        """Cut off whichever HV region's sites come away with the least flow."""
        regions = sorted({site.hv_region for site in sites})
        if len(regions) == 1:
            return False
        options = []
        for region in regions:
            near, far = [s for s in sites if s.hv_region == region], [s for s in sites if s.hv_region != region]
            if cut := least_cut(self.net, self._edges, self._whole, near, far):
                options.append((cut, region))
        if not options:
            raise self._inseparable(sites, regions)
        cut, region = min(options)
        others, listing = in_words(other for other in regions if other != region), self.net.listing(cut.branches)
        detail = f"The least mean flow that parts the LV network of {region} from that of {others} (paragraph 394)"
        row = f"LV split at {listing}", "minimum transfer", listing
        self.findings.append(Finding(*row, cut.flow_mw, None, "MW", "pass", detail))
        self._cut(cut.branches, f"Minimum transfer between {region} and {others} (paragraph 394)")
        return True

    def _inseparable(self, sites: list[Site], regions: list[str]) -> InputError:
        piece = self.piece
        inside = piece[self.net.start] == piece[sites[0].vertex]
        causes = sorted({f"{name} is forbidden" for i, name in self._forbidden.items() if inside[i]})
        if unknown := np.flatnonzero(self._unknown & self._edges & inside).tolist():
            causes.append(f"no flows are stored for {self.net.listing(unknown)}")
        return InputError(
            f"The LV network at {in_words(site.station for site in sites)} hangs from {in_words(regions)}, and "
            f"paragraph 394 requires a split, but {in_words(causes or ['two of them feed one bus'])}. "
            + ("Allow or force a boundary there." if causes else "Move the HV boundary.")
        )

    def _part_sites(self, sites: list[Site]) -> bool:
        """Try the minimum transfer between each two sites, least first, until one passes."""
        cuts = (least_cut(self.net, self._edges, self._whole, [a], [b]) for a, b in combinations(sites, 2))
        for cut in sorted({cut for cut in cuts if cut}):
            findings = list(self._injection_test(cut, sites))
            self.findings += findings
            if findings[-1].verdict == "pass":
                self._cut(cut.branches, "Minimum transfer, and passed the injection test (paragraphs 395 to 397)")
                return True
        return False

    def _injection_test(self, cut: Cut, sites: list[Site]) -> Iterator[Finding]:
        """Test the two sites that send most across the cut: two distant ones would pass whatever lay between."""
        net, listing = self.net, self.net.listing(cut.branches)
        leaves = cut.near[net.start[list(cut.branches)]]
        pairs = product([s for s in sites if cut.near[s.vertex]], [s for s in sites if not cut.near[s.vertex]])
        results = [found for a, b in pairs if (found := self._power_flow.measure(a, b, cut.branches, leaves))]
        if not results:
            detail = "No AC path joins the sites on its two sides in this network"
            yield Finding(f"LV split at {listing}", "injection", listing, None, None, None, "untested", detail)
            return
        worst = max(results, key=lambda found: found.mean_mw)
        ways = sorted([(worst.site_a, worst.site_b, worst.a_to_b_mw), (worst.site_b, worst.site_a, worst.b_to_a_mw)])
        name = f"LV split at {listing} between {ways[0][0]} and {ways[0][1]}"
        detail = "Mean flow, the least between two interconnecting sites (paragraph 395)"
        yield Finding(name, "minimum transfer", listing, cut.flow_mw, None, "MW", "measured", detail)
        for source, sink, change_mw in ways:
            detail = f"Change in flow for {self.limits.injection_test_mw:g} MW from {source} HV to {sink} LV"
            yield Finding(name, f"injection {source} to {sink}", listing, change_mw, None, "MW", "measured", detail)

        limit, piece = self.limits.injection_test_limit_mw, net.pieces(net.edges)
        here = np.isin(piece[net.start], piece[sites[0].vertex]) | np.isin(piece[net.end], piece[sites[0].vertex])
        detail = "Mean of the two directions, by DC power flow (paragraph 397(d))"
        if restored := np.flatnonzero(self._power_flow.restored & here).tolist():
            detail += f", with {net.listing(restored)} back in service"
        low = worst.mean_mw <= limit
        yield Finding(name, "injection", listing, worst.mean_mw, limit, "MW", "pass" if low else "fail", detail)
