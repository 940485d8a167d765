"""Solves a made-up power system: its dispatch, and the flows and losses that result."""

from datetime import datetime

import numpy as np
from scipy.sparse import coo_array

from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.pipelines.examples.synthetic.case import Solution
from gridshare.pipelines.examples.synthetic.dispatch import Offers
from gridshare.pipelines.examples.synthetic.grid import Floats, Grid
from gridshare.pipelines.examples.synthetic.new_zealand import PowerSystem
from gridshare.pipelines.examples.synthetic.shapes import Times

BASE_MVA = 100
LOSS_ROUNDS = 3


def simulate(system: PowerSystem, start: datetime, intervals: int, interval_minutes: int, seed: int) -> Solution:
    """Half of a branch's loss is drawn at each end, so every bus balances exactly."""
    grid = system.grid
    offers = Offers.of(system.sites, Times.of(start, intervals, interval_minutes), seed)
    onward, back = _hvdc_poles(grid)
    susceptance = np.array([branch.connected / branch.reactance_pu for branch in grid.branches])
    # The link is the only path between the islands, so a pole can be solved as one ordinary branch.
    susceptance[back] = 0
    network = DcFlow(grid.from_buses, grid.to_buses, susceptance, len(grid.buses))
    resistance_pu = np.array([branch.resistance_pu for branch in grid.branches])
    count = len(grid.branches)
    ends = np.tile(np.arange(count), 2), np.r_[grid.from_buses, grid.to_buses]
    halves = coo_array((np.full(2 * count, 0.5), ends), shape=(count, len(grid.buses))).tocsr()

    midpoint_mw = np.zeros((intervals, count))
    for _ in range(LOSS_ROUNDS):
        losses_mw = resistance_pu * midpoint_mw**2 / BASE_MVA
        generation_mw = offers.generation_mw(losses_mw.sum(axis=1))
        midpoint_mw = network.flows_mw((generation_mw - offers.load_mw) @ grid.node_shares - losses_mw @ halves)
    flows_mw: Floats = midpoint_mw + np.copysign(losses_mw / 2, midpoint_mw)

    backwards = flows_mw[:, onward] < 0
    for values in (flows_mw, losses_mw):
        values[:, back] = np.abs(values[:, onward]) * backwards
        values[:, onward] *= ~backwards
    return Solution(flows_mw, losses_mw, offers.load_mw, generation_mw)


def _hvdc_poles(grid: Grid) -> tuple[list[int], list[int]]:
    """The positions of each pole's two one-way branches."""
    links = {(b.from_bus, b.to_bus): position for position, b in enumerate(grid.branches) if b.kind == "hvdc"}
    poles = [(start, end) for start, end in links if start < end]
    return [links[start, end] for start, end in poles], [links[end, start] for start, end in poles]
