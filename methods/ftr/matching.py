"""Which branches of a network an outage block takes out. The policy leaves this to the Grid Owner, so it is ours.

An outage list writes ABC_DEF_1 for a circuit and ABC_T1 for a transformer. The network writes ABC_DEF1.1, with a
suffix for each section or winding, and often leaves out the number of a circuit that has no twin.

A block matches by `name` (OTA_WKM_1 is OTA_WKM1.1, and OTA_T3 is all its windings), by `stations` (OHB_TWZ_3 is
OHB_TWZ.1), or by `sections` (BOB_WIR_1 is the part of BOB_OTA1 between those stations).
"""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl

from gridshare.contracts.ftr import outages as t
from gridshare.methods.names import refuse_rows, refuse_unknown
from gridshare.methods.regions.timeline import HVDC_NAME

_CIRCUIT_BLOCK = re.compile(r"((?:[A-Z]{3}_){2,})(\d)")
_CIRCUIT_NAME = re.compile(r"([A-Z]{3}(?:_[A-Z]{3})+)(\d?)")
_TRANSFORMER_BLOCK = re.compile(r"[A-Z]{3}_T\d+[A-Z]?")
# Equipment whose code could pass for a station's.
_NOT_STATIONS = frozenset(("AVR", "CBL", "DIS", "FDR", "GXP", "LST", "RTU", "STC", "SVC"))
# Pole 3 took the place of Pole 1, and its circuit kept the number.
_POLES = {"POLE_2": t.POLE_2, "POLE_3": t.POLE_3, "BIPOLE": t.BIPOLE}
_HVDC_BLOCKS = {f"{end}_{name}": part for end in ("BEN", "HAY", "HVDC") for name, part in _POLES.items()} | {
    f"{ends}_{number}": part for ends in ("BEN_HAY", "HAY_BEN") for number, part in ((1, t.POLE_3), (2, t.POLE_2))
}


@dataclass(frozen=True)
class _Branch:
    name: str
    kind: str
    ends: frozenset[str]
    kv: float

    @property
    def asset(self) -> str:
        return self.name.partition(".")[0]


def ac_branches(network: pl.DataFrame) -> pl.DataFrame:
    """Without the HVDC link's poles."""
    return network.filter(~pl.col("branch").str.contains(HVDC_NAME))


class _Assets:
    """A network's circuits and transformers, each with its branches."""

    def __init__(self, network: pl.DataFrame) -> None:
        columns = ("branch", "kind", "from_station", "to_station", pl.max_horizontal("from_kv", "to_kv"))
        rows = ac_branches(network).sort("branch").select(columns).rows()
        self.branches = {name: _Branch(name, kind, frozenset(ends), kv) for name, kind, *ends, kv in rows}
        self.named: dict[str, list[_Branch]] = defaultdict(list)
        for branch in self.branches.values():
            self.named[branch.asset].append(branch)
        self.circuits: dict[str, list[tuple[set[str], list[_Branch]]]] = defaultdict(list)
        for asset, branches in self.named.items():
            if branches[0].kind == "line" and (parts := _CIRCUIT_NAME.fullmatch(asset)):
                self.circuits[parts[2]].append((set(parts[1].split("_")), branches))

    def match(self, block: str) -> tuple[list[_Branch], str | None]:
        for name in (block, re.sub(r"_(\d+[A-Z]?)$", r"\1", block)):
            if name in self.named:
                return self.named[name], "name"
        if _TRANSFORMER_BLOCK.fullmatch(block):
            banks = [branch for bank in "AB" for branch in self.named.get(block + bank, [])]
            return banks, "name" if banks else None
        if not (stations := _stations(block)):
            return [], None
        circuits = self.circuits[block[-1]] + self.circuits[""]
        whole = [
            branches
            for named, branches in circuits
            if named == stations or named < stations <= named.union(*(branch.ends for branch in branches))
        ]
        if whole:
            return (whole[0], "stations") if len(whole) == 1 else ([], None)
        sections = [b for _, branches in circuits for b in branches if len(b.ends) == 2 and b.ends <= stations]
        # They must join all the block's stations, in one way only and at one voltage.
        joined = len(sections) == len({b.ends for b in sections}) == len(stations) - 1
        return (sections, "sections") if joined and len({b.kv for b in sections}) == 1 else ([], None)


def _stations(block: str) -> set[str]:
    """Empty unless the block is named as a circuit."""
    parts = _CIRCUIT_BLOCK.fullmatch(block)
    stations = set(parts[1].strip("_").split("_")) if parts else set()
    return set() if stations & _NOT_STATIONS else stations


def _described(block: str, branches: list[_Branch], hvdc: str | None) -> dict[str, Any]:
    """Circuits are parallel if they join the same stations at the same voltage: bus numbers split at every tie."""
    lines, stations = [branch for branch in branches if branch.kind == "line"], _stations(block)
    if hvdc:
        equipment, group = t.HVDC, t.HVDC
    elif lines:
        joined = "-".join(sorted(stations or {end for line in lines for end in line.ends}))
        equipment, group = t.CIRCUIT, f"{joined} {max(line.kv for line in lines):g} kV" if "-" in joined else block
    elif branches:
        equipment, group = t.TRANSFORMER, " ".join(sorted({branch.asset for branch in branches}))
    elif stations:
        equipment, group = t.CIRCUIT, "-".join(sorted(stations))
    else:
        equipment, group = t.TRANSFORMER if _TRANSFORMER_BLOCK.fullmatch(block) else t.OTHER, block
    return {"outage_block": block, "hvdc": hvdc, "equipment": equipment, "counted_with": group}


def match_blocks(blocks: Iterable[str], network: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """`given` is the user's outage_branches."""
    assets, blocks = _Assets(network), sorted(set(blocks))
    refuse_unknown(given, "outage_block", blocks, "block")
    refuse_unknown(given, "branch", assets.branches, "branch of the AC network")
    refuse_rows(
        given.filter(
            pl.col("hvdc").is_not_null() & ((pl.len().over("outage_block") > 1) | pl.col("branch").is_not_null())
        ),
        "A block is either AC branches or one part of the HVDC link. Keep one or the other:",
        pl.col("outage_block"),
    )
    overrides, rows = given.partition_by("outage_block", as_dict=True), []
    for block in blocks:
        how: str | None
        if (own := overrides.get((block,))) is not None:
            branches = [assets.branches[name] for name in own["branch"].drop_nulls()]
            hvdc, how = own["hvdc"][0], f"{t.OUTAGE_BRANCHES.name}.csv"
        elif hvdc := _HVDC_BLOCKS.get(block):
            branches, how = [], "name"
        else:
            branches, how = assets.match(block)
        common = _described(block, branches, hvdc) | {"matched_by": how}
        rows += [common | {"branch": branch.name} for branch in branches] or [common]
    return t.OUTAGE_MATCHES.frame(rows)
