"""The flows and volumes of one day's solved intervals, and the networks that they are on."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.codes import coded
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits
from gridshare.warehouse.sources.spd.archive import Archive
from gridshare.warehouse.sources.spd.network import Network, read_network
from gridshare.warehouse.sources.spd.report import Report, Section, parse

_BRANCH = {
    "BRANCHNAME": pl.Categorical,
    "FROM_MW": pl.Float64,
    "TO_MW": pl.Float64,
    "BRANCHLOSSES": pl.Float64,
    "DISCONNECTED": pl.Int8,
}
_PNODE = {"PNODENAME": pl.Categorical, "LOAD": pl.Float64, "GENERATION": pl.Float64}


class BadFiles(Exception):
    """Files that could not be read, each with its message."""

    def __init__(self, faults: dict[str, str]) -> None:
        self.faults = faults


@dataclass(frozen=True)
class Solutions:
    """`interval` is a position in the list that was asked for."""

    branches: pl.DataFrame  # interval, branch, from_mw, to_mw, loss_mw
    nodes: pl.DataFrame  # interval, node, generation_mw, load_mw
    networks: list[Network]  # one for each interval


def network_of(folder: Path, file: str, member: str, limits: Limits) -> Network:
    try:
        with Archive(folder / file, file, limits) as archive:
            return read_network(archive, member)
    except InputError as error:
        raise BadFiles({file: str(error)}) from error


def read_solutions(folder: Path, members: Sequence[tuple[str, str]], limits: Limits) -> Solutions:
    """`members` are (file, member), in order of time."""
    branch_sections, node_sections = _sections(folder, members, limits)
    branches = _rows(members, branch_sections, _BRANCH, "BRANCHNAME")
    nodes = _rows(members, node_sections, _PNODE, "PNODENAME")
    nodes = nodes.with_columns(live=(nodes.rows["LOAD"] != 0) | (nodes.rows["GENERATION"] != 0))
    branches = branches.with_columns(live=branches.rows["DISCONNECTED"] == 0)

    networks: list[Network] = []
    spans = []
    while (start := len(networks)) < len(members):
        network = network_of(folder, *members[start], limits)
        end = min(
            branches.first_stranger(start, network.names.keys(), live_only=False),
            branches.first_stranger(start, branches.live_in(start), live_only=True),
            nodes.first_stranger(start, {*network.nodes["node"].to_list(), *nodes.live_in(start)}, live_only=True),
        )
        final = pl.Series([network.names.get(name) for name in branches.names], dtype=pl.Categorical)
        spans.append(final.gather(branches.codes[branches.span(start, end)]))
        networks += [network] * (end - start)

    return Solutions(
        branches.rows.select(
            interval="section",
            branch=pl.concat(spans),
            from_mw="FROM_MW",
            to_mw="TO_MW",
            loss_mw="BRANCHLOSSES",
        ),
        nodes.rows.with_columns(node=pl.Series(nodes.names, dtype=pl.Categorical).gather(nodes.codes))
        .filter("live")
        .select(interval="section", node="node", generation_mw="GENERATION", load_mw="LOAD"),
        networks,
    )


@dataclass(frozen=True)
class _Rows:
    """A table over many intervals, with each row's name as a position in `names`.

    Reading a network is slow, so one serves until something is in service that it does not have in
    service. An outage does not end it: it still shows which region the idle equipment is in.
    """

    rows: pl.DataFrame
    names: list[str]
    codes: NDArray[np.integer]
    starts: NDArray[np.integer]

    def with_columns(self, live: pl.Series) -> "_Rows":
        return replace(self, rows=self.rows.with_columns(live=live))

    def span(self, start: int, end: int) -> slice:
        return slice(int(self.starts[start]), int(self.starts[end]))

    def live_in(self, interval: int) -> set[str]:
        rows = self.span(interval, interval + 1)
        return {self.names[code] for code in self.codes[rows][self.rows["live"][rows].to_numpy()].tolist()}

    def first_stranger(self, start: int, known: Container[str], live_only: bool) -> int:
        """The first interval after `start` with a name that is not known."""
        count = len(self.starts) - 1
        rows = self.span(start + 1, count)
        strange = np.array([name not in known for name in self.names])[self.codes[rows]]
        if live_only:
            strange &= self.rows["live"][rows].to_numpy()
        return int(self.rows["section"][rows.start + int(strange.argmax())]) if strange.any() else count


def _sections(folder: Path, members: Sequence[tuple[str, str]], limits: Limits) -> tuple[list[Section], list[Section]]:
    by_file: dict[str, list[str]] = {}
    for file, member in members:
        by_file.setdefault(file, []).append(member)
    found, faults = {}, {}
    for file, names in by_file.items():
        try:
            with Archive(folder / file, file, limits) as archive:
                for member in names:
                    report = Report(archive, member)
                    nodes = report.section("SOLUTION,PNODE")
                    branches = report.section("SOLUTION,BRANCH")
                    if empty := [section for section in (nodes, branches) if not section.row_count]:
                        raise empty[0].error(-1, "the table has no rows")
                    found[file, member] = branches, nodes
        except InputError as error:
            faults[file] = str(error)
    if faults:
        raise BadFiles(faults)
    return [found[key][0] for key in members], [found[key][1] for key in members]


def _rows(
    members: Sequence[tuple[str, str]],
    sections: list[Section],
    dtypes: dict[str, Any],
    name: str,
) -> _Rows:
    try:
        return _coded(sections, dtypes, name)
    except InputError:
        faults: dict[str, str] = {}
        for (file, _), section in zip(members, sections, strict=True):
            try:
                _coded([section], dtypes, name)
            except InputError as error:
                faults.setdefault(file, str(error))
        raise BadFiles(faults) from None


def _coded(sections: list[Section], dtypes: dict[str, Any], name: str) -> _Rows:
    rows = parse(sections, dtypes)
    names, codes = coded(rows[name], strip=True)
    starts = np.cumsum([0, *(section.row_count for section in sections)])
    cells = rows["section"].to_numpy().astype(np.int64) * names.len() + codes
    if (counts := np.bincount(cells)).max() > 1:
        row = int(np.flatnonzero(counts[cells] > 1)[-1])
        section = rows["section"][row]
        raise sections[section].error(row - starts[section], f"{names[int(codes[row])]} is listed twice")
    return _Rows(rows, names.to_list(), codes, starts)
