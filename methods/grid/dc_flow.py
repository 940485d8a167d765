"""The lossless DC power flow: a network is factorised once, then solved for any number of injections."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy  # loads its slow subpackages only when they are used
from numpy.typing import ArrayLike, NDArray


class DcFlow:
    """Buses are numbered from 0, and a flow is positive from `from_bus` to `to_bus`.

    Flows depend only on the ratios of the susceptances, so any unit and either sign convention will do,
    and signs may be mixed, as a three-winding transformer's are. Zero takes a branch out of service.
    `islands` labels each bus, and `reference_buses` holds each island's lowest-numbered bus.
    """

    def __init__(
        self, from_bus: ArrayLike, to_bus: ArrayLike, susceptance: ArrayLike, bus_count: int | None = None
    ) -> None:
        ends = np.array([from_bus, to_bus], dtype=np.intp)
        susceptance = np.asarray(susceptance, dtype=np.float64)
        if susceptance.shape != ends.shape[1:] or not np.isfinite(susceptance).all():
            raise ValueError("every branch needs a finite susceptance")
        self.bus_count = int(ends.max(initial=-1)) + 1 if bus_count is None else bus_count
        count = len(susceptance)

        live = ends[:, susceptance != 0]
        links = scipy.sparse.coo_array((np.ones(live.shape[1]), tuple(live)), shape=(self.bus_count, self.bus_count))
        self.islands: NDArray[np.int32] = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
        self.reference_buses = np.unique(self.islands, return_index=True)[1]
        self._free_buses = np.setdiff1d(np.arange(self.bus_count), self.reference_buses)

        entries = np.repeat([1.0, -1.0], count), (np.tile(np.arange(count), 2), ends.ravel())
        incidence = scipy.sparse.coo_array(entries, shape=(count, self.bus_count)).tocsc()[:, self._free_buses]
        self._flow_by_angle = (scipy.sparse.diags_array(susceptance) @ incidence).tocsr()
        try:
            # LU rather than Cholesky: with mixed signs the matrix is not definite.
            self._factors = scipy.sparse.linalg.splu((incidence.T @ self._flow_by_angle).tocsc())
        except RuntimeError as error:
            raise ValueError("the susceptances cancel out, so the flows have no one solution") from error

    def flows_mw(self, injections_mw: ArrayLike) -> NDArray[np.float64]:
        """Branch flows for one vector of bus injections, or a row of flows for each row of injections.

        Whatever an island's injections leave unbalanced is taken up at its reference bus.
        """
        injections_mw = np.asarray(injections_mw, dtype=np.float64)
        if injections_mw.ndim not in (1, 2) or injections_mw.shape[-1] != self.bus_count:
            raise ValueError(f"expected injections at {self.bus_count} buses, not {injections_mw.shape}")
        angles = self._factors.solve(injections_mw[..., self._free_buses].T)
        return np.asarray(self._flow_by_angle @ angles).T

    def flows_by_period_mw(self, injections_mw: NDArray[np.float64]) -> NDArray[np.float64]:
        """As `flows_mw`, from buses by periods to branches by periods.

        SuperLU solves many periods by many tiny BLAS calls, whose threads stall one another on a busy machine. A
        grid's factors are so sparse that substituting a level of rows at a time is also ten times as quick.
        """
        buses, levels, scale, flow_by_angle = self._substitution
        angles = injections_mw[buses]
        for rows, earlier in levels[0]:
            angles[rows] -= earlier @ angles
        angles *= scale
        for rows, earlier in levels[1]:
            angles[rows] -= earlier @ angles
        return np.asarray(flow_by_angle @ angles)

    @cached_property
    def _substitution(self) -> tuple[NDArray[np.intp], list[list[tuple[NDArray[np.intp], Any]]], Any, Any]:
        lu, scale = self._factors, 1 / self._factors.U.diagonal()
        triangles = scipy.sparse.tril(lu.L, -1), scipy.sparse.triu(scipy.sparse.diags_array(scale) @ lu.U, 1)
        levels = [list(_levels(scipy.sparse.csr_array(triangle))) for triangle in triangles]
        buses, flow_by_angle = self._free_buses[np.argsort(lu.perm_r)], self._flow_by_angle[:, np.argsort(lu.perm_c)]
        return buses, levels, scale[:, None], flow_by_angle

    def transfer_factors(self, source_buses: ArrayLike, sink_buses: ArrayLike) -> NDArray[np.float64]:
        """Transfers by branches: the flow caused by sending 1 MW from each source to its sink (PTDFs)."""
        sources, sinks = np.broadcast_arrays(np.atleast_1d(source_buses), np.atleast_1d(sink_buses))
        apart = self.islands[sources] != self.islands[sinks]
        if apart.any():
            raise ValueError(f"buses {sources[apart][0]} and {sinks[apart][0]} are on different islands")
        transfers = np.arange(len(sources))
        injections_mw = np.zeros((len(sources), self.bus_count))
        injections_mw[transfers, sources] += 1
        injections_mw[transfers, sinks] -= 1
        return self.flows_mw(injections_mw)


def _levels(triangle: Any) -> Iterator[tuple[NDArray[np.intp], Any]]:
    """The rows of a strict triangle in sets, each of which rests only on the sets before it."""
    pattern, waiting = abs(triangle).sign(), np.diff(triangle.indptr) > 0
    while waiting.any():
        rows = np.flatnonzero(waiting & (pattern @ waiting.astype(np.float64) == 0))
        waiting[rows] = False
        yield rows, triangle[rows]
