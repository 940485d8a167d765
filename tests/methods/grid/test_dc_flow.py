import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridshare.methods.grid.dc_flow import DcFlow


def random_mesh(seed, buses=12, extra=10):
    """A ring with chords, so that no single outage splits it. One susceptance has the other sign."""
    rng = np.random.default_rng(seed)
    start = np.r_[np.arange(buses), rng.integers(buses, size=extra)]
    end = (start + np.r_[np.ones(buses, int), rng.integers(1, buses, size=extra)]) % buses
    susceptance = rng.uniform(5, 50, size=len(start))
    susceptance[0] = -400
    injections = rng.normal(0, 100, size=(4, buses))
    return start, end, susceptance, injections - injections.mean(axis=1, keepdims=True)


@pytest.mark.parametrize("scale", [1, -2500])
def test_a_triangle_splits_two_to_one_in_any_unit_or_sign(scale):
    network = DcFlow([0, 1, 2], [1, 2, 0], [scale] * 3)
    assert_allclose(network.flows_mw([90, -90, 0]), [60, -30, -30])


def test_a_negative_winding_shortens_its_path():
    # Reactances 0.3 and -0.1 in series, beside 0.2.
    network = DcFlow([0, 1, 0], [1, 2, 2], [1 / 0.3, -1 / 0.1, 1 / 0.2])
    assert_allclose(10 * network.transfer_factors(0, 2), [[5, 5, 5]])


@pytest.mark.parametrize("seed", range(5))
def test_agrees_with_a_dense_pseudo_inverse(seed):
    start, end, susceptance, injections = random_mesh(seed)
    incidence = np.eye(12)[start] - np.eye(12)[end]
    angles = injections @ np.linalg.pinv(incidence.T @ np.diag(susceptance) @ incidence, rtol=1e-10)
    flows = DcFlow(start, end, susceptance).flows_mw(injections)
    assert_allclose(flows, angles @ incidence.T * susceptance, atol=1e-8)
    assert_allclose(flows @ incidence, injections, atol=1e-8)


def test_outage_factors_follow_from_transfer_factors():
    start, end, susceptance, injections = random_mesh(7)
    network, out = DcFlow(start, end, susceptance), 3
    before = network.flows_mw(injections[0])
    across = network.transfer_factors(start, end)[out]
    predicted = before + across / (1 - across[out]) * before[out]
    predicted[out] = susceptance[out] = 0
    assert_allclose(DcFlow(start, end, susceptance).flows_mw(injections[0]), predicted, atol=1e-8)


def test_each_island_balances_at_its_own_reference_bus():
    network = DcFlow([0, 1, 2], [1, 2, 3], [10, 0, 10], bus_count=5)
    assert network.reference_buses.tolist() == [0, 2, 4]
    assert_allclose(network.flows_mw([0, -7, 0, 3, 99]), [7, 0, -3])
    with pytest.raises(ValueError, match="buses 0 and 3 are on different islands"):
        network.transfer_factors([0, 0], [1, 3])


def test_a_network_with_nothing_in_service_has_no_flow():
    assert DcFlow([0], [1], [0]).flows_mw([[5, -5]]).tolist() == [[0]]


@pytest.mark.parametrize(
    ("susceptance", "message"), [([5, -5], "cancel out"), ([5, np.nan], "finite"), ([5], "every branch")]
)
def test_unusable_susceptances_are_refused(susceptance, message):
    with pytest.raises(ValueError, match=message):
        DcFlow([0, 0], [1, 1], susceptance)


def test_injections_must_cover_every_bus():
    with pytest.raises(ValueError, match="at 2 buses"):
        DcFlow([0], [1], [1]).flows_mw([1, -1, 0])
