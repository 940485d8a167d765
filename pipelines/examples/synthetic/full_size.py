"""The benchmark's study: the demo's grid, padded out until its archives are the size of real ones."""

from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from functools import cache, lru_cache
from itertools import groupby
from pathlib import Path

import numpy as np
import polars as pl

from gridshare.contracts.calendar import PERIOD_MINUTES
from gridshare.pipelines.examples.synthetic.archive import write_archive
from gridshare.pipelines.examples.synthetic.grid import Branch, Grid, Node, kv_of
from gridshare.pipelines.examples.synthetic.meters import write_meters
from gridshare.pipelines.examples.synthetic.new_zealand import PowerSystem, customers, new_zealand
from gridshare.pipelines.examples.synthetic.schedule import (
    DAY,
    PERIOD,
    days_of,
    dispatch_cases,
    final_pricing_cases,
    midnight,
)
from gridshare.pipelines.examples.synthetic.simulation import simulate

BRANCHES = 1_090
NODES = 560
BRANCHES_A_SUBSTATION = 3
SHARE_MOVED = 0.6
OUTAGE_WEEKDAYS = (2, 3)


def write_benchmark_archives(
    folder: Path, first: date, last: date, five_minute: bool = False, seed: int = 1, workers: int = 2
) -> None:
    """Archives in EMI's folders, and customers.csv. A day's bytes do not depend on the window asked for."""

    def write_day(day: date) -> None:
        system = _with_outage(_outage(day))
        if five_minute:
            into = folder / f"{day:%Y}" / f"{day:%Y%m%d}"
            cases = dispatch_cases(system, midnight(day), midnight(day + DAY), seed)
        else:
            into = folder / f"{day:%Y}"
            cases = final_pricing_cases(system, day, day, seed)
        for case in cases:
            write_archive(into, case, filler=True)

    table = customers(full_size_system())
    with ThreadPoolExecutor(workers) as pool:
        list(pool.map(write_day, days_of(first, last)))
    table.write_csv(folder / "customers.csv")


def write_benchmark_meters(folder: Path, first: date, last: date, seed: int = 1) -> None:
    """What gridshare fetch starter takes: each month's meters, and the archive of its middle day."""
    system = full_size_system()
    for _, in_month in groupby(days_of(first, last), lambda day: day.month):
        days = list(in_month)
        start, middle = midnight(days[0]), days[len(days) // 2]
        solution = simulate(system, start, (midnight(days[-1] + DAY) - start) // PERIOD, PERIOD_MINUTES, seed)
        write_meters(folder / "meters", system.grid, solution, days[0], days[-1])
        for case in final_pricing_cases(_with_outage(_outage(middle)), middle, middle, seed):
            write_archive(folder / "cases", case, filler=True)
    (folder / "gridshare.toml").write_text('[simple]\nflows = "estimate"\n', encoding="utf-8")
    customers(system).write_csv(folder / "customers.csv")


@cache
def full_size_system() -> PowerSystem:
    """Much of each load moves to substations that hang from its bus, which leaves the regions as they are."""
    small = new_zealand()
    branches, nodes = list(small.grid.branches), list(small.grid.nodes)
    sites = small.sites.to_dicts()
    # Not from a 220 kV bus, where a spur would be a new HV boundary.
    hosts = [
        (position, bus)
        for position, node in enumerate(nodes)
        for bus in node.factors
        if sites[position]["kind"] in ("town", "farm") and kv_of(bus) < 220
    ]
    count = (BRANCHES - len(branches)) // BRANCHES_A_SUBSTATION
    rng = np.random.default_rng(0)
    idle = []
    for n in range(count):
        position, bus = hosts[n % len(hosts)]
        station, host = f"{'XYZ'[n // 100]}{n % 100:02}", sites[position]
        size_mw = small.sites["size_mw"][position] * SHARE_MOVED * len(hosts) / count * rng.uniform(0.5, 1.5)
        host["size_mw"] -= size_mw
        yard, feeders = f"{station} {kv_of(bus)}", [f"{station} 11 A", f"{station} 11 B"]
        ends = [(f"{bus[:3]}_{station}.1", bus, yard)]
        ends += [(f"{station}_T{t}.T{t}", yard, feeder) for t, feeder in enumerate(feeders, start=1)]
        for name, start, end in ends:
            reactance_pu, rating_mw = rng.uniform(0.05, 0.6), rng.uniform(70, 120)
            branches.append(Branch(name, start, end, reactance_pu, reactance_pu / 20, round(rating_mw)))
        nodes.append(Node(f"{station}0111", dict(zip(feeders, rng.permutation([1.0, n % 4]), strict=True))))
        sites.append({**host, "node": nodes[-1].name, "size_mw": size_mw})
        idle.append((Node(f"{station}{kv_of(bus):03}1", yard), host))
    # Many real nodes have a price but never a volume.
    for node, host in idle[: NODES - len(nodes)]:
        nodes.append(node)
        sites.append({**host, "node": node.name, "size_mw": 0.0})
    return PowerSystem(Grid(branches, nodes), pl.DataFrame(sites, schema=small.sites.schema))


def _outage(day: date) -> str | None:
    """For two days of each week, one circuit that has a twin is out."""
    if day.isoweekday() not in OUTAGE_WEEKDAYS:
        return None
    branches = new_zealand().grid.branches
    circuits = Counter((branch.from_bus, branch.to_bus) for branch in branches)
    twins = [branch.name for branch in branches if circuits[branch.from_bus, branch.to_bus] > 1]
    return twins[day.toordinal() // 7 % len(twins)]


@lru_cache(maxsize=8)
def _with_outage(branch: str | None) -> PowerSystem:
    system = full_size_system()
    return PowerSystem(system.grid.with_outage(branch), system.sites) if branch else system
