"""Deriving the connection regions of one network from a window's flows (assumptions book 3.5.1)."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.regions.boundaries import BOUNDARY_TESTS
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.regions.grid import in_words
from gridshare.methods.regions.hv import candidates, regions
from gridshare.methods.regions.hv.criteria import Directions
from gridshare.methods.regions.hv.graph import HvGraph
from gridshare.methods.regions.hv.verdicts import Rules, choose_boundaries
from gridshare.methods.regions.lv import Limits, split_lv
from gridshare.methods.regions.naming import Name, name_regions
from gridshare.methods.regions.overrides import read_overrides
from gridshare.methods.regions.timeline import is_hvdc_link
from gridshare.methods.regions.window import WindowFlows

Source = Literal["auto", "table", "book", "search"]


@dataclass(frozen=True)
class Method:
    """The settings and parameters."""

    source: Source
    search_corridors: int
    high_voltage_kv: float
    hvdc_bus_kv: float
    isolation_trimmed_share: float
    negligible_mw: float
    rules: Rules
    limits: Limits


@dataclass(frozen=True)
class Judgement:
    """The analyst's tables, which may be empty."""

    candidates: pl.DataFrame
    overrides: pl.DataFrame
    named_by: Sequence[pl.DataFrame]  # lists of interfaces whose regions' names are kept, by preference


@dataclass(frozen=True)
class Derivation:
    interfaces: pl.DataFrame
    tests: pl.DataFrame
    percentiles: pl.DataFrame
    decisions: list[tuple[str, str]]  # subject, and text
    warnings: list[Doubt]


def derive(
    network: pl.DataFrame,
    nodes: pl.DataFrame,
    flows: WindowFlows,
    renamed: Mapping[str, str],
    judgement: Judgement,
    method: Method,
) -> Derivation:
    """`flows` has a series for each HV branch. `renamed` gives the present names of those that had others."""
    network = network.with_columns(pl.col("connected") | pl.col("branch").is_in(flows.usually_used))
    link = network.filter(is_hvdc_link(method.hvdc_bus_kv))
    directions = Directions(flows.series_mw, method.isolation_trimmed_share, method.negligible_mw)
    graph = HvGraph(network.join(link, on="branch", how="anti"), nodes, method.high_voltage_kv, directions.used)
    hv = [line.name for line in graph.lines + graph.idle]
    hv_overrides, lv_overrides = read_overrides(judgement.overrides, network, renamed, hv, link["branch"].to_list())

    possible, origin = _candidates(graph, judgement.candidates, renamed, method)
    boundaries, hv_tests = choose_boundaries(graph, directions, possible, hv_overrides, method.rules)
    region = regions.hv_regions(graph, boundaries)
    lv = split_lv(network, nodes, region, flows.mean_mw, lv_overrides, method.limits)
    interfaces = pl.concat(
        [
            regions.ac_interfaces(graph, boundaries, region),
            regions.hvdc_interfaces(link, network, region),
            lv.interfaces,
        ]
    )
    if interfaces.is_empty():
        raise InputError(
            f"No boundary passes its tests, with HV candidates from {origin}, so the grid is one region. Add "
            "candidates to hv_candidates.csv, force a boundary in boundary_overrides.csv, or widen the window."
        )

    lists = [listed.with_columns(pl.col("branch").replace(dict(renamed))) for listed in judgement.named_by]
    names = name_regions(interfaces, network, lists)
    lv_tests = lv.tests.with_columns(pl.col("branches").str.replace_all(" ", ", "), level=pl.lit("LV"))
    summary = (
        f"{len(names)} regions were derived from {directions.periods:,} trading periods, with HV candidates from "
        f"{origin}. results/boundary_tests.csv has the evidence."
    )
    overrides = [
        (o.name, f"The boundary {o.name} ({', '.join(o.branches)}) is {_DONE[o.action]}: {o.reason}")
        for o in hv_overrides + lv_overrides
    ]
    return Derivation(
        _named(interfaces, names, "region_a", "region_b", "reason").sort("branch"),
        BOUNDARY_TESTS.conform(pl.concat([hv_tests, _named(lv_tests, names, "detail")], how="diagonal")),
        directions.percentiles,
        [("regions", summary), *overrides, *_naming_decisions(names)],
        list(_warnings(possible, graph, flows, names)),
    )


_DONE = {"force": "forced", "forbid": "forbidden"}


def _candidates(
    graph: HvGraph, table: pl.DataFrame, renamed: Mapping[str, str], method: Method
) -> tuple[list[candidates.Candidate], str]:
    if method.source == "table" and table.is_empty():
        raise InputError('gridshare.toml: regions.candidates is "table", but hv_candidates.csv is absent or empty.')
    if method.source in ("auto", "table") and table.height:
        return candidates.from_table(graph, table, renamed), "hv_candidates.csv"
    if method.source == "book":
        return candidates.from_table(graph, candidates.book_candidates(), renamed), "the book"
    most = method.search_corridors
    search = f"a search of the cuts of up to {most} corridors"
    if method.source == "search":
        return candidates.from_search(graph, most), search
    return candidates.from_book_and_search(graph, renamed, most), f"the book and {search}"


def _named(frame: pl.DataFrame, names: Mapping[str, Name], *columns: str) -> pl.DataFrame:
    """Put the regions' names for their provisional ones, wherever those stand as whole words."""
    provisional = re.compile(rf"\b({'|'.join(map(re.escape, names))})\b")
    texts = {text for column in columns for text in frame[column].drop_nulls()}
    final = {text: provisional.sub(lambda found: names[found[0]].name, text) for text in texts}
    return frame.with_columns(pl.col(columns).replace(final))


def _naming_decisions(names: Mapping[str, Name]) -> Iterator[tuple[str, str]]:
    for each in sorted(names.values(), key=lambda each: each.name):
        if not each.matched:
            yield each.name, f"{each.name} matches no published region, so it is named after one of its stations."
        elif each.gained or each.lost:
            changes = (("gains", each.gained), ("loses", each.lost))
            how = " and ".join(f"{verb} {', '.join(branches)}" for verb, branches in changes if branches)
            yield each.name, f"{each.name} keeps its published name, but its boundary {how}."


def _warnings(
    possible: Sequence[candidates.Candidate], graph: HvGraph, flows: WindowFlows, names: Mapping[str, Name]
) -> Iterator[Doubt]:
    untested = [each.name for each in possible if each.cut is None]
    if untested and not any(each.searched for each in possible):  # a search makes up for them
        yield Doubt(
            f"These candidates do not cut the HV grid, so they were not tested: {in_words(untested)}. "
            "results/boundary_tests.csv says why.",
            Code.UNTESTED_BOUNDARY,
        )
    if silent := [line.name for line in graph.lines if line.name not in flows.mean_mw]:
        yield Doubt(
            f"There are no flows for {in_words(silent)}, so the tests of HV boundaries take them to carry nothing. "
            "Check their names in the table of flows, or add rows of 0.",
            Code.LINE_WITHOUT_FLOWS,
        )
    if moved := sorted(each.name for each in names.values() if each.matched and (each.gained or each.lost)):
        yield Doubt(
            f"These regions keep published names, but not the same boundaries: {in_words(moved)}. See decisions.csv.",
            Code.BOUNDARY_MOVED,
        )
