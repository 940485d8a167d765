import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.methods.simple.tracing import contributions

A, B, C = range(3)


def trace(injection, offtake, flows):
    flow = np.zeros((1, len(injection), len(injection)))
    for (source, sink), mw in flows.items():
        flow[0, source, sink] = mw
    supply, demand = contributions(np.array([injection], float), np.array([offtake], float), flow)
    return supply[0], demand[0]


@pytest.mark.parametrize(
    ("flows", "supply_groups", "demand_groups"),
    [
        ({(A, B): 10, (B, C): 10}, {A, B}, {B, C}),
        ({(B, A): 10, (B, C): 10}, {B}, {A, B, C}),
        ({(B, A): 10, (C, B): 10}, {B, C}, {A, B}),
        ({(A, B): 10, (C, B): 10}, {A, B, C}, {B}),
    ],
)
def test_the_groups_that_benefit_in_the_four_patterns_of_paragraph_408(flows, supply_groups, demand_groups):
    offtake = [50 + sum(mw * ((r == sink) - (r == source)) for (source, sink), mw in flows.items()) for r in (A, B, C)]
    supply, demand = trace([50, 50, 50], offtake, flows)
    assert set(np.flatnonzero(supply[B])) == supply_groups
    assert set(np.flatnonzero(demand[B])) == demand_groups


def test_a_chain_with_losses_by_hand():
    supply, demand = trace([100, 20, 0], [38, 30, 45], {(A, B): 60, (B, C): 48})
    assert supply[B] == pytest.approx(np.array([60, 20, 0]) / 158)
    assert demand[B] == pytest.approx(np.array([0, 30, 48]) / 158)
    assert demand[A] == pytest.approx(np.array([38, 60 * 30 / 78, 60 * 48 / 78]) / 198)


def test_power_that_goes_round_a_loop_is_still_its_injectors():
    supply, demand = trace([30, 10, 0], [0, 0, 40], {(A, B): 50, (B, C): 60, (C, A): 20})
    assert supply[A] == pytest.approx(np.array([45, 5, 0]) / 100)
    assert demand[A] == pytest.approx([0, 0, 0.5])


def test_a_region_that_carries_nothing_has_no_contributions():
    supply, demand = trace([10, 0, 5], [10, 0, 5], {})
    assert supply == pytest.approx(np.diag([0.5, 0, 0.5]))
    assert demand == pytest.approx(np.diag([0.5, 0, 0.5]))


def test_a_loop_that_nothing_feeds_or_drains_benefits_nobody():
    supply, demand = trace([0, 0, 0], [0, 0, 0], {(A, B): 5, (B, C): 5, (C, A): 5})
    assert not supply.any() and not demand.any()


def test_an_export_that_only_covers_losses_leaves_the_sum_at_one():
    supply, demand = trace([10, 0, 0], [9, 0, 0], {(A, B): 1})
    assert supply[A].sum() + demand[A].sum() == pytest.approx(1)


@st.composite
def grids(draw):
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    periods, regions = 20, draw(st.integers(2, 12))

    def sparse(*shape):
        return random.uniform(0.1, 900, shape) * (random.random(shape) < 0.4)

    upper = np.triu(sparse(periods, regions, regions), 1)
    forward = random.random(upper.shape) < 0.5
    return (
        sparse(periods, regions),
        sparse(periods, regions),
        upper * forward + (upper * ~forward).transpose(0, 2, 1),
    )


@given(grids())
def test_contributions_are_shares_of_one_whole(grid):
    injection, offtake, flow = grid
    supply, demand = contributions(injection, offtake, flow)
    total = supply.sum(axis=2) + demand.sum(axis=2)
    assert min(supply.min(), demand.min()) > -1e-12
    assert (np.isclose(total, 1) | (total == 0)).all()
    assert np.allclose(total[(injection > 0) | (offtake > 0)], 1)


@given(grids())
def test_scale_order_and_mirror_image_change_nothing(grid):
    injection, offtake, flow = grid
    supply, demand = contributions(injection, offtake, flow)
    order = np.arange(injection.shape[1])[::-1]
    mirrored = contributions(
        3 * offtake[:, order], 3 * injection[:, order], 3 * flow[:, order][:, :, order].transpose(0, 2, 1)
    )
    assert np.allclose(mirrored[0][:, order][:, :, order], demand)
    assert np.allclose(mirrored[1][:, order][:, :, order], supply)


@given(grids())
def test_the_solve_agrees_with_following_the_flows_step_by_step(grid):
    injection, offtake, flow = (values[0] for values in grid)
    injection, offtake = injection + 50, offtake + 50
    entering, leaving = injection + flow.sum(axis=0), offtake + flow.sum(axis=1)
    mw = np.diag(injection)
    for _ in range(2000):
        mw = np.diag(injection) + flow.T @ (mw / entering[:, None])
    supply, _ = contributions(injection[None], offtake[None], flow[None])
    assert np.allclose(supply[0], mw / (entering + leaving)[:, None])
