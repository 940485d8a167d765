"""One network and its listed interfaces as arrays, in an order that does not depend on the input's."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

HV_KV = 220.0  # paragraphs 384 and 392
STAR_KV = 100.0  # how the market labels the star bus of a three-winding transformer
HVDC_KV = 144.0  # and the buses of the HVDC link
NO_REGION = -1
ABSENT = -1


@dataclass(frozen=True)
class Listed:
    """A row of the interface list whose branch is in the network. Regions index Grid.regions."""

    name: str
    branch: int  # ABSENT in a row that stands in for one
    start: int
    end: int
    a: int
    b: int
    a_at_start: bool | None

    def other(self, region: int) -> int:
        """The region across the branch from this one, if this is one of its two."""
        return self.b if region == self.a else self.a if region == self.b else NO_REGION


@dataclass(frozen=True)
class Grid:
    # By branch, in name order.
    names: list[str]
    start: Ints
    end: Ints
    connected: Mask
    transformer: Mask
    susceptance: Floats  # its size, or 0 if it is not known
    # By bus.
    stations: list[str]
    kv: Floats
    # By position of a node on a bus, in name order.
    node_names: pl.Series
    node_bus: Ints
    node_factor: Floats
    # The interface list.
    regions: list[str]
    listed: list[Listed]
    absent: list[tuple[str, int, int]]

    @property
    def size(self) -> int:
        return len(self.stations)

    @cached_property
    def unlisted(self) -> Mask:
        return ~mark(len(self.names), [row.branch for row in self.listed])

    @cached_property
    def star(self) -> Mask:
        return np.isclose(self.kv, STAR_KV)

    @cached_property
    def station(self) -> Ints:
        """A number for each bus's station."""
        numbers: dict[str, int] = {}
        return np.array([numbers.setdefault(name, len(numbers)) for name in self.stations], dtype=np.int64)

    @cached_property
    def level(self) -> Ints:
        """A number that buses of one station and voltage share. Star buses have nothing in common."""
        key = self.station + 1j * np.where(self.star, -1.0 - np.arange(self.size), self.kv)
        return np.unique(key, return_inverse=True)[1].astype(np.int64)

    def is_hv(self, region: int) -> bool:
        return self.regions[region].endswith("_HV")

    def is_lv(self, region: int) -> bool:
        return self.regions[region].endswith("_LV")

    def ends_of(self, branches: Mask) -> Mask:
        return mark(self.size, np.concatenate([self.start[branches], self.end[branches]]))

    def within(self, buses: Mask) -> Mask:
        """The branches with both ends among these buses."""
        return buses[self.start] & buses[self.end]

    def pieces(self, branches: Mask) -> Ints:
        return components(self.size, self.start[branches], self.end[branches])

    def bus_name(self, bus: int) -> str:
        return f"{self.stations[bus]} " + ("star point" if self.star[bus] else f"{self.kv[bus]:g} kV")

    def describe(self, row: Listed) -> str:
        ends = f"from {self.bus_name(row.start)} to {self.bus_name(row.end)}"
        return f"{row.name} ({ends}), listed between {self.regions[row.a]} and {self.regions[row.b]}"


def read_grid(branches: pl.DataFrame, nodes: pl.DataFrame, interfaces: pl.DataFrame) -> Grid:
    branches, nodes = branches.sort("branch"), nodes.sort("node", "station", "kv", "factor")
    count = branches.height

    def by_end(of_branches: str, of_nodes: str) -> pl.Series:
        return pl.concat([branches[f"from_{of_branches}"], branches[f"to_{of_branches}"], nodes[of_nodes]])

    # Buses are numbered as the sorted names first meet them, so that ties always break the same way.
    _, first, old = np.unique(by_end("bus", "bus").to_numpy(), return_index=True, return_inverse=True)
    bus = np.argsort(np.argsort(first))[old].astype(np.int64)
    first = np.sort(first)
    start, end = bus[:count], bus[count : 2 * count]

    names = branches["branch"].to_list()
    index = {name: i for i, name in enumerate(names)}
    rows = _rows(interfaces)
    regions = sorted({region for _, a, b, _ in rows for region in (a, b)})
    listed, absent = [], []
    for name, a, b, a_at_start in rows:
        if (i := index.get(name)) is None:
            absent.append((name, regions.index(a), regions.index(b)))
        else:
            listed.append(Listed(name, i, int(start[i]), int(end[i]), regions.index(a), regions.index(b), a_at_start))
    return Grid(
        names=names,
        start=start,
        end=end,
        connected=branches["connected"].to_numpy(),
        transformer=(branches["kind"] == "transformer").to_numpy(),
        susceptance=np.abs(branches["susceptance"].fill_null(0).to_numpy()),
        stations=by_end("station", "station").gather(first).to_list(),
        kv=by_end("kv", "kv").to_numpy()[first],
        node_names=nodes["node"],
        node_bus=bus[2 * count :],
        node_factor=nodes["factor"].to_numpy(),
        regions=regions,
        listed=listed,
        absent=absent,
    )


def _rows(interfaces: pl.DataFrame) -> list[tuple[str, str, str, bool | None]]:
    """The list in name order, each row with its regions in name order."""
    rows: dict[str, tuple[str, str, str, bool | None]] = {}
    for given in interfaces.iter_rows(named=True):
        name, a, b, a_end = given["branch"], given["region_a"], given["region_b"], given.get("region_a_end")
        if a == b:
            raise InputError(f"interfaces.csv: {name} has {a} at both ends. Name two regions, or remove it.")
        row = (name, min(a, b), max(a, b), None if a_end is None else (a_end == "from") == (a < b))
        if rows.setdefault(name, row) != row:
            raise InputError(f"interfaces.csv: {name} has rows that disagree on the same date. Date or correct them.")
    return [rows[name] for name in sorted(rows)]


def stations_in(branch: str) -> list[str]:
    """The stations that a branch is named after, which is all there is to go on once it is absent."""
    return re.findall(r"[A-Z]{3}", branch)


def mark(size: int, indices: Ints | list[int]) -> Mask:
    mask = np.zeros(size, dtype=np.bool_)
    mask[indices] = True
    return mask


def components(size: int, start: Ints, end: Ints) -> Ints:
    graph = scipy.sparse.coo_array((np.ones(len(start)), (start, end)), shape=(size, size))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1], dtype=np.int64)


def sets_by(keys: Ints, values: Ints) -> dict[int, set[int]]:
    """The values that go with each key."""
    found: dict[int, set[int]] = {}
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        found.setdefault(key, set()).add(value)
    return found


def in_words(names: Iterable[str]) -> str:
    *rest, last = names
    return f"{', '.join(rest)} and {last}" if rest else last
