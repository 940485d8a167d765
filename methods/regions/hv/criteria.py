"""The two criteria of paragraph 387: a prevailing flow, and its isolation.

A branch that is out or at zero agrees with either direction. Isolation is tested only where the flow prevails. The
sending end is the one that sends in more of the periods that agree.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
import polars as pl

from gridshare.contracts.regions.boundaries import BRANCH_PERCENTILES
from gridshare.methods.regions.grid import Floats, Mask
from gridshare.methods.regions.hv.graph import Cut, HvGraph

End = Literal["sending", "receiving", "either"]
Buses = Literal["each", "joined"]


class Directions:
    """What the criteria need of each HV branch's flows. A set of periods is held as the bits of a whole number."""

    def __init__(self, flows_mw: Mapping[str, Floats], trimmed_share: float, negligible_mw: float) -> None:
        self.forward = {name: _bits(flow > negligible_mw) for name, flow in flows_mw.items()}
        self.backward = {name: _bits(flow < -negligible_mw) for name, flow in flows_mw.items()}
        self.mean_mw = {name: float(np.abs(flow).mean()) for name, flow in flows_mw.items()}
        self.used = {name for name in flows_mw if self.forward[name] or self.backward[name]}
        self.periods = max(map(len, flows_mw.values()), default=0)
        rows = []
        for name, flow in flows_mw.items():
            low, high = np.quantile(flow, [trimmed_share, 1 - trimmed_share]).tolist()
            rows.append((name, low, high, low < -negligible_mw and high > negligible_mw))
        self.percentiles = pl.DataFrame(rows, BRANCH_PERCENTILES.dtypes, orient="row")
        self.variable = set(self.percentiles.filter("variable")["branch"])


def _bits(mask: Mask) -> int:
    return int.from_bytes(np.packbits(mask).tobytes())


@dataclass(frozen=True)
class Prevailing:
    """Counts of periods. Those in which nothing crosses agree, but are in neither direction."""

    agreeing: int
    outward: int  # all flow is towards the cut's far side
    inward: int


def prevailing_flow(cut: Cut, directions: Directions) -> Prevailing:
    """Every branch flows with the total exactly when no two flow against each other, whichever way (389a)."""
    outward = inward = 0
    for line in cut.lines:
        forward, backward = directions.forward[line.name], directions.backward[line.name]
        outward |= forward if cut.is_far(line.end) else backward
        inward |= backward if cut.is_far(line.end) else forward
    mixed = (outward & inward).bit_count()
    return Prevailing(directions.periods - mixed, outward.bit_count() - mixed, inward.bit_count() - mixed)


def isolation(
    graph: HvGraph, cut: Cut, flow: Prevailing, directions: Directions, end: End, buses: Buses
) -> tuple[bool, str]:
    """Whether the flow can be isolated, and the branches that were tested at each boundary bus."""
    if not flow.outward and not flow.inward:
        return False, "It has no flow in either direction to isolate."
    far_end = {"sending": flow.inward > flow.outward, "receiving": flow.inward <= flow.outward}
    passed, findings = False, []
    for name in far_end if end == "either" else [end]:
        tested = _other_side(graph, cut, far_end[name], buses)
        passed |= all(branches & directions.variable for _, branches in tested)
        findings += [f"{name.capitalize()} bus {bus}: {_finding(branches, directions)}." for bus, branches in tested]
    return passed, " ".join(findings)


def _other_side(graph: HvGraph, cut: Cut, far: bool, buses: Buses) -> list[tuple[str, set[str]]]:
    """The boundary buses at one end, with their branches that neither cross nor join two of them (387b)."""
    ends = {line.end if cut.is_far(line.end) == far else line.start for line in cut.lines}
    group = {bus: frozenset([bus]) for bus in ends}
    beyond: dict[int, set[str]] = {bus: set() for bus in ends}
    for bus in ends:
        for line in graph.lines_at[bus]:
            other = line.start if line.end == bus else line.end
            if other in ends and buses == "joined":
                joined = group[bus] | group[other]
                group |= dict.fromkeys(joined, joined)
            elif other not in ends and cut.is_far(other) == far:
                beyond[bus].add(line.name)
    return [
        ("+".join(graph.stations[bus] for bus in together), set().union(*(beyond[bus] for bus in together)))
        for together in sorted(map(sorted, set(group.values())))
    ]


def _finding(branches: set[str], directions: Directions) -> str:
    kinds = {"variable": branches & directions.variable, "not variable": branches - directions.variable}
    return "; ".join(f"{', '.join(sorted(names))} {kind}" for kind, names in kinds.items() if names) or "none to test"
