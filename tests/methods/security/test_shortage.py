import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.methods.security.risk.requirements import carry_back


@given(st.integers(0, 2**32))
def test_lakes_that_are_too_small_never_lack_more_than_is_drawn(seed):
    random = np.random.default_rng(seed)
    islands = random.uniform(-5, 10, (2, 365, 20))
    both = islands.sum(axis=0) + random.uniform(0, 5, (365, 20))
    full = random.uniform(10, 300, 2)
    lacking = carry_back(np.stack([0 * both, *islands, both], axis=1), full)[0]
    assert (lacking >= both.sum(axis=0) - full.sum() - 1e-6).all()
    assert (lacking <= np.maximum(both, np.maximum(islands, 0).sum(axis=0)).sum(axis=0)).all()


def test_a_steady_drain_needs_just_what_it_takes():
    needs = carry_back(np.tile([[0.0], [0.0], [0.0], [2.0]], (100, 1, 1)), [30, 70])
    assert (needs[-1, 0], needs[0, 0]) == pytest.approx((200, 100))
