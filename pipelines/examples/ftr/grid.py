"""The example's case archive, settings and permanent constraint."""

from datetime import datetime
from pathlib import Path

from gridshare.pipelines.examples.synthetic.archive import Branch, Grid, Node, hand_made_case, write_archive

MONTHS = ("2021-03", "2021-04", "2021-05", "2021-06")
FILES = {
    "MSS_*.ZIP": "A case archive: a sketch of the grid from Twizel to Otahuhu, with the HVDC link.",
    "ftr_constraints.csv": "A permanent security constraint, on flow south from Tokaanu.",
    "gridshare.toml": "The FTR periods and the hubs.",
}
_SETTINGS = f"""\
synthetic = true

[ftr]
months = [{", ".join(f'"{month}"' for month in MONTHS)}]
hubs = ["BEN2201", "OTA2201"]
"""
_CONSTRAINTS = """\
constraint,branch,coefficient,limit_mw
Central North Island southwards (synthetic),BPE_TKU1.1,-1,310
Central North Island southwards (synthetic),BPE_TKU2.1,-1,310
"""
# Corridor, circuits, kV, reactance in per unit, and rating in MW.
_CORRIDORS = (
    ("BEN_TWZ", ("",), 220, 0.02, 400),
    ("BEN_OHB", ("",), 220, 0.02, 550),
    ("OHB_TWZ", ("3",), 220, 0.01, 700),
    ("BPE_HAY", ("1", "2"), 220, 0.08, 620),
    ("BPE_LTN", ("1",), 220, 0.02, 700),
    ("HAY_LTN", ("1",), 220, 0.07, 700),
    ("BPE_TKU", ("1", "2"), 220, 0.16, 380),
    ("TKU_WKM", ("1", "2"), 220, 0.06, 420),
    ("BPE_BRK", ("1", "2"), 220, 0.08, 650),
    ("BRK_SFD", ("1", "2"), 220, 0.08, 480),
    ("HLY_SFD", ("",), 220, 0.22, 470),
    ("HLY_OHW", ("1", "2"), 220, 0.02, 700),
    ("OHW_OTA", ("1", "2"), 220, 0.05, 620),
    ("OHW_WKM", ("1",), 220, 0.09, 610),
    ("OTA_WKM", ("1", "2"), 220, 0.18, 320),
    ("BPE_WDV", ("1",), 110, 0.05, 60),
)


def sketch() -> Grid:
    branches = [
        Branch(f"{name}{circuit}.1", f"{name[:3]} {kv}", f"{name[4:]} {kv}", reactance_pu, rating_mw=rating_mw)
        for name, circuits, kv, reactance_pu, rating_mw in _CORRIDORS
        for circuit in circuits
    ]
    branches.append(Branch("BPE_T1.T1", "BPE 220", "BPE 110", rating_mw=100))
    for pole, south, north in ((1, "T30", "T25"), (2, "T28", "T23")):
        benmore, haywards = f"BEN 144 P{pole}", f"HAY 144 P{pole}"
        branches += [
            Branch(f"BEN_{south}.{south}", "BEN 220", benmore, rating_mw=2000),
            Branch(f"HAY_{north}.{north}", "HAY 220", haywards, rating_mw=2000),
            Branch(f"BEN_HAY{pole}.1", benmore, haywards, rating_mw=700),
            Branch(f"HAY_BEN{pole}.1", haywards, benmore, rating_mw=700),
        ]
    return Grid(branches, [Node(f"{station}2201", f"{station} 220") for station in ("BEN", "HAY", "OTA", "TWZ", "WKM")])


def write(folder: Path) -> None:
    # Only its network is used, so it carries no power. Any real archive since is later, and so is preferred.
    write_archive(folder, hand_made_case(sketch(), datetime(2013, 6, 1)))
    (folder / "gridshare.toml").write_text(_SETTINGS, encoding="utf-8")
    (folder / "ftr_constraints.csv").write_text(_CONSTRAINTS, encoding="utf-8")
