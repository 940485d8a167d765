"""Writes a case as an SPD case archive in the market's format. The same case gives the same bytes.

grid = Grid(
    [Branch("AAA_BBB.1", "AAA 220", "BBB 220"), Branch("BBB_T1.T1", "BBB 220", "BBB 33")],
    [Node("AAA2201 AAA0", "AAA 220"), Node("BBB0331", "BBB 33")],
)
case = hand_made_case(
    grid,
    datetime(2024, 6, 1),
    flows_mw={"AAA_BBB.1": [100, 50], "BBB_T1.T1": [100, 50]},
    generation_mw={"AAA2201 AAA0": [100, 50]},
    load_mw={"BBB0331": [100, 50]},
)
path = write_archive(folder, case)
"""

from functools import lru_cache
from pathlib import Path

from gridshare.pipelines.examples.synthetic.case import (
    DISPATCH,
    FINAL_PRICING,
    FORECAST,
    REAL_TIME_PRICE,
    Case,
    hand_made_case,
)
from gridshare.pipelines.examples.synthetic.filler import ENODES, filler_fields, filler_lines
from gridshare.pipelines.examples.synthetic.grid import Branch, Grid, Node
from gridshare.pipelines.examples.synthetic.network_members import NetworkMembers, shuffled_bus_numbers
from gridshare.pipelines.examples.synthetic.report import (
    encode,
    ending,
    heading,
    interval_in_name,
    interval_text,
    table,
)
from gridshare.pipelines.examples.synthetic.solved_members import SolvedMembers
from gridshare.pipelines.examples.synthetic.zipping import Deflated, write_zip

__all__ = [
    "DISPATCH",
    "FINAL_PRICING",
    "FORECAST",
    "REAL_TIME_PRICE",
    "Branch",
    "Case",
    "Grid",
    "Node",
    "hand_made_case",
    "write_archive",
]

MODES = {
    DISPATCH: ("RTD", "Real Time Dispatch"),
    REAL_TIME_PRICE: ("RTP", "Real Time Pricing"),
    FINAL_PRICING: ("FP", "Final Pricing"),
}
OTHER_MODE = ("SCHEDULE", "Forecast Schedule")


def write_archive(folder: Path, case: Case, *, filler: bool = False) -> Path:
    """With `filler`, members also carry the bulk that real ones have and the method does not read."""
    network, solved = _layout(case.grid, filler)
    fields = filler_fields(case) if filler else {}
    bus_numbers = shuffled_bus_numbers(case)
    stem = f"MSS_{case.id}_0X"
    intervals = [interval_in_name(clock) for clock in case.clock_times]
    solved_names = [f"{stem}.0_{interval}_0.SPDSOLVED" for interval in intervals]
    topology_names = [f"{stem}_{interval}_0.MSSNET" for interval in intervals]
    members = {
        **dict(zip(solved_names, solved.intervals(case, bus_numbers, fields), strict=True)),
        f"{stem}.DAILY": network.daily(case),
        f"{stem}.MDBCTRL": _control(case, stem, topology_names),
        f"{stem}.MSSNET": network.static(case),
        **dict.fromkeys(topology_names, network.topology(case, bus_numbers)),
    }
    path = folder / f"{stem}.ZIP"
    write_zip(path, members)
    return path


@lru_cache(maxsize=8)
def _layout(grid: Grid, filler: bool) -> tuple[NetworkMembers, SolvedMembers]:
    if filler:
        return NetworkMembers(grid, ENODES), SolvedMembers(grid, filler_lines(grid))
    return NetworkMembers(grid), SolvedMembers(grid)


def _control(case: Case, stem: str, topology_names: list[str]) -> Deflated:
    short_name, long_name = MODES.get(case.case_type, OTHER_MODE)
    intervals = [interval_text(clock) for clock in case.clock_times]
    lines = [
        *heading("EXPORTER,MDBCTRL,ALL", case),
        *table(
            "MDBCTRL,CASE",
            "MAJORRELEASE,MINORRELEASE,STUDYMODE,CASENAME,CASEID,CASEFILE,MAXSPDITERATION,DC_SENSITIVITIES,"
            "SHADOWANDREDUCEDDATA,SENSITIVITYDATA,INTERVALDURATION,CNSTRBINDPCTG,RUN_SRC,MODESHORTNAME,"
            "MODELONGNAME",
            [
                f"0,4,{case.case_type},SYNTHETIC {short_name} {intervals[0]},{case.id},{stem},1,0,0,0,"
                f"{case.interval_minutes},1,0,{short_name},{long_name}"
            ],
        ),
        *table(
            "MDBCTRL,TOPFILE",
            "INTERVAL,TOPFILENAME",
            (f"{interval},{name}" for interval, name in zip(intervals, topology_names, strict=True)),
        ),
    ]
    return Deflated.of(encode(lines) + ending(len(lines)))
