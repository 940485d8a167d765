"""Names for derived regions: a published region's where the two match, and otherwise a station's."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import polars as pl

Boundaries = dict[str, set[str]]  # region -> its interfaces


@dataclass(frozen=True)
class Name:
    name: str
    matched: bool = False
    gained: tuple[str, ...] = ()  # interfaces that the published region does not have
    lost: tuple[str, ...] = ()


def name_regions(derived: pl.DataFrame, network: pl.DataFrame, lists: Sequence[pl.DataFrame]) -> dict[str, Name]:
    """The name for each provisional one. `lists` are lists of interfaces, in order of preference."""
    # The windings of a transformer, which differ only after the dot, are one piece of equipment.
    transformer = pl.col("kind") == "transformer"
    plant = pl.when(transformer).then(pl.col("branch").str.replace(r"\.[^.]*$", "")).otherwise("branch")
    equipment = dict(network.select("branch", plant=plant).rows())
    ours = _boundaries(derived, equipment)
    names: dict[str, Name] = {}
    for listed in lists:
        theirs = _boundaries(listed, equipment)
        for region, published in _matches(ours, theirs):
            if region not in names and published not in {each.name for each in names.values()}:
                gained, lost = ours[region] - theirs[published], theirs[published] - ours[region]
                names[region] = Name(published, True, tuple(sorted(gained)), tuple(sorted(lost)))

    taken = {name for listed in lists for name in (*listed["region_a"], *listed["region_b"])}
    stations = _stations(derived, network)
    for region in sorted(ours.keys() - names.keys(), key=lambda region: sorted(ours[region])):
        name = next(name for name in _station_names(stations[region], region[-3:]) if name not in taken)
        names[region] = Name(name)
        taken.add(name)
    return names


def _boundaries(interfaces: pl.DataFrame, equipment: Mapping[str, str]) -> Boundaries:
    found: Boundaries = {}
    for branch, *regions in interfaces.select("branch", "region_a", "region_b").rows():
        for region in regions if branch in equipment else ():
            found.setdefault(region, set()).add(equipment[branch])
    return found


def _matches(ours: Boundaries, theirs: Boundaries) -> list[tuple[str, str]]:
    """Pairs of one voltage that share half of the interfaces of each, and that have no closer partner."""
    score = {}
    for region, boundary in ours.items():
        other_voltage = "_LV" if region.endswith("_HV") else "_HV"
        for published, listed in theirs.items():
            shared = len(boundary & listed)
            if not published.endswith(other_voltage) and 2 * shared >= max(len(boundary), len(listed)):
                score[region, published] = shared / len(boundary | listed)
    return [
        (region, published)
        for (region, published), best in sorted(score.items())
        if sum(value >= best for pair, value in score.items() if pair[0] == region or pair[1] == published) == 1
        and not _is_merger(ours[region], published, theirs, set().union(*ours.values()))
    ]


def _is_merger(boundary: set[str], published: str, theirs: Boundaries, still_cut: set[str]) -> bool:
    """Whether a region has also taken in a neighbour of the published one, so that neither name is true of it."""
    for other, listed in theirs.items():
        between, beyond = listed & theirs[published], listed - theirs[published]
        neighbour = other != published and other[-3:] == published[-3:] and between
        if neighbour and not between & still_cut and 2 * len(beyond & boundary) > len(beyond):
            return True
    return False


def _stations(derived: pl.DataFrame, network: pl.DataFrame) -> dict[str, Counter[str]]:
    """How many of each region's interfaces end at each of its stations."""
    found: dict[str, Counter[str]] = {}
    ends = derived.join(network, on="branch").select(
        "region_a", "region_b", "region_a_end", "from_station", "to_station"
    )
    for a, b, a_end, *stations in ends.rows():
        for region, station in zip((b, a) if a_end == "to" else (a, b), stations, strict=True):
            found.setdefault(region, Counter())[station] += 1
    return found


def _station_names(stations: Counter[str], suffix: str) -> Iterator[str]:
    ranked = sorted(stations, key=lambda station: (-stations[station], station))
    yield from (station + suffix for station in ranked)
    yield from (f"{ranked[0]}{number}{suffix}" for number in count(2))
