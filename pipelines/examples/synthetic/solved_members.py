"""The SPDSOLVED members: an interval's flows and volumes, in the market's column layout of 2020."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gridshare.pipelines.examples.synthetic.case import Case
from gridshare.pipelines.examples.synthetic.grid import Branch, Grid, kv_of, station_of
from gridshare.pipelines.examples.synthetic.network_members import branch_id, bus_digits, node_type
from gridshare.pipelines.examples.synthetic.report import (
    INTERVAL,
    LABEL,
    encode,
    ending,
    interval_column,
    interval_text,
    run_stamp,
    table,
)
from gridshare.pipelines.examples.synthetic.template import Template
from gridshare.pipelines.examples.synthetic.zipping import Deflated

CASE_COLUMNS = (
    "CASEID,INTERVAL,TIMEPERIODLENGTH,SPDVERSION,NONPHYSICALLOSSSTATUS,SYSTEMLOSSES,ROUNDPOWERACTIVE,HVDCBIPOLEREMOVED"
)
BUS_COLUMNS = "INTERVAL,ID_BUS,ID_ST,ID_KV,LOAD,GENERATION,MW_IMBALANCE,ANGLE,PRICE"
PNODE_COLUMNS = (
    "INTERVAL,PNODENAME,PNODETYPE,DISCONNECTED,LOAD,GENERATION,INITIALMW,PRICE,LOCATIONFACTOR,MW_IMBALANCE,"
    "BADSCADAGEN,BADSCADALOAD,REQDLOAD,DEAD,DISPATCHABLE"
)
BRANCH_COLUMNS = (
    "INTERVAL,BRANCHNAME,FROM_ID_BUS,TO_ID_BUS,FROM_STATION,TO_STATION,FROM_KV,TO_KV,FIXEDLOSS,FROM_MW,TO_MW,"
    "MWMAX,MARGINALPRICE,BRANCHLOSSES,NONPHYSICALLOSS,DISCONNECTED"
)


class SolvedMembers:
    """One grid's solved members, laid out once. Prices and angles are not modelled, and stay zero."""

    def __init__(self, grid: Grid, filler_lines: Sequence[str] = ()) -> None:
        digits = bus_digits(grid)
        buses = (
            f"{INTERVAL},<bus:{digits}>,{station_of(bus)},{kv_of(bus)},<bus_load:10.4>,<bus_generation:10.4>,"
            "    0.0000,<angle:10.4>,<bus_price:15.4>"
            for bus in grid.buses
        )
        nodes = (
            f"{INTERVAL},{node.name},{node_type(node)},{int(not node.factors)},<load:10.4>,<generation:10.4>,"
            "<initial:10.4>,<price:15.4>,<location_factor:15.4>,    0.0000,    0.0000,    0.0000,"
            f"<required:12.3>,{int(not node.factors)},0"
            for node in grid.nodes
        )
        self._template = Template(
            [
                *table("SOLUTION,BUS", BUS_COLUMNS, buses),
                *table("SOLUTION,PNODE", PNODE_COLUMNS, nodes),
                *table("SOLUTION,BRANCH", BRANCH_COLUMNS, (_branch_row(b, digits) for b in grid.branches)),
                *filler_lines,
            ]
        )

    def intervals(
        self, case: Case, bus_numbers: NDArray[np.bytes_], filler_fields: Mapping[str, NDArray[Any]]
    ) -> Iterator[Deflated]:
        grid, solution = case.grid, case.solution
        sent = solution.flows_mw
        received = sent - np.sign(sent) * solution.losses_mw
        fields = {
            "interval": interval_column(case),
            "bus": bus_numbers,
            "bus_load": solution.load_mw @ grid.node_shares,
            "bus_generation": solution.generation_mw @ grid.node_shares,
            "load": solution.load_mw,
            "generation": solution.generation_mw,
            "from_bus": bus_numbers[grid.from_buses],
            "to_bus": bus_numbers[grid.to_buses],
            "from_mw": np.where(sent > 0, sent, received),
            "to_mw": np.where(sent > 0, received, sent),
            "losses": solution.losses_mw,
            **filler_fields,
        }
        bodies = self._template.fill(len(solution), fields)
        comments = [
            f"C,SPD,SOLUTION,SPD V0.0.0, Solution generated at {run_stamp(case)}",
            f"C,SPD solution to case {case.id}: {LABEL}",
        ]
        for clock, losses_mw, body in zip(case.clock_times, solution.losses_mw.sum(axis=1), bodies, strict=True):
            row = f"{case.id},{interval_text(clock)},{case.interval_minutes:<2},V0.0.0,0,{losses_mw:10.3f},0,0"
            head = comments + table("SOLUTION,CASE", CASE_COLUMNS, [row])
            tail = ending(len(head) + self._template.line_count, width=12)
            yield Deflated.of(b"".join([encode(head), body.data, tail]))


def _branch_row(branch: Branch, digits: int) -> str:
    ends = branch.from_bus, branch.to_bus
    station_width, kv_width = (0, 0) if branch.kind == "hvdc" else (8, 4)
    stations = ",".join(station_of(bus).ljust(station_width) for bus in ends)
    voltages = ",".join(str(kv_of(bus)).ljust(kv_width) for bus in ends)
    return (
        f"{INTERVAL},{branch_id(branch)},<from_bus:{digits}>,<to_bus:{digits}>,{stations},{voltages},"
        f"    0.0000,<from_mw:12.3>,<to_mw:12.3>,{branch.rating_mw:12.3f},     0.00,<losses:12.5>,     0.00,"
        f"{int(not branch.connected)}"
    )
