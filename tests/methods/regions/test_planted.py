"""Random grids with regions planted in them."""

from dataclasses import dataclass, field
from itertools import product
from random import Random
from string import ascii_uppercase

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridshare.methods.regions.layout import RegionsMerge, lay_out
from tests.methods.regions.grids import ends, interfaces, network, regions, with_bypasses

seeds = given(st.integers(0, 2**32))
quick = settings(derandomize=True, database=None, deadline=None, max_examples=30)


@dataclass
class Planted:
    random: Random
    region: dict = field(default_factory=dict)  # by bus
    branches: dict = field(default_factory=dict)
    listed: list = field(default_factory=list)

    def join(self, one, other, state=""):
        name = f"B{len(self.branches)}"
        self.branches[name] = (*self.random.sample([one, other], 2), state)
        return name

    def frames(self, unlisted=()):
        """With rows, bus numbers and the two regions of each interface in a new order each time."""
        shuffled = self.random.sample
        lines = [" ".join((name, *rest)) for name, rest in self.branches.items()]
        rows = [
            " ".join([name, *shuffled([self.region[bus] for bus in self.branches[name][:2]], 2)])
            for name in self.listed
            if name not in unlisted
        ]
        branches, nodes = network("\n".join(shuffled(lines, len(lines))), numbers=shuffled(range(999), 999))
        return branches, nodes.reverse(), interfaces("\n".join(shuffled(rows, len(rows))))


def plant(seed):
    """A tree of HV regions, each with an LV region. Also gives one spare circuit from each boundary."""
    grid = Planted(random := Random(seed))
    stations = map("".join, product(ascii_uppercase, repeat=3))
    earlier, spare = [], []

    def mesh(buses, region):
        grid.region |= dict.fromkeys(buses, region)
        for i, bus in enumerate(buses[1:], 1):
            for _ in range(random.randint(1, 2)):
                grid.join(bus, random.choice(buses[:i]))
        for bus in random.sample(buses, 2):
            supply, dead = f"{bus[:3]}{33 if '220' in bus else 22}", f"{bus}x"
            grid.region |= {supply: region, dead: region}
            grid.join(bus, supply)
            grid.join(dead, random.choice(buses), "off")

    for r in range(random.randint(2, 4)):
        sites = [next(stations) for _ in range(random.randint(2, 5))]
        high = [f"{site}220" for site in sites]
        mesh(high, f"R{r}_HV")
        mesh([f"{site}110" for site in sites], f"R{r}_LV")
        for site in random.sample(sites, 2):
            grid.region[f"{site}100"] = f"R{r}_LV"
            grid.join(f"{site}110", f"{site}100")
            grid.listed.append(grid.join(f"{site}220", f"{site}100"))
        spare.append(grid.listed[-1])
        if earlier:
            other = random.choice(earlier)
            for state in (random.choice(["", "off"]), ""):
                grid.listed.append(grid.join(random.choice(high), random.choice(other), state))
            spare.append(grid.listed[-1])
        earlier.append(high)
    return grid, spare


@quick
@seeds
def test_planted_regions_are_recovered(seed):
    grid, _ = plant(seed)
    placed = lay_out(*grid.frames()).resolve({})
    assert regions(placed) == {bus: region for bus, region in grid.region.items() if "100" not in bus}
    assert ends(placed) == {
        name: (grid.region[start], grid.region[end], "listed" if name in grid.listed else None)
        for name, (start, end, _) in grid.branches.items()
    }


@quick
@seeds
def test_planted_bypasses_are_found_in_any_order_and_adding_them_parts_the_regions(seed):
    grid, spare = plant(seed)
    planted = grid.random.sample(spare, grid.random.randint(1, 3))
    errors = []
    for _ in range(2):
        branches, nodes, listed = grid.frames(unlisted=planted)
        with pytest.raises(RegionsMerge) as caught:
            lay_out(branches, nodes, listed)
        errors.append(caught.value)
    assert str(errors[0]) == str(errors[1])
    assert 1 <= len(errors[0].bypasses) <= len(planted)
    placed = lay_out(branches, nodes, with_bypasses(listed, errors[0].bypasses)).resolve({})
    assert set(placed.nodes["region"]) == set(grid.region.values())
