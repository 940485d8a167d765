"""The net flow between each pair of regions over the whole window, which several sections show."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import polars as pl

from gridshare.audit.regions.geography import north_to_south
from gridshare.contracts.regions.tables import CONNECTION_REGIONS
from gridshare.contracts.simple.tables import COVERAGE, INTERFACE_FLOWS, REGIONAL_NPB
from gridshare.warehouse.tables import Tables

PERCENTS = list(range(101))


@dataclass(frozen=True)
class Link:
    """It points the way of its mean flow. Every period that has weight counts once, those with no flow too."""

    start: str
    end: str
    mean_mw: float
    forward: float  # share of the periods
    reverse: float
    duration_mw: list[float]  # the flow that is reached in each of PERCENTS of the periods


@dataclass(frozen=True)
class Flows:
    regions: list[str]  # from north to south
    by_latitude: bool
    links: list[Link]  # likewise


_READ: WeakKeyDictionary[Tables, Flows] = WeakKeyDictionary()


def flows_in(tables: Tables) -> Flows:
    if tables not in _READ:
        links = _links(tables)
        pairs, others = [(link.start, link.end) for link in links], set(tables.read(REGIONAL_NPB)["region"])
        regions, by_latitude = north_to_south(tables.read(CONNECTION_REGIONS), pairs, others)
        links.sort(key=lambda link: sorted(map(regions.index, (link.start, link.end))))
        _READ[tables] = Flows(regions, by_latitude, links)
    return _READ[tables]


def _links(tables: Tables) -> list[Link]:
    periods = int(tables.read(COVERAGE)["periods_used"].sum())
    pair, flow = ("from_region", "to_region"), pl.col("flow_mw")
    files = [tables.present(stored) for stored in tables.parts(INTERFACE_FLOWS.name).values()]
    # Grouping each month apart is a third quicker. Sorted, a list sums to the same figure on any number of cores.
    months = [pl.scan_parquet(file, glob=False) for file in files] or [INTERFACE_FLOWS.empty().lazy()]
    grouped = pl.concat(month.group_by(pair).agg(flow) for month in months).collect(engine="in-memory")
    lists = grouped.group_by(pair).agg(flow.list.explode()).with_columns(flow.list.sort())
    sent = {(a, b): mw for a, b, mw in zip(*lists, strict=True)}
    places = [min(percent * periods // 100, periods - 1) for percent in PERCENTS]
    none, links = pl.Series(dtype=pl.Float64), []
    for a, b in sorted({(min(ends), max(ends)) for ends in sent}):
        there, back = sent.get((a, b), none), sent.get((b, a), none)
        if (net := float(there.sum()) - float(back.sum())) < 0:
            a, b, there, back = b, a, back, there
        idle = pl.zeros(periods - len(there) - len(back), eager=True)
        duration = pl.concat([there.reverse(), idle, -back]).gather(places).to_list()
        links.append(Link(a, b, abs(net) / periods, len(there) / periods, len(back) / periods, duration))
    return links
