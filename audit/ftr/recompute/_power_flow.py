"""The secure transfer again. The pipeline solves for angles at buses; this solves for flows round loops.

The power is first sent along a spanning tree. Each branch outside the tree closes a loop, and flows round the loops
then make the angle drops round each add up to nothing.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
import scipy
from numpy.typing import NDArray

_NO_FLOW = 1e-8
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Grid:
    """Arrays by branch."""

    ends: NDArray[np.int64]  # the from and to buses
    reactance: Floats
    rating_mw: Floats  # infinite for the link
    contingent: Mask
    terms: Floats  # constraints by branches; the link's limit each way is one
    limits_mw: Floats  # by constraint

    def _tree(self, kept: Mask, injections: Floats) -> tuple[Floats, Floats] | None:
        """Flows that balance every bus, and branches by loops. None if some power has no way to go."""
        beside = defaultdict(list)
        for branch, (start, end) in zip(np.flatnonzero(kept).tolist(), self.ends[kept].tolist(), strict=True):
            beside[start].append((end, branch, -1))
            beside[end].append((start, branch, 1))
        to_root, seen, chords = np.zeros((len(injections), len(kept)), np.int8), set(), kept.copy()
        for root in [*np.flatnonzero(injections).tolist(), *beside]:
            if root not in seen:
                seen.add(root)
                island = [root]
                for bus in island:
                    for other, branch, sign in beside.get(bus, ()):
                        if other not in seen:
                            seen.add(other)
                            island.append(other)
                            to_root[other] = to_root[bus]
                            to_root[other, branch], chords[branch] = sign, False
                if abs(injections[island].sum()) > _NO_FLOW:
                    return None
        loops = (to_root[self.ends[chords, 1]] - to_root[self.ends[chords, 0]]).astype(float)
        loops[np.arange(len(loops)), np.flatnonzero(chords)] = 1
        return injections[injections != 0] @ to_root[injections != 0], loops.T

    def flows(self, kept: Mask, injections: Floats) -> Floats | None:
        """A first row of intact flows, and one for the loss of each contingent branch; NaN if that leaves no path."""
        if (tree := self._tree(kept, injections)) is None:
            return None
        sent, loops = tree[0], scipy.sparse.csr_array(tree[1])
        admittance = np.linalg.inv(loops.T @ (self.reactance[:, None] * tree[1]))
        intact = sent - loops @ (admittance @ (loops.T @ (self.reactance * sent)))
        # Losing a branch is as if an angle were put in series with it, just enough to stop its flow.
        lost = np.flatnonzero(self.contingent & kept)
        driven = (loops @ (loops[lost] @ admittance).T).T
        in_a_loop = tree[1][lost].any(axis=1)
        after = intact - driven * (intact[lost] / np.where(in_a_loop, driven[np.arange(len(lost)), lost], 1))[:, None]
        after[~in_a_loop & (np.abs(intact[lost]) > _NO_FLOW)] = np.nan
        return np.vstack([intact, after])

    def _secure_mw(self, kept: Mask, injections: Floats) -> float:
        if (flows := self.flows(kept, injections)) is None or np.isnan(flows).any():
            return 0.0
        loads, limits = np.r_[np.abs(flows).max(axis=0), self.terms @ flows[0]], np.r_[self.rating_mw, self.limits_mw]
        return float(np.min(limits[loads > _NO_FLOW] / loads[loads > _NO_FLOW], initial=np.inf))

    def worst_mw(self, kept: Mask, injections: Floats, groups: Sequence[Sequence[Mask]]) -> float:
        """The least over every way to take one turn from each group. Parts that share nothing are tried apart."""
        if not groups or (tree := self._tree(kept, injections)) is None:
            return self._secure_mw(kept, injections)
        sent, loops = tree
        members = [np.logical_or.reduce(turns) for turns in groups]
        shared = scipy.sparse.csr_array(np.vstack([loops.T != 0, self.terms != 0, *members]).astype(np.int32))
        parts, least = scipy.sparse.csgraph.connected_components(shared.T @ shared)[1], np.inf
        for part in np.unique(parts[np.abs(sent) > _NO_FLOW]):
            own, through = parts == part, np.zeros(len(injections))
            np.add.at(through, self.ends[own], sent[own, None] * [1, -1])
            branches = self.ends[own], self.reactance[own], self.rating_mw[own], self.contingent[own]
            small = Grid(*branches, self.terms[:, own], self.limits_mw)
            for turns in product(*(turns for turns, has in zip(groups, members, strict=True) if has[own].any())):
                least = min(least, small._secure_mw((kept & ~np.any(turns, axis=0))[own], through))
        return least


def grid_of(branches: pl.DataFrame, constraints: pl.DataFrame, link_mw: Mapping[str, float]) -> Grid:
    names = branches["branch"].to_numpy()
    rows = [((names == "HVDC") * sign, link_mw[way]) for way, sign in (("northwards", 1), ("southwards", -1))]
    for own in constraints.partition_by("constraint"):
        coefficients = own["coefficient"].to_numpy() @ (own["branch"].to_numpy()[:, None] == names)
        rows.append((coefficients, own["limit_mw"][0]))
    return Grid(
        branches["from_bus", "to_bus"].to_numpy(),
        1 / branches["susceptance"].to_numpy(),
        branches["rating_mw"].to_numpy(),
        branches["contingent"].to_numpy(),
        np.array([terms for terms, _ in rows], float),
        np.array([limit for _, limit in rows], float),
    )
