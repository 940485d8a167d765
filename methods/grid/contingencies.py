"""Flows after the loss of one branch, by line outage distribution factors (LODFs)."""

import numpy as np
from numpy.typing import NDArray

from gridshare.methods.grid.dc_flow import DcFlow


def factors_across(flow: DcFlow, from_bus: NDArray[np.intp], to_bus: NDArray[np.intp]) -> NDArray[np.float64]:
    """As `transfer_factors` between the ends of branches in service, by the solver that suits hundreds at once."""
    each, injections = np.arange(len(from_bus)), np.zeros((flow.bus_count, len(from_bus)))
    injections[from_bus, each] += 1
    injections[to_bus, each] -= 1
    return flow.flows_by_period_mw(injections).T


def outage_factors(
    flow: DcFlow, from_bus: NDArray[np.intp], to_bus: NDArray[np.intp], lost: NDArray[np.intp]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Lost branches by branches: the share of the lost flow that each takes up. Also which losses island a bus.

    Every branch must be in service. The flow of an islanding loss has nowhere to go, so its factors are 0.
    """
    each, ends = np.arange(len(lost)), (from_bus[lost], to_bus[lost])
    # With equal susceptances, any way round a branch takes at least 1/buses of a transfer across it, and none
    # takes nothing. The real ones span too many orders of magnitude for so clean a test.
    shape = DcFlow(from_bus, to_bus, np.ones(len(from_bus)), flow.bus_count)
    islanding = 1 - factors_across(shape, *ends)[each, lost] < 0.5 / flow.bus_count

    across = factors_across(flow, *ends)
    round_about = 1 - across[each, lost]
    if (np.abs(round_about[~islanding]) < 1e-12).any():
        raise ValueError("the susceptances cancel out after an outage, so the flows have no one solution")
    factors = np.divide(across, round_about[:, None], out=np.zeros_like(across), where=~islanding[:, None])
    factors[each, lost] = -1
    return factors, islanding
