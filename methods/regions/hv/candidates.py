"""Possible HV boundaries (paragraph 386): from a table, such as the book's, or from a search."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

import polars as pl

from gridshare.contracts.regions.boundaries import HV_CANDIDATES
from gridshare.methods.names import code, refuse_near_twins
from gridshare.methods.parameters import cited_table
from gridshare.methods.regions.hv.graph import Cut, HvGraph


@dataclass(frozen=True)
class Candidate:
    name: str
    branches: tuple[str, ...]
    cut: Cut | None
    note: str = ""  # why it is not a cut, and which of its branches were passed over
    searched: bool = False  # rather than chosen by a person


def book_candidates() -> pl.DataFrame:
    return cited_table("hv-candidates-period-1.csv", HV_CANDIDATES)


def check_candidates(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "candidate")
    return rows.with_columns(code("branch"))


def candidate(graph: HvGraph, name: str, branches: Collection[str]) -> Candidate:
    cut = graph.cut(branches)
    notes = [cut] if isinstance(cut, str) else []
    if unknown := set(branches) - {line.name for line in graph.lines + graph.idle}:
        notes.append(f"The network has no HV branch {', '.join(sorted(unknown))}.")
    return Candidate(name, tuple(sorted(branches)), None if isinstance(cut, str) else cut, " ".join(notes))


def from_table(graph: HvGraph, table: pl.DataFrame, renamed: Mapping[str, str]) -> list[Candidate]:
    grouped = table.group_by("candidate").agg(pl.col("branch").replace(dict(renamed)).unique()).sort("candidate")
    return [candidate(graph, name, branches) for name, branches in grouped.rows()]


def from_search(graph: HvGraph, most_corridors: int) -> list[Candidate]:
    """Each is named after its corridors."""
    return [
        Candidate(
            " ".join(sorted({"-".join(graph.corridor(line)) for line in cut.lines})),
            tuple(line.name for line in cut.lines),
            cut,
            searched=True,
        )
        for cut in graph.search(most_corridors)
    ]


def from_book_and_search(graph: HvGraph, renamed: Mapping[str, str], most_corridors: int) -> list[Candidate]:
    """The book's candidates that have a branch in this grid, and every other cut that the search finds."""
    known = {line.name for line in graph.lines}
    books = [each for each in from_table(graph, book_candidates(), renamed) if known.intersection(each.branches)]
    named = {each.cut for each in books}
    return books + [each for each in from_search(graph, most_corridors) if each.cut not in named]
