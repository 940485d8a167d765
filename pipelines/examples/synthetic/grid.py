"""How a made-up grid is described: its buses, branches and pricing nodes.

A bus is named by its station and voltage, "HAM 220", with a third word where a station has several
buses at one voltage, "CML 100 T8".
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

HVDC_KV = 144
STAR_KV = 100

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


def station_of(bus: str) -> str:
    return bus.split()[0]


def kv_of(bus: str) -> int:
    return int(bus.split()[1])


@dataclass(frozen=True)
class Branch:
    """Named as vSPD spells it: a line "HAM_WKM.1", a transformer "HAM_T6.T6". Per unit is on 100 MVA."""

    name: str
    from_bus: str
    to_bus: str
    reactance_pu: float = 0.05
    resistance_pu: float = 0.0
    rating_mw: float = 500.0
    connected: bool = True

    @property
    def kind(self) -> Literal["hvdc", "line", "transformer"]:
        if kv_of(self.from_bus) == kv_of(self.to_bus) == HVDC_KV:
            return "hvdc"
        same_station = station_of(self.from_bus) == station_of(self.to_bus)
        return "transformer" if same_station and kv_of(self.from_bus) != kv_of(self.to_bus) else "line"


@dataclass(frozen=True)
class Node:
    """A pricing node on one bus, or on several with a weight each. A second word makes it a generator."""

    name: str
    bus: str | Mapping[str, float]

    @property
    def factors(self) -> Mapping[str, float]:
        return {self.bus: 1.0} if isinstance(self.bus, str) else self.bus

    @property
    def is_generator(self) -> bool:
        return " " in self.name


@dataclass(frozen=True, eq=False)
class Grid:
    """Compared by identity, so that what is worked out for a grid can be cached cheaply."""

    branches: Sequence[Branch]
    nodes: Sequence[Node]

    def __post_init__(self) -> None:
        for names in (self.branch_names, self.node_names):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise ValueError(f"named more than once: {', '.join(repeated)}")

    @cached_property
    def branch_names(self) -> list[str]:
        return [branch.name for branch in self.branches]

    @cached_property
    def node_names(self) -> list[str]:
        return [node.name for node in self.nodes]

    @cached_property
    def buses(self) -> dict[str, int]:
        """Each bus's position, in order of name."""
        ends = {bus for branch in self.branches for bus in (branch.from_bus, branch.to_bus)}
        names = sorted(ends.union(*(node.factors for node in self.nodes)))
        return {name: position for position, name in enumerate(names)}

    @cached_property
    def from_buses(self) -> Indices:
        return np.array([self.buses[branch.from_bus] for branch in self.branches], dtype=np.intp)

    @cached_property
    def to_buses(self) -> Indices:
        return np.array([self.buses[branch.to_bus] for branch in self.branches], dtype=np.intp)

    @cached_property
    def node_shares(self) -> csr_array:
        """Nodes by buses: the share of a node's volume that each bus takes."""
        shares = np.zeros((len(self.nodes), len(self.buses)))
        for row, node in zip(shares, self.nodes, strict=True):
            total = sum(node.factors.values()) or 1.0
            for bus, factor in node.factors.items():
                row[self.buses[bus]] = factor / total
        return csr_array(shares)

    def with_outage(self, *names: str) -> "Grid":
        if unknown := set(names) - set(self.branch_names):
            raise ValueError(f"not in the grid: {', '.join(sorted(unknown))}")
        return Grid([replace(b, connected=False) if b.name in names else b for b in self.branches], self.nodes)
