"""A DC power flow with losses, on AC islands that an HVDC link joins. It solves many periods together."""

from dataclasses import dataclass

import numpy as np
import scipy  # loads its slow subpackages only when they are used
from numpy.typing import NDArray

from gridshare.methods.grid.dc_flow import DcFlow

Floats = NDArray[np.float64]
_ROUNDS = 6  # each cuts the error in the losses about tenfold
_PERIODS_AT_ONCE = 96  # few enough to stay in the processor's cache
_TRACE = 1e-9  # so that an island with no resistance still has somewhere to put what is unexplained


@dataclass(frozen=True)
class Solved:
    """The last axis of each is the period."""

    flows_mw: Floats  # by branch, at the sending end
    loss_mw: Floats
    unexplained_mw: Floats  # by island: injection less offtake, modelled losses and exports
    link_mw: Floats


class LossyFlow:
    """A branch loses `resistance` x MW squared and its fixed loss, half at each end.

    `poles` are the link's branches in service, which have no susceptance. The link's flow is positive the way that
    the first of them points. They share it evenly, and their variable loss is taken at the receiving end.
    """

    def __init__(
        self,
        ac: DcFlow,
        from_bus: NDArray[np.intp],
        to_bus: NDArray[np.intp],
        resistance: Floats,
        fixed_loss_mw: Floats,
        poles: NDArray[np.intp],
    ) -> None:
        self._ac, self._resistance, count = ac, resistance[:, None], len(from_bus)
        entries = np.full(2 * count, 0.5), (np.r_[from_bus, to_bus], np.tile(np.arange(count), 2))
        self._halves = scipy.sparse.csr_array(entries, shape=(ac.bus_count, count))
        self._fixed_mw = (self._halves @ fixed_loss_mw)[:, None]
        self._by_island = scipy.sparse.csr_array((np.ones(ac.bus_count), (ac.islands, np.arange(ac.bus_count))))
        self._ends = (ac.islands[from_bus[poles[0]]], ac.islands[to_bus[poles[0]]]) if len(poles) else None
        # For each way of the link: each pole that carries it, its sign, and its sending and receiving buses.
        self._ways: list[list[tuple[int, int, int, int]]] = []
        for sender in self._ends or ():
            along = [(p, 1, from_bus[p], to_bus[p]) for p in poles if ac.islands[from_bus[p]] == sender]
            self._ways.append(along or [(p, -1, to_bus[p], from_bus[p]) for p in poles])

    def solve(self, injections_mw: Floats, link_mw: Floats) -> Solved:
        """`injections_mw` is buses by periods. Where `link_mw` is NaN, the islands' balances give it.

        Volumes never balance exactly. What is unexplained is taken as loss that the model lacks, such as that of
        reactive power, so it is drawn where the modelled losses are.
        """
        starts = range(0, len(link_mw), _PERIODS_AT_ONCE)
        parts = [self._solve(*(a[..., at : at + _PERIODS_AT_ONCE] for a in (injections_mw, link_mw))) for at in starts]
        return Solved(*(np.concatenate(each, axis=-1) for each in zip(*parts, strict=True)))

    def _solve(self, injections_mw: Floats, link_mw: Floats) -> tuple[Floats, ...]:
        trace = _TRACE * (np.maximum(-injections_mw, 0) + _TRACE)
        given, periods = ~np.isnan(link_mw), injections_mw.shape[1]
        sent, link_loss = np.where(given, link_mw, 0.0) * bool(self._ends), np.zeros(periods)
        middle = np.zeros((len(self._resistance), periods))
        for _ in range(_ROUNDS):
            drawn = self._halves @ (self._resistance * middle**2) + self._fixed_mw
            net, weights = injections_mw - drawn, drawn + trace
            island_weights = self._by_island @ weights
            if self._ends:
                (a, b), surplus = self._ends, self._by_island @ net
                share = island_weights[a] / (island_weights[a] + island_weights[b])
                leaving = surplus[a] - share * (surplus[a] + surplus[b] - link_loss)
                sent = np.where(given, sent, np.where(leaving >= 0, leaving, leaving - link_loss))
                link_loss = self._send(sent, net)
            unexplained = self._by_island @ net
            net -= weights * (unexplained / island_weights)[self._ac.islands]
            middle = self._ac.flows_by_period_mw(net)
        flows = middle + self._resistance * middle * np.abs(middle) / 2
        for way, mw in zip(self._ways, (sent, -sent), strict=False):
            for pole, sign, _, _ in way:
                flows[pole] += sign * np.maximum(mw, 0) / len(way)
        return flows, drawn.sum(axis=0) + link_loss, unexplained, sent

    def _send(self, sent_mw: Floats, net_mw: Floats) -> Floats:
        """Put the link's flow into the buses' net injections, and give its variable loss."""
        loss_mw = np.zeros_like(sent_mw)
        for way, mw in zip(self._ways, (sent_mw, -sent_mw), strict=True):
            each = np.maximum(mw, 0) / len(way)
            for pole, _, sender, receiver in way:
                lost = self._resistance[pole] * each**2
                net_mw[sender] -= each
                net_mw[receiver] += each - lost
                loss_mw += lost
        return loss_mw
