import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.methods.grid.lossy_flow import LossyFlow


def lossy(start, end, susceptance, resistance, fixed=0.0, poles=()):
    start, end = np.array(start), np.array(end)
    fixed = np.broadcast_to(fixed, len(start)).astype(float)
    return LossyFlow(DcFlow(start, end, susceptance), start, end, np.array(resistance), fixed, np.array(poles, int))


def solve(flow, injections, link=np.nan):
    return flow.solve(np.array(injections, float)[:, None], np.array([link]))


def test_a_line_sends_its_middle_flow_and_half_its_loss():
    # 100 MW in the middle loses 2 MW, and each end also draws half of the fixed 1 MW.
    solved = solve(lossy([0], [1], [1.0], [2e-4], fixed=1.0), [101.5, -98.5])
    assert solved.flows_mw.ravel() == pytest.approx([101], abs=1e-6)
    assert (solved.loss_mw[0], solved.unexplained_mw.sum()) == pytest.approx((3, 0), abs=1e-6)


# Buses 0 and 1 are one island, and 2 and 3 the other. Two poles go each way between 1 and 2.
LINK = ([0, 2, 1, 1, 2, 2], [1, 3, 2, 2, 1, 1], [1.0, 1, 0, 0, 0, 0], [0, 0, *[1e-4] * 4])


@pytest.mark.parametrize("metered", [False, True])
@pytest.mark.parametrize("way", [1, -1])
def test_the_poles_share_the_link_and_lose_at_the_far_end(way, metered):
    # Each pole sends 200 MW and loses 4.
    injections = [400, 0, 0, -392][::way]
    solved = solve(lossy(*LINK, poles=[2, 3, 4, 5]), injections, 400 * way if metered else np.nan)
    expected = [400, 392, 200, 200, 0, 0] if way > 0 else [-392, -400, 0, 0, 200, 200]
    assert solved.flows_mw.ravel() == pytest.approx(expected, abs=1e-4)
    assert (solved.link_mw[0], solved.loss_mw[0]) == pytest.approx((400 * way, 8), abs=1e-4)


def test_a_link_with_one_branch_carries_both_ways():
    flow = lossy(*(each[:3] for each in LINK), poles=[2])
    assert solve(flow, [-99, 0, 0, 100]).flows_mw.ravel() == pytest.approx([-99, -100, -100], abs=1e-4)


def test_meters_that_do_not_fit_leave_each_island_unexplained():
    solved = solve(lossy(*LINK, poles=[2, 3, 4, 5]), [400, 0, 0, -392], 200)
    assert solved.unexplained_mw.ravel() == pytest.approx([200, -194])


@given(st.integers(0, 10_000))
def test_many_periods_solve_as_each_does_alone(seed):
    rng = np.random.default_rng(seed)
    buses = int(rng.integers(2, 30))
    start = np.r_[rng.integers(0, np.arange(1, buses)), rng.integers(0, buses, buses)]
    end = np.r_[np.arange(1, buses), rng.integers(0, buses, buses)]
    # A three-winding transformer has a susceptance of the other sign, which makes the factors pivot.
    flow = DcFlow(start, end, rng.uniform(1, 50, len(start)) * rng.choice([1, 1, 1, -7.3], len(start)), buses + 1)
    injections = rng.normal(size=(5, buses + 1))
    assert pytest.approx(flow.flows_mw(injections), abs=1e-6) == flow.flows_by_period_mw(injections.T).T
