from itertools import combinations

import numpy as np
import pytest

from gridshare.methods.regions.grid import components
from gridshare.methods.regions.hv.cuts import Cuts, members


def pieces(size, edges, without):
    kept = np.array([edge for i, edge in enumerate(edges) if i not in without], dtype=np.int64).reshape(-1, 2)
    return components(size, kept[:, 0], kept[:, 1])


@pytest.mark.parametrize("seed", range(8))
def test_the_search_finds_each_minimal_cut_once_as_brute_force_does(seed):
    rng, size, most = np.random.default_rng(seed), 8, 2 + seed % 3
    edges = [tuple(rng.choice(size, 2, replace=False).tolist()) for _ in range(11)]
    whole, cuts, expected = pieces(size, edges, ()).max(), Cuts(size, edges), []
    for chosen in (c for n in range(1, most + 1) for c in combinations(range(len(edges)), n)):
        piece = pieces(size, edges, chosen)
        if piece.max() == whole + 1 and all(piece[edges[i][0]] != piece[edges[i][1]] for i in chosen):
            expected.append(list(chosen))
            far = list(members(cuts.far_side(chosen)))
            assert far == np.flatnonzero(piece == piece[far[0]]).tolist()
    assert expected
    assert sorted(map(sorted, cuts.minimal(most))) == sorted(expected)
