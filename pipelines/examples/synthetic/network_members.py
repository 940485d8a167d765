"""The members that describe the grid: both kinds of MSSNET, and DAILY.

The market's model is of switchyards: each branch end, load and generator has an electrical node (an
enode) of its own, and an interval's MSSNET says which bus each enode is part of.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridshare.pipelines.examples.synthetic.case import Case
from gridshare.pipelines.examples.synthetic.grid import Branch, Grid, Node, kv_of, station_of
from gridshare.pipelines.examples.synthetic.report import INTERVAL, encode, ending, heading, interval_column, table
from gridshare.pipelines.examples.synthetic.template import Template
from gridshare.pipelines.examples.synthetic.zipping import Deflated

HEADING_LINES = 2


@dataclass(frozen=True)
class Enode:
    bus: str
    number: int

    @property
    def place(self) -> str:
        return f"{station_of(self.bus):8},{kv_of(self.bus):<4}"

    @property
    def id(self) -> str:
        return f"{station_of(self.bus):8}{kv_of(self.bus):<8}{self.number:<8}"


@dataclass(frozen=True)
class Equipment:
    """A load or a generator, which is how a pricing node is tied to a bus."""

    node: Node
    enode: Enode
    factor: float

    @property
    def type(self) -> str:
        return "UN" if self.node.is_generator else "LD"

    @property
    def id(self) -> str:
        return f"{'G' if self.node.is_generator else 'LOAD'}{self.enode.number}"


def bus_digits(grid: Grid) -> int:
    """Bus numbers are all of one width, so that they fit a template's slots."""
    return max(3, len(str(len(grid.buses) * 10 // 9)))


def shuffled_bus_numbers(case: Case) -> NDArray[np.bytes_]:
    digits = bus_digits(case.grid)
    numbers = np.random.default_rng(int(case.id)).permutation(len(case.grid.buses))
    return np.array(numbers + 10 ** (digits - 1), dtype=np.int64).astype(f"S{digits}")


def node_type(node: Node) -> str:
    return "D" if not node.factors else "I" if node.is_generator else "X"


def branch_keys(branch: Branch) -> tuple[str, str, str]:
    stem, dot, part = branch.name.rpartition(".")
    station, underscore, unit = stem.partition("_")
    if not dot or (branch.kind == "transformer" and not underscore):
        raise ValueError(f"{branch.name}: name a line like HAM_WKM.1 and a transformer like HAM_T6.T6")
    return (station, unit, part) if branch.kind == "transformer" else (station_of(branch.from_bus), stem, part)


def branch_id(branch: Branch) -> str:
    """The archive's own name for a branch. Only the HVDC link's are spelled as in vSPD."""
    if branch.kind == "hvdc":
        return branch.name
    station, name, part = branch_keys(branch)
    return f"{station:8}{name:{14 if branch.kind == 'line' else 4}}{part}"


class NetworkMembers:
    """One grid's network members, laid out once and then written for any number of cases."""

    def __init__(self, grid: Grid, least_enodes: int = 0) -> None:
        self._grid = grid
        self._enodes: list[Enode] = []
        self._numbered: Counter[tuple[str, int]] = Counter()
        # The HVDC link is in neither MSSNET, though its buses are.
        self._ac = np.flatnonzero([branch.kind != "hvdc" for branch in grid.branches])
        self._branches = [branch for branch in grid.branches if branch.kind != "hvdc"]
        self._ends = [(self._enode(b.from_bus), self._enode(b.to_bus)) for b in self._branches]
        self._equipment = [
            Equipment(node, self._enode(bus), factor) for node in grid.nodes for bus, factor in node.factors.items()
        ]
        buses = list(grid.buses)
        bare = sorted(set(buses) - {enode.bus for enode in self._enodes})
        shortfall = max(0, least_enodes - len(self._enodes) - len(bare))
        spare = [buses[n] for n in np.random.default_rng(0).integers(len(buses), size=shortfall)]
        for bus in bare + spare:
            self._enode(bus)
        self._enodes.sort(key=lambda enode: enode.id)
        self._enode_buses = np.array([grid.buses[enode.bus] for enode in self._enodes])
        self._islands = self._find_islands()
        static = self._static_lines()
        self._static = Deflated.of(encode(static) + ending(HEADING_LINES + len(static)))
        self._topology = Template(self._topology_lines())
        self._daily = Template(f"D,MSSDATA,PNODE,1.0,{INTERVAL},{row}" for row in self._daily_rows())

    def static(self, case: Case) -> Deflated:
        return self._static.after(encode(heading("MSSSETUP,NETDATA,SPD", case)))

    def topology(self, case: Case, bus_numbers: NDArray[np.bytes_]) -> Deflated:
        fields = {
            "bus": bus_numbers[self._enode_buses],
            "from_bus": bus_numbers[self._grid.from_buses[self._ac]],
            "to_bus": bus_numbers[self._grid.to_buses[self._ac]],
        }
        head = encode(heading("MSSSETUP,NETDATA,SPD", case))
        rows = self._topology.fill(1, fields).tobytes()
        return Deflated.of(head + rows + ending(HEADING_LINES + self._topology.line_count))

    def daily(self, case: Case) -> Deflated:
        columns = "INTERVAL,PNODENAME,ENODENAME,PNODETYPE,FACTOR,KEY1,KEY2,KEY3,KEY4,ISLAND"
        head = heading("EXPORTER,DAILY,ALL", case) + table("MSSDATA,PNODE", columns, [])
        intervals = len(case.solution)
        rows = self._daily.fill(intervals, {"interval": interval_column(case)} if case.grid.nodes else {})
        tail = encode(["C,PNODE dump time in seconds,     0.000"])
        count = len(head) + intervals * self._daily.line_count + 1
        return Deflated.of(b"".join([encode(head), rows.data, tail, ending(count)]))

    def _enode(self, bus: str) -> Enode:
        yard = station_of(bus), kv_of(bus)
        self._numbered[yard] += 1
        self._enodes.append(Enode(bus, self._numbered[yard]))
        return self._enodes[-1]

    def _find_islands(self) -> dict[str, int]:
        """1 for the North Island and 2 for the South, which is whatever AC branches join to Benmore."""
        grid, size = self._grid, len(self._grid.buses)
        ends = grid.from_buses[self._ac], grid.to_buses[self._ac]
        _, part = connected_components(coo_array((np.ones(len(self._ac)), ends), (size, size)), directed=False)
        south = {part[position] for bus, position in grid.buses.items() if station_of(bus) == "BEN"}
        return {bus: 2 if part[position] in south else 1 for bus, position in grid.buses.items()}

    def _static_lines(self) -> list[str]:
        def branch_row(branch: Branch, start: Enode, end: Enode) -> str:
            station, name, part = branch_keys(branch)
            if branch.kind == "line":
                keys, angles = f"{branch_id(branch):24},{station:8},{name:14},{part:2},LN", "0,0,0"
            else:
                keys = f"{branch_id(branch):26},{station:8},{name:4},{part:14},XF"
                angles = ",".join(["  0.000000"] * 3)
            return f"{keys},{start.id},{end.id},0,{angles}"

        def node_row(enode: Enode, equipment: str, kind: str) -> str:
            company = "NORTH " if self._islands[enode.bus] == 1 else "SOUTH "
            return f"{enode.id},{enode.place},{equipment},{enode.number:<4},SYN   ,{kind},{company}"

        def distribution(kind: str) -> list[str]:
            return [f"{e.enode.place},{e.id:14},    0.000" for e in self._equipment if e.type == kind]

        return [
            *table(
                "NETDATA,BRANCHNODE",
                "ID_BRANCH,KEY1,KEY2,KEY3,KEY4,ID_FROMENODE,ID_TOENODE,BRANCHTYPE,MINANGLE,MAXANGLE,NORMALANGLE",
                (branch_row(branch, *ends) for branch, ends in zip(self._branches, self._ends, strict=True)),
            ),
            *table(
                "NETDATA,NODE",
                "ID_ENODE,ID_ST,ID_KV,ID_EQUIPMENT,ID_ND,ID_AREA,EQUIPMENTTYPE,ID_COMPANY",
                [node_row(e.enode, f"{e.id:14}", e.type) for e in self._equipment]
                + [node_row(enode, f"{enode.number:<4}", "ND") for enode in self._enodes],
            ),
            *table("NETDATA,LOADDIST", "ID_ST,ID_KV,ID_LD,MW", distribution("LD")),
            *table("NETDATA,GENDIST", "ID_ST,ID_KV,ID_UN,MW", distribution("UN")),
        ]

    def _topology_lines(self) -> list[str]:
        digits = bus_digits(self._grid)
        return [
            *table(
                "NETDATA,ENODEBUS",
                "ID_ENODE,ID_BUS,ID_KV,ID_ST,ELECTRICAL_ISLAND,REFERENCE",
                (
                    f"{e.id},<bus:{digits}>,{kv_of(e.bus):<4},{station_of(e.bus):8},{self._islands[e.bus]},0"
                    for e in self._enodes
                ),
            ),
            *table(
                "NETDATA,BRANCHBUS",
                "ID_BRANCH,ID_FROMBUS,ID_TOBUS,SUSCEPTANCE,RESISTANCE,REMOVE",
                (
                    f"{branch_id(b):{24 if b.kind == 'line' else 26}},<from_bus:{digits}>,<to_bus:{digits}>,"
                    f"{-100 / b.reactance_pu:9.3f},{100 * b.resistance_pu:9.4f},{int(not b.connected)}"
                    for b in self._branches
                ),
            ),
        ]

    def _daily_rows(self) -> list[str]:
        def row(e: Equipment) -> str:
            station, kv = station_of(e.enode.bus), kv_of(e.enode.bus)
            enode = f"{e.type[0]} {station} {kv} {e.id}"
            island = "NI" if self._islands[e.enode.bus] == 1 else "SI"
            keys = f"{station},{kv},{e.id},{e.type}"
            return f"{e.node.name:30},{enode:24},{node_type(e.node)},{e.factor:g},{keys},{island}"

        nowhere = [f"{n.name:30},N/A,D,1,N/A,N/A,N/A,N/A,N/A" for n in self._grid.nodes if not n.factors]
        return sorted([row(equipment) for equipment in self._equipment] + nowhere)
