"""The order of regions from north to south. It comes from their stations, so that they can have any names."""

import tomllib
from collections.abc import Collection
from functools import cache
from importlib.resources import files
from statistics import fmean

import polars as pl

from gridshare.contracts.regions.tables import HVDC

Links = Collection[tuple[str, str]]


@cache
def _degrees_south() -> dict[str, float]:
    return tomllib.loads(files("gridshare.audit.regions").joinpath("latitudes.toml").read_text(encoding="utf-8"))


def neighbours_of(links: Links) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for a, b in sorted({*links, *((b, a) for a, b in links)}):
        found.setdefault(a, []).append(b)
    return found


def north_to_south(
    connection_regions: pl.DataFrame, links: Links, others: Collection[str] = ()
) -> tuple[list[str], bool]:
    """The regions in order, and whether that is by latitude. Where no station is known, it is by connection."""
    known, neighbours = _degrees_south(), neighbours_of(links)
    regions = sorted({*connection_regions["region"], *neighbours, *others})
    stations: dict[str, set[str]] = {}
    for node, region in connection_regions[["node", "region"]].rows():
        if node[:3] in known:
            stations.setdefault(region, set()).add(node[:3])
    south = {region: fmean(known[station] for station in found) for region, found in stations.items()}
    if by_latitude := bool(south):
        south[HVDC] = known[HVDC]
    while unplaced := [region for region in regions if region not in south]:
        # A region with no known station goes just below its neighbours. With none of those, start from an end.
        near = {region: [south[n] for n in neighbours.get(region, []) if n in south] for region in unplaced}
        end = min(unplaced, key=lambda region: len(neighbours.get(region, [])))
        placed = {region: fmean(found) + 1e-3 for region, found in near.items() if found}
        south |= placed or {end: max(south.values(), default=0) + 1}
    return sorted(regions, key=south.__getitem__), by_latitude
