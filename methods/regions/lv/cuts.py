"""The minimum transfer branch (394, 395), which in a mesh is the set of branches with the least flow in all.

Flows are compared to the kW. A tie goes to the cut with fewer branches, and is otherwise settled by names.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import scipy  # loads its slow subpackages only when they are used

from gridshare.methods.regions.grid import Mask, components, mark
from gridshare.methods.regions.lv.network import LvNetwork, Site

_KW_PER_MW = 1000  # SciPy's maximum flow takes whole numbers


@dataclass(frozen=True, order=True)
class Cut:
    """Ordered by flow, and then by the branches' names."""

    flow_mw: float
    branches: tuple[int, ...]
    near: Mask = field(compare=False)  # by vertex


def least_cut(net: LvNetwork, edges: Mask, whole: Mask, near: Sequence[Site], far: Sequence[Site]) -> Cut | None:
    """The cut of `edges` that parts two sets of sites, or None if that takes one of the branches `whole`."""
    pairs = [(sites[0].vertex, site.vertex) for sites in (near, far) for site in sites]
    ties = np.hstack([np.array(pairs).T, [net.start[edges & whole], net.end[edges & whole]]])
    group = components(net.grid.size, *ties)
    source, sink = int(group[near[0].vertex]), int(group[far[0].vertex])
    if source == sink:
        return None

    free = np.flatnonzero(edges & (group[net.start] != group[net.end]))
    start, end = group[net.start[free]], group[net.end[free]]
    flow_mw = np.nan_to_num(net.flow_mw[free])
    # The extra kW keeps branches with no flow out of the cut unless they are needed.
    kw = np.tile(np.rint(flow_mw * _KW_PER_MW).astype(np.int32) + 1, 2)
    capacity = scipy.sparse.coo_array((kw, (np.r_[start, end], np.r_[end, start])), shape=(net.grid.size,) * 2).tocsr()
    spare = capacity - scipy.sparse.csgraph.maximum_flow(capacity, source, sink).flow
    reached = mark(
        net.grid.size, scipy.sparse.csgraph.breadth_first_order(spare > 0, source, return_predecessors=False)
    )
    crosses = reached[start] != reached[end]
    return Cut(round(float(flow_mw[crosses].sum()), 9), tuple(free[crosses].tolist()), reached[group])
