"""The network of one solved interval: its branches, and the buses that its pricing nodes sit on."""

import hashlib
import re
from dataclasses import dataclass, replace

import polars as pl

from contracts.errors import InputError
from contracts.network import NETWORK, NETWORK_NODES
from warehouse.sources.spd.archive import REPLACE, Archive
from warehouse.sources.spd.report import Report, Section, parse_one

_INTERVAL_IN_NAME = re.compile(r"_\d\d-[A-Za-z]{3}-\d{4}_\d\d_\d\d[^.]*?(?=_\d+\.)")
_SOLVED_BRANCH = {
    "BRANCHNAME": pl.String,
    "FROM_ID_BUS": pl.Int64,
    "TO_ID_BUS": pl.Int64,
    "FROM_STATION": pl.String,
    "TO_STATION": pl.String,
    "FROM_KV": pl.String,
    "TO_KV": pl.String,
    "MWMAX": pl.Float64,
    "DISCONNECTED": pl.Int8,
}


@dataclass(frozen=True)
class Network:
    network_id: str
    branches: pl.DataFrame
    nodes: pl.DataFrame
    names: pl.DataFrame  # BRANCHNAME, as SPD spells it, and branch


def read_network(archive: Archive, solved_member: str) -> Network:
    solved = Report(archive, solved_member)
    static = Report(archive, archive.only("X.MSSNET", "the branch names"))
    topology = Report(archive, _topology_member(archive, solved_member))
    daily = Report(archive, archive.only(".DAILY", "the pricing nodes"))
    interval = parse_one(solved.section("SOLUTION,CASE"), {"INTERVAL": pl.String})["INTERVAL"][0]

    branches = _branches(solved, static, topology)
    nodes = _nodes(_rows_of(daily.section("MSSDATA,PNODE"), interval), static, topology)
    names = branches.select("BRANCHNAME", "branch")
    branches, nodes = _renumber(branches, nodes)
    branches = NETWORK.conform(branches.with_columns(network_id=pl.lit("")))
    nodes = NETWORK_NODES.conform(nodes.with_columns(network_id=pl.lit("")))
    digest = hashlib.sha256((branches.write_csv() + nodes.write_csv()).encode()).hexdigest()[:16]
    named = pl.lit(digest).alias("network_id")
    return Network(digest, branches.with_columns(named), nodes.with_columns(named), names)


def _topology_member(archive: Archive, solved_member: str) -> str:
    interval = _INTERVAL_IN_NAME.search(solved_member)
    members = [name for name in archive.ending(".MSSNET") if _INTERVAL_IN_NAME.search(name)]
    matching = sorted(name for name in members if interval and f"{interval[0]}_".upper() in name.upper())
    if not matching:
        raise InputError(f"{archive.shown_as}: has no *.MSSNET member with the buses of {solved_member}. {REPLACE}")
    return matching[0]


def _rows_of(section: Section, interval: str) -> Section:
    """The daily table repeats for every interval; cutting one out saves parsing the rest."""
    mark, rows = f",{interval},".encode("latin-1"), section.rows
    if (first := rows.find(mark)) < 0:
        raise section.error(-1, f"there are no rows for {interval}")
    start, end = rows.rfind(b"\n", 0, first) + 1, rows.index(b"\n", rows.rfind(mark)) + 1
    kept = [line for line in rows[start:end].splitlines(keepends=True) if mark in line]
    return replace(section, rows=b"".join(kept), row_count=len(kept), offset=section.offset + start)


def _branches(solved: Report, static: Report, topology: Report) -> pl.DataFrame:
    keys = parse_one(
        static.section("NETDATA,BRANCHNODE"),
        dict.fromkeys(("ID_BRANCH", "KEY1", "KEY2", "KEY3", "KEY4"), pl.String),
    )
    electrical = parse_one(topology.section("NETDATA,BRANCHBUS"), {"ID_BRANCH": pl.String, "SUSCEPTANCE": pl.Float64})
    transformer = pl.col("KEY4") == "XF"
    section = solved.section("SOLUTION,BRANCH")
    branches = (
        parse_one(section, _SOLVED_BRANCH)
        .join(keys, left_on="BRANCHNAME", right_on="ID_BRANCH", how="left", maintain_order="left")
        .join(electrical, left_on="BRANCHNAME", right_on="ID_BRANCH", how="left", maintain_order="left")
        .select(
            "BRANCHNAME",
            # The HVDC branches are not in BRANCHNODE, and already have their final names.
            branch=pl.when(transformer)
            .then(pl.format("{}_{}.{}", "KEY1", "KEY2", "KEY3"))
            .otherwise(pl.format("{}.{}", "KEY2", "KEY3"))
            .fill_null(pl.col("BRANCHNAME")),
            kind=pl.when(transformer).then(pl.lit("transformer")).otherwise(pl.lit("line")),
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
    faults = {
        "is listed twice": ~pl.col("branch").is_first_distinct(),
        "is not in the archive's BRANCHNODE table": pl.col("branch").str.contains(" "),
        "has a voltage that is not a finite number": ~(pl.col("from_kv") + pl.col("to_kv"))
        .is_finite()
        .fill_null(False),
    }
    for fault, test in faults.items():
        if (rows := branches.select(test).to_series().arg_true()).len():
            raise section.error(rows[0], f"the branch {branches['branch'][rows[0]]} {fault}")
    return branches.sort("branch")


def _nodes(pricing_nodes: Section, static: Report, topology: Report) -> pl.DataFrame:
    keys = ["KEY1", "KEY2", "KEY3", "KEY4"]
    placed = parse_one(pricing_nodes, dict.fromkeys(["PNODENAME", *keys], pl.String) | {"FACTOR": pl.Float64})
    equipment = parse_one(
        static.section("NETDATA,NODE"),
        dict.fromkeys(("ID_ENODE", "ID_ST", "ID_KV", "ID_EQUIPMENT", "ID_ND", "EQUIPMENTTYPE"), pl.String),
    ).select(
        "ID_ENODE",
        KEY1="ID_ST",
        KEY2="ID_KV",
        KEY3=pl.when(pl.col("EQUIPMENTTYPE") == "ND").then("ID_ND").otherwise("ID_EQUIPMENT"),
        KEY4="EQUIPMENTTYPE",
    )
    buses = parse_one(topology.section("NETDATA,ENODEBUS"), {"ID_ENODE": pl.String, "ID_BUS": pl.Int64})
    return (
        placed.join(equipment, on=keys)
        .join(buses, on="ID_ENODE")
        .group_by(node="PNODENAME", bus="ID_BUS")
        .agg(
            station=pl.col("KEY1").min(),
            kv=pl.col("KEY2").cast(pl.Float64, strict=False).min(),
            factor=pl.col("FACTOR").sum().round(9),  # rounding hides the order of the sum
            equipment=pl.col("ID_ENODE").min(),
        )
        .drop_nulls("kv")
        .sort("node", "equipment")
    )


def _renumber(branches: pl.DataFrame, nodes: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Number buses as the sorted names first meet them, so that one grid always looks the same."""
    old = pl.concat([branches["from_bus"], branches["to_bus"], nodes["bus"]]).unique(maintain_order=True)
    new = pl.int_range(old.len(), dtype=pl.Int32, eager=True)
    return (
        branches.with_columns(pl.col("from_bus", "to_bus").replace_strict(old, new)),
        nodes.with_columns(pl.col("bus").replace_strict(old, new)),
    )
