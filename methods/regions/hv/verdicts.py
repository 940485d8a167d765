"""Which candidates become HV boundaries: the book's criteria, the analyst's overrides, and our rule for rivals.

Candidates are ranked: forced ones, then a table's before the search's, then by fewer corridors, more periods agreeing,
greater mean flow and name. One that passes stands unless it crosses a higher one that stands, or shares a branch with
it. So boundaries can nest, as Northland's does within the Upper North Island's. A forbidding override rules out each
candidate that has all of its branches.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.boundaries import BOUNDARY_TESTS
from gridshare.methods.regions.hv.candidates import Candidate, candidate
from gridshare.methods.regions.hv.criteria import Buses, Directions, End, isolation, prevailing_flow
from gridshare.methods.regions.hv.graph import Cut, HvGraph
from gridshare.methods.regions.lv import Override

TEST = "prevailing flow and isolation"


@dataclass(frozen=True)
class Rules:
    prevailing_share: float
    isolation_end: End
    isolation_buses: Buses


@dataclass(frozen=True)
class Boundary:
    name: str
    cut: Cut
    reason: str


def choose_boundaries(
    graph: HvGraph, directions: Directions, candidates: Sequence[Candidate], overrides: Sequence[Override], rules: Rules
) -> tuple[list[Boundary], pl.DataFrame]:
    """The boundaries that stand, and a row of boundary_tests for every candidate."""
    forbidden = [override for override in overrides if override.action == "forbid"]
    forced = {_forced_cut(graph, override): override for override in overrides if override.action == "force"}
    tested = {each.cut for each in candidates}
    extra = [Candidate(o.name, tuple(sorted(o.branches)), cut) for cut, o in forced.items() if cut not in tested]

    def rank(each: Candidate) -> tuple[bool, bool, int, int, float, str]:
        lines = each.cut.lines if each.cut else ()
        agreeing = prevailing_flow(each.cut, directions).agreeing if each.cut else 0
        corridors = len({graph.corridor(line) for line in lines})
        flow_mw = sum(directions.mean_mw[line.name] for line in lines)
        return each.cut not in forced, each.searched, corridors, -agreeing, -flow_mw, each.name

    standing: list[Boundary] = []
    rows = []
    for each in sorted([*candidates, *extra], key=rank):
        row: dict[str, Any] = {"candidate": each.name, "branches": ", ".join(each.branches)}
        verdict, why, evidence = "not a cut", "", ""
        if each.cut:
            figures, evidence = _figures(graph, each.cut, directions, rules)
            passed = figures["prevailing_flow_test"] == figures["isolation_test"] == "pass"
            verdict, why = _verdict(each.cut, passed, forced, forbidden, standing)
            if verdict in ("boundary", "forced"):
                reason = why or f"{each.name} has a prevailing flow that can be isolated (paragraph 387)"
                standing.append(Boundary(each.name, each.cut, reason))
            row |= figures
        detail = " ".join(filter(None, (why, each.note, evidence)))
        rows.append(row | {"level": "HV", "test": TEST, "verdict": verdict, "detail": detail})
    return standing, BOUNDARY_TESTS.frame(rows).sort("candidate", "branches")


def _forced_cut(graph: HvGraph, override: Override) -> Cut:
    forced = candidate(graph, override.name, override.branches)
    if forced.cut is None:
        raise InputError(
            f"boundary_overrides.csv: {override.name} cannot be forced, since it does not cut the HV grid. "
            f"{forced.note} List every branch that crosses the boundary, and no other."
        )
    return forced.cut


def _figures(graph: HvGraph, cut: Cut, directions: Directions, rules: Rules) -> tuple[dict[str, Any], str]:
    flow = prevailing_flow(cut, directions)
    share = flow.agreeing / directions.periods
    figures = {
        "periods_agreeing": flow.agreeing,
        "periods": directions.periods,
        "value": share,
        "threshold": rules.prevailing_share,
        "unit": "share of periods",
        "prevailing_flow_test": "fail",
        "isolation_test": None,
    }
    if share < rules.prevailing_share:
        return figures, ""
    isolated, evidence = isolation(graph, cut, flow, directions, rules.isolation_end, rules.isolation_buses)
    if reverse := min(flow.outward, flow.inward):
        evidence = f"The whole flow is reversed in {reverse:,} of the periods that agree. {evidence}"
    return figures | {"prevailing_flow_test": "pass", "isolation_test": "pass" if isolated else "fail"}, evidence


def _verdict(
    cut: Cut, passed: bool, forced: Mapping[Cut, Override], forbidden: Sequence[Override], standing: Sequence[Boundary]
) -> tuple[str, str]:
    names = {line.name for line in cut.lines}
    ban = next((override for override in forbidden if names >= set(override.branches)), None)
    if cut in forced:
        if ban:
            raise InputError(
                f"boundary_overrides.csv: {forced[cut].name} forces a boundary that {ban.name} forbids. Remove one."
            )
        return "forced", f"Forced as {forced[cut].name}: {forced[cut].reason}"
    if ban:
        return "forbidden", f"Forbidden as {ban.name}: {ban.reason}"
    if not passed:
        return "fail", ""
    for rival in standing:
        if cut.crosses(rival.cut):
            return "displaced", f"It crosses {rival.name}, which ranks higher."
        if shared := names & {line.name for line in rival.cut.lines}:
            return "displaced", f"It shares {', '.join(sorted(shared))} with {rival.name}, which ranks higher."
    return "boundary", ""
