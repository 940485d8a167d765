"""The network of one solved interval: its branches, and the buses that its pricing nodes sit on.

Most of what describes it is the same from one archive to the next, and is parsed once. Only the bus
numbers, which change with every case, are parsed each time.
"""

import hashlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.warehouse.sources.spd.archive import REPLACE, Archive
from gridshare.warehouse.sources.spd.report import Report, Section, parse_one

_INTERVAL_IN_NAME = re.compile(r"_\d\d-[A-Za-z]{3}-\d{4}_\d\d_\d\d[^.]*?(?=_\d+\.)")
_BUSES = ["FROM_ID_BUS", "TO_ID_BUS"]
_SOLVED_BRANCH: dict[str, Any] = {
    **dict.fromkeys(("BRANCHNAME", "FROM_STATION", "TO_STATION", "FROM_KV", "TO_KV"), pl.String),
    **dict.fromkeys(_BUSES, pl.Int64),
    "MWMAX": pl.Float64,
    "DISCONNECTED": pl.Int8,
}
_KEYS = ["KEY1", "KEY2", "KEY3", "KEY4"]


@dataclass(frozen=True)
class Network:
    network_id: str
    branches: pl.DataFrame
    nodes: pl.DataFrame
    names: dict[str, str]  # each branch, by the BRANCHNAME that SPD gives it


@lru_cache(maxsize=16)
def _slot(digest: bytes) -> list[Any]:
    return []


def _once(content: list[bytes], make: Callable[[], Any]) -> Any:
    """What `make` gave for the same content, if that was recent."""
    digest = hashlib.sha256()
    for part in content:
        digest.update(len(part).to_bytes(8) + part)
    if not (slot := _slot(digest.digest())):
        slot.append(make())
    return slot[0]


def _content(*sections: Section) -> list[bytes]:
    return [part for section in sections for part in (",".join(section.columns).encode(), section.rows)]


def read_network(archive: Archive, solved_member: str) -> Network:
    solved = Report(archive, solved_member)
    static = Report(archive, archive.only("X.MSSNET", "the branch names"))
    topology = Report(archive, topology_member(archive, solved_member))
    daily = Report(archive, archive.only(".DAILY", "the pricing nodes"))
    case = solved.section("SOLUTION,CASE")
    interval = case.rows.decode("latin-1").split(",")[case.columns.index("INTERVAL")].strip()

    fixed = (
        static.section("NETDATA,BRANCHNODE"),
        static.section("NETDATA,NODE"),
        daily.section("MSSDATA,PNODE", interval),
    )
    model = _content(*fixed)
    model[-1] = model[-1].replace(interval.encode("latin-1"), b"")
    keys, placed = _once(model, lambda: _model(*fixed))

    section = solved.section("SOLUTION,BRANCH")
    branches = parse_one(section, _SOLVED_BRANCH)
    electrical = parse_one(topology.section("NETDATA,BRANCHBUS"), {"ID_BRANCH": pl.String, "SUSCEPTANCE": pl.Float64})
    buses = parse_one(topology.section("NETDATA,ENODEBUS"), {"ID_ENODE": pl.String, "ID_BUS": pl.Int64})
    placed = placed.join(buses, on="ID_ENODE", maintain_order="left")
    branches, placed = _renumber(branches, placed)
    state = [frame.hash_rows().to_numpy().tobytes() for frame in (branches, electrical, placed)]
    state += model[:2]
    network: Network = _once(state, lambda: _network(_branches(section, branches, keys, electrical), _nodes(placed)))
    return network


def topology_member(archive: Archive, solved_member: str) -> str:
    interval = _INTERVAL_IN_NAME.search(solved_member)
    matching = sorted(
        name for name in archive.ending(".MSSNET") if interval and f"{interval[0]}_".upper() in name.upper()
    )
    if not matching:
        raise InputError(f"{archive.shown_as}: has no *.MSSNET member with the buses of {solved_member}. {REPLACE}")
    return matching[0]


def _model(branch_nodes: Section, nodes: Section, pricing_nodes: Section) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Each branch's name and kind, and the equipment that each pricing node sits on."""
    transformer = pl.col("KEY4") == "XF"
    keys = parse_one(branch_nodes, dict.fromkeys(["ID_BRANCH", *_KEYS], pl.String)).select(
        BRANCHNAME="ID_BRANCH",
        branch=pl.when(transformer)
        .then(pl.format("{}_{}.{}", "KEY1", "KEY2", "KEY3"))
        .otherwise(pl.format("{}.{}", "KEY2", "KEY3")),
        kind=pl.when(transformer).then(pl.lit("transformer")).otherwise(pl.lit("line")),
    )
    columns = ("ID_ENODE", "ID_ST", "ID_KV", "ID_EQUIPMENT", "ID_ND", "EQUIPMENTTYPE")
    equipment = parse_one(nodes, dict.fromkeys(columns, pl.String)).select(
        "ID_ENODE",
        KEY1="ID_ST",
        KEY2="ID_KV",
        KEY3=pl.when(pl.col("EQUIPMENTTYPE") == "ND").then("ID_ND").otherwise("ID_EQUIPMENT"),
        KEY4="EQUIPMENTTYPE",
    )
    placed = (
        parse_one(pricing_nodes, dict.fromkeys(["PNODENAME", *_KEYS], pl.String) | {"FACTOR": pl.Float64})
        .join(equipment, on=_KEYS)
        .select(
            "ID_ENODE",
            node="PNODENAME",
            station="KEY1",
            kv=pl.col("KEY2").cast(pl.Float64, strict=False),
            factor="FACTOR",
        )
    )
    return keys, placed.drop_nulls("kv").sort("node", "ID_ENODE", "factor")


def _renumber(branches: pl.DataFrame, placed: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number buses as the sorted names first meet them, so that one grid always looks the same."""
    order = branches["BRANCHNAME"].arg_sort().to_numpy()
    ends = [branches[name].to_numpy() for name in _BUSES]
    on_nodes = placed["ID_BUS"].to_numpy()
    old, first_met = np.unique(np.concatenate([*(end[order] for end in ends), on_nodes]), return_index=True)
    new = first_met.argsort().argsort()
    return (
        branches.drop(_BUSES).hstack(
            [pl.Series(n, new[old.searchsorted(end)]) for n, end in zip(_BUSES, ends, strict=True)]
        ),
        placed.drop("ID_BUS").hstack([pl.Series("bus", new[old.searchsorted(on_nodes)])]),
    )


def _branches(section: Section, solved: pl.DataFrame, keys: pl.DataFrame, electrical: pl.DataFrame) -> pl.DataFrame:
    branches = (
        solved.join(keys, on="BRANCHNAME", how="left", maintain_order="left")
        .join(electrical, left_on="BRANCHNAME", right_on="ID_BRANCH", how="left", maintain_order="left")
        .select(
            "BRANCHNAME",
            # The HVDC branches are not in BRANCHNODE, and already have their final names.
            branch=pl.coalesce("branch", "BRANCHNAME"),
            kind=pl.col("kind").fill_null("line"),
            from_bus="FROM_ID_BUS",
            to_bus="TO_ID_BUS",
            from_station="FROM_STATION",
            to_station="TO_STATION",
            from_kv=pl.col("FROM_KV").cast(pl.Float64, strict=False),
            to_kv=pl.col("TO_KV").cast(pl.Float64, strict=False),
            connected=pl.col("DISCONNECTED") == 0,
            susceptance="SUSCEPTANCE",
            rating_mw="MWMAX",
        )
    )
    has_voltages = (pl.col("from_kv") + pl.col("to_kv")).is_finite().fill_null(False)
    faults = {
        "is listed twice": ~pl.col("branch").is_first_distinct(),
        "is not in the archive's BRANCHNODE table": pl.col("branch").str.contains(" "),
        "has a voltage that is not a finite number": ~has_voltages,
    }
    for fault, test in faults.items():
        if (rows := branches.select(test).to_series().arg_true()).len():
            raise section.error(rows[0], f"the branch {branches['branch'][rows[0]]} {fault}")
    return branches.sort("branch")


def _nodes(placed: pl.DataFrame) -> pl.DataFrame:
    factor = pl.col("factor").sum().round(9)  # rounding hides the order of the sum
    return placed.group_by("node", "bus").agg(pl.col("station", "kv").min(), factor).sort("node", "bus")


def _network(branches: pl.DataFrame, nodes: pl.DataFrame) -> Network:
    names = dict(branches.select("BRANCHNAME", "branch").rows())
    digest = hashlib.sha256((branches.write_csv() + nodes.write_csv()).encode()).hexdigest()[:16]
    named = pl.lit(digest).alias("network_id")
    return Network(
        digest, NETWORK.conform(branches.with_columns(named)), NETWORK_NODES.conform(nodes.with_columns(named)), names
    )
