import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.methods.security.risk.requirements import least_storage


@given(st.integers(0, 2**32))
def test_lakes_that_are_too_small_never_lack_more_than_is_drawn(seed):
    random = np.random.default_rng(seed)
    islands = random.uniform(-5, 10, (2, 365, 20))
    drawn = np.stack([*islands, islands.sum(axis=0) + random.uniform(0, 5, (365, 20))])
    full = random.uniform(10, 300, 2)
    needed, beyond = least_storage(drawn, full)
    assert (beyond > 0).all() and (needed[0] >= drawn[2].sum(axis=0) - 1e-6).all()
    assert (beyond <= np.maximum(drawn[2], np.maximum(islands, 0).sum(axis=0)).sum(axis=0)).all()


def test_a_steady_drain_needs_just_what_it_takes():
    needed, beyond = least_storage(np.array([0.0, 0.0, 2.0])[:, None, None] * np.ones((3, 100, 1)), np.array([30, 70]))
    assert (needed[0, 0], beyond[0]) == pytest.approx((200, 100))
