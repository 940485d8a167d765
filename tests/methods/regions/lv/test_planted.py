"""Regions planted in generated grids, and in the demo's, are found again."""

import random
from datetime import datetime
from itertools import count

import numpy as np
import pytest

from gridshare.methods.regions.interfaces import book_interfaces
from gridshare.methods.regions.layout import lay_out
from gridshare.pipelines.examples.synthetic.new_zealand import new_zealand
from gridshare.pipelines.examples.synthetic.simulation import simulate
from tests.methods.regions.grids import network, regions
from tests.methods.regions.lv.cases import case, groups, ties, with_hv_of


def planted(seed):
    """Rings of strong lines, joined by weak and quiet ties. Gives the rows, HV regions, ties and members."""
    rng = random.Random(seed)
    stations = iter(rng.sample([a + b + c for a in "ABCDEF" for b in "ABCDEF" for c in "ABCDEF"], 100))
    numbers, rows, hv, weak, rings = count(), [], {"HUB": "H0_HV"}, set(), []

    def add(start, end, reactance, flow, off=""):
        ends = rng.sample([start, end], 2)
        rows.append(f"B{next(numbers)} {ends[0]} {ends[1]} {reactance} {flow} {off}")
        return rows[-1].split()[0]

    for index in range(rng.randint(2, 6)):
        ring = [next(stations) for _ in range(rng.randint(3, 6))]
        region = f"H{rng.randrange(3)}_HV"
        for site in ring[: rng.randint(1, 3)]:
            hv[site] = region
            add(f"{site}220", f"HUB{'ABC'[int(region[1])]}220", 0.005, 100)
            if rng.random() < 0.5:
                add(f"{site}220", f"{site}110", 0.1, 50)
            else:
                for kv, reactance in ((220, 0.11), (110, -0.01), (11, 0.2)):
                    add(f"{site}100", f"{site}{kv}", reactance, 50 * (kv > 11))
        out = rng.randrange(2 * len(ring))
        for i, station in enumerate(ring):
            add(f"{station}110", f"{ring[i - 1]}110", 0.01, rng.uniform(20, 60), "off" * (i == out))
            add(f"{station}110", f"{station}33", 0.2, rng.uniform(0, 9))
        if index:
            other = rng.choice(rings)
            for _ in range(rng.randint(1, 2)):
                ends, off = (f"{rng.choice(ring)}110", f"{rng.choice(other)}110"), "off" * (rng.random() < 0.2)
                weak |= {add(*ends, 12, rng.choice([0.5, 1.0]), off) for _ in range(rng.randint(1, 2))}
        rings.append(ring)
    for index, hub in enumerate(("HUBA", "HUBB", "HUBC")):
        hv[hub] = f"H{index}_HV"
        add("HUB220", f"{hub}220", 0.005, 100)
    return rows, hv, weak, rings


@pytest.mark.parametrize("seed", range(25))
def test_planted_regions_are_found_in_any_order_of_rows_and_buses(seed):
    rows, hv, weak, rings = planted(seed)
    grid = case("\n".join(rows), hv)
    result = grid.split()
    assert ties(result) == weak
    found = {node: region for node, region in grid.regions(result).items() if node.endswith("110")}
    assert groups(found) == {frozenset(f"{station}110" for station in ring) for ring in rings}
    assert result.tests.select("candidate", "test").is_unique().all()

    rng = random.Random(seed)
    again = case("\n".join(rng.sample(rows, len(rows))), hv, numbers=rng.sample(range(999), 999)).split()
    assert again.interfaces.equals(result.interfaces) and again.tests.equals(result.tests)


def test_the_demos_grid_gives_the_books_thirteen():
    system = new_zealand()
    grid = system.grid

    def bus(name):
        return name.replace(" ", "", 1).replace(" ", "_")

    text = "\n".join(f"{b.name} {bus(b.from_bus)} {bus(b.to_bus)}" for b in grid.branches)
    branches, nodes = network(text, {node.name: {bus(node.bus): 1} for node in grid.nodes})
    branches = branches.with_columns(susceptance=np.array([-1 / b.reactance_pu for b in grid.branches]))
    # Every 11 hours, so as to meet each time of day over the demo's half year.
    flows_mw = np.abs(simulate(system, datetime(2021, 3, 25), 425, 660, seed=1).flows_mw).mean(axis=0)
    demo = with_hv_of(branches, nodes, book_interfaces(), dict(zip(grid.branch_names, flows_mw, strict=True)))

    found = demo.regions(demo.split())
    assert len({region for region in found.values() if region.endswith("_LV")}) == 13
    assert groups(found) == groups(regions(lay_out(branches, nodes, book_interfaces()).resolve({})))
