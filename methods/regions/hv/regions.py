"""The HV regions that some boundaries leave, and the interfaces between them, the HVDC link's included (385)."""

from collections.abc import Mapping, Sequence

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.regions.hv.graph import HvGraph
from gridshare.methods.regions.hv.verdicts import Boundary

COLUMNS = dict.fromkeys(("branch", "region_a", "region_b", "region_a_end", "reason"), pl.String)


def hv_regions(graph: HvGraph, boundaries: Sequence[Boundary]) -> dict[int, str]:
    """Each HV bus's region, under a provisional name: the buses of an island that no boundary parts."""
    names: dict[tuple[int, ...], str] = {}
    region = [
        names.setdefault((island, *(each.cut.is_far(bus) for each in boundaries)), f"REGION{len(names) + 1}_HV")
        for bus, island in enumerate(graph.island)
    ]
    # A bus whose lines are all out is no region of its own. It follows an idle line, or else its station.
    stranded = {bus for bus, lines in enumerate(graph.lines_at) if not lines}
    ties = [pair for line in graph.idle for pair in ((line.start, line.end), (line.end, line.start))]
    ties += [
        (bus, other)
        for bus in sorted(stranded)
        for other, station in enumerate(graph.stations)
        if station == graph.stations[bus] and other != bus
    ]
    while tie := next(((bus, other) for bus, other in ties if bus in stranded and other not in stranded), None):
        region[tie[0]] = region[tie[1]]
        stranded.remove(tie[0])
    return dict(zip(graph.buses, region, strict=True))


def ac_interfaces(graph: HvGraph, boundaries: Sequence[Boundary], region: Mapping[int, str]) -> pl.DataFrame:
    reasons = {line: boundary.reason for boundary in reversed(boundaries) for line in boundary.cut.lines}
    rows = [
        (line.name, start, end, "from", reasons.get(line, "Out of service, across an HV boundary"))
        for line in graph.lines + graph.idle
        if (start := region[graph.buses[line.start]]) != (end := region[graph.buses[line.end]])
    ]
    return pl.DataFrame(rows, COLUMNS, orient="row")


def hvdc_interfaces(link: pl.DataFrame, branches: pl.DataFrame, region: Mapping[int, str]) -> pl.DataFrame:
    """`link` is the link's rows of `branches`. A converter's bus is in the region of its transformer."""
    placed = dict(region)
    for near, far in (("from_bus", "to_bus"), ("to_bus", "from_bus")):
        feeds = branches.filter(pl.col(far).is_in(list(region))).sort("connected", "branch")
        placed = {bus: region[other] for bus, other in feeds.select(near, far).rows()} | placed
    rows = []
    for name, start, end, connected in link.select("branch", "from_bus", "to_bus", "connected").rows():
        if start in placed and end in placed and placed[start] != placed[end]:
            rows.append((name, placed[start], placed[end], "from", "The HVDC link (paragraph 385)"))
        elif connected:
            raise InputError(
                f"The HVDC link is always a boundary (paragraph 385), but {name} does not run between two HV "
                "regions. Force a boundary between its ends in boundary_overrides.csv, or list the interfaces."
            )
    return pl.DataFrame(rows, COLUMNS, orient="row")
