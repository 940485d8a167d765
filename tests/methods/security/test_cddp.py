from dataclasses import replace

import numpy as np
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.security.water.cddp import Reservoir, contour, settled_values, simulated_values, water_values


def small(seed, band=1, weeks=5, years=4):
    """Everything is a whole number of GWh, so that trying every whole release is exact."""
    random = np.random.default_rng(seed)
    return Reservoir(
        np.arange(random.integers(2, 12) + 1.0) * band,
        np.sort(random.choice([60.0, 100, 300, 400, 400, 5000], 4))[::-1],
        random.integers(0, 4, (weeks, years, 4)).astype(float),
        random.integers(-2, 12, (weeks, years)).astype(float),
    )


def brute_force(reservoir, at_end):
    """Textbook backward recursion on costs: every storage, every inflow, every release."""
    storage = reservoir.storage_gwh
    to_go, values = -np.concatenate([[0], np.cumsum(at_end * np.diff(storage))]), []
    for blocks, inflows in zip(reservoir.blocks_gwh[::-1], reservoir.inflow_gwh[::-1], strict=True):
        costs = np.zeros((len(inflows), len(storage)))
        for year, inflow in enumerate(inflows):
            units = np.repeat(reservoir.prices, blocks[year].astype(int))
            for at, start in enumerate(storage):
                water = max(int(start + inflow), 0)
                tries = [units[used:].sum() + np.interp(water - used, storage, to_go) for used in range(water + 1)]
                costs[year, at] = min(tries) + reservoir.prices[0] * max(-start - inflow, 0)
        to_go = costs.mean(axis=0)
        values.append(-np.diff(to_go) / np.diff(storage))
    return np.array(values[::-1])


@pytest.mark.parametrize("band", [1, 3])
def test_agrees_with_brute_force_and_never_rises_with_storage(band):
    for seed in range(25):
        reservoir = small(seed, band)
        at_end = np.linspace(reservoir.prices[0] * (seed % 2), 0, len(reservoir.storage_gwh) - 1)
        values = water_values(reservoir, at_end)
        np.testing.assert_allclose(values, brute_force(reservoir, at_end), atol=1e-7)
        assert (np.diff(values) <= 0).all()


def test_settled_values_repeat_themselves_whatever_the_guess():
    for seed in range(5):
        reservoir = small(seed)
        values = settled_values(reservoir, 1e-7, 500)
        np.testing.assert_allclose(brute_force(reservoir, values[0]), values, atol=1e-5)
        guess = np.full(values.shape[1], reservoir.prices[0])
        np.testing.assert_allclose(settled_values(reservoir, 1e-7, 500, guess), values, atol=1e-4)


def test_values_that_do_not_settle_are_refused():
    with pytest.raises(InputError, match="water_value_most_years"):
        settled_values(small(1), 1e-9, 1)


def test_more_demand_or_less_inflow_never_lowers_a_value():
    for seed in range(20):
        reservoir = small(seed)
        at_end = np.zeros(len(reservoir.storage_gwh) - 1)
        for change in ({"blocks_gwh": reservoir.blocks_gwh * 1.3}, {"inflow_gwh": reservoir.inflow_gwh - 0.4}):
            assert (water_values(replace(reservoir, **change), at_end) >= water_values(reservoir, at_end) - 1e-7).all()


def test_simulation_finds_the_same_values_when_the_future_is_certain():
    for seed in range(10):
        one = small(seed, years=1)
        reservoir = replace(one, blocks_gwh=one.blocks_gwh.repeat(3, axis=1), inflow_gwh=one.inflow_gwh.repeat(3, 1))
        values = settled_values(reservoir, 1e-9, 500)
        simulated = simulated_values(reservoir, values, [0, 3], reservoir.storage_gwh)
        np.testing.assert_allclose(simulated, values[[0, 3]], atol=1e-6)


def test_a_contour_runs_between_the_middles_of_bands_and_stops_at_empty_and_full():
    values = np.array([[900.0, 500, 100], [300, 200, 100], [900, 800, 700], [400, 400, 0]])
    assert contour(np.array([0.0, 10, 20, 30]), values, 400).tolist() == [17.5, 0, 30, 15]
