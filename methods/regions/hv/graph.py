"""The grid at 220 kV and over (paragraph 384), and the ways to cut it in two (386)."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import polars as pl

from gridshare.methods.regions.hv.cuts import Cuts


@dataclass(frozen=True)
class Line:
    """A branch between two HV buses, which index HvGraph.buses."""

    name: str
    start: int
    end: int


@dataclass(frozen=True)
class Cut:
    lines: tuple[Line, ...]
    far_side: int  # a set of buses, as bits

    def is_far(self, bus: int) -> bool:
        return bool(self.far_side >> bus & 1)

    def crosses(self, other: "Cut") -> bool:
        """Whether the two divide the grid in four. Neither far side has its island's first bus."""
        return self.far_side & other.far_side not in (0, self.far_side, other.far_side)


def between_hv_buses(high_voltage_kv: float) -> pl.Expr:
    return (pl.min_horizontal("from_kv", "to_kv") >= high_voltage_kv) & (pl.col("from_bus") != pl.col("to_bus"))


class HvGraph:
    """Its lines are those in service or in `used`. The rest are idle: they carry nothing, and join nothing."""

    def __init__(
        self, branches: pl.DataFrame, nodes: pl.DataFrame, high_voltage_kv: float, used: Collection[str]
    ) -> None:
        ends = [branches.select(bus=f"{end}_bus", station=f"{end}_station", kv=f"{end}_kv") for end in ("from", "to")]
        buses = pl.concat([*ends, nodes.select("bus", "station", "kv")]).filter(pl.col("kv") >= high_voltage_kv)
        buses = buses.sort("station", "bus").unique("bus", keep="first", maintain_order=True)
        self.buses: list[int] = buses["bus"].to_list()
        self.stations: list[str] = buses["station"].to_list()

        index = {bus: i for i, bus in enumerate(self.buses)}
        self.lines: list[Line] = []
        self.idle: list[Line] = []
        rows = branches.filter(between_hv_buses(high_voltage_kv)).sort("branch")
        for name, start, end, connected in rows.select("branch", "from_bus", "to_bus", "connected").rows():
            (self.lines if connected or name in used else self.idle).append(Line(name, index[start], index[end]))

        self.lines_at: list[list[Line]] = [[] for _ in self.buses]
        for line in self.lines:
            self.lines_at[line.start].append(line)
            self.lines_at[line.end].append(line)
        self._position = {line.name: i for i, line in enumerate(self.lines)}
        self._cuts = Cuts(len(self.buses), [(line.start, line.end) for line in self.lines])
        self.island = self._cuts.island

    def cut(self, names: Iterable[str]) -> Cut | str:
        """The cut that these branches make, or why they make none. Those that are not lines are passed over."""
        edges = sorted({self._position[name] for name in names if name in self._position})
        lines = tuple(self.lines[edge] for edge in edges)
        if not lines:
            return "None of its branches is an HV branch in service."
        if len({self.island[line.start] for line in lines}) > 1:
            return "Its branches are in separate islands of the grid."
        if far_side := self._cuts.far_side(edges):
            return Cut(lines, far_side)
        for line in lines:
            if path := self._cuts.way_round(line.start, line.end, edges):
                return f"Power can go round {line.name}, by {', '.join(self.lines[edge].name for edge in path)}."
        return "Its branches do not all run between the same two sides."

    def corridor(self, line: Line) -> tuple[str, ...]:
        return tuple(sorted((self.stations[line.start], self.stations[line.end])))

    def search(self, most_corridors: int) -> Iterator[Cut]:
        """Every minimal cut between stations. A corridor is all the circuits between two of them."""
        sites: dict[tuple[int, str], int] = {}
        site = [sites.setdefault(place, len(sites)) for place in zip(self.island, self.stations, strict=True)]
        corridors: dict[tuple[int, int], list[str]] = {}
        for line in self.lines:
            start, end = sorted((site[line.start], site[line.end]))
            if start != end:
                corridors.setdefault((start, end), []).append(line.name)
        circuits = list(corridors.values())
        for found in Cuts(len(sites), list(corridors)).minimal(most_corridors):
            cut = self.cut(name for corridor in found for name in circuits[corridor])
            assert isinstance(cut, Cut)  # a cut between stations is a cut between their buses
            yield cut
