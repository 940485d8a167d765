"""The worst case of parallel circuits that are out in turn, which Rule 3 counts as "a single-circuit outage".

Losing a weak circuit can raise a capacity, so the worst turn of one group can depend on another's. Every combination is
solved, but groups that share no loop and no constraint cannot affect each other, and take their turns side by side.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np
import polars as pl
import scipy
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError
from gridshare.methods.ftr.grid import without
from gridshare.methods.grid.contingencies import factors_across
from gridshare.methods.grid.dc_flow import DcFlow

_NO_FLOW = 1e-9
_PAIR = ("from_hub", "to_hub")

Turn = tuple[str, ...]  # the outage blocks that are out together


def worst_limits(
    branches: pl.DataFrame,
    hubs: pl.DataFrame,
    constraints: pl.DataFrame,
    turns: pl.DataFrame,
    limits_of: Callable[[pl.DataFrame], pl.DataFrame],
    most: int,
) -> list[tuple[Turn, pl.DataFrame, pl.DataFrame]]:
    """The blocks out, the grid left and its limits, for the transfers whose worst case that is.

    `turns` is one month of outage_turns, with each block's branches.
    """

    def less(grid: pl.DataFrame, blocks: Turn) -> pl.DataFrame:
        return without(grid, turns.filter(pl.col("outage_block").is_in(blocks)))

    if turns.is_empty():
        return [((), branches, limits_of(branches))]
    mesh, loaded = _meshes(branches, hubs, [(turns, "counted_with"), (constraints, "constraint")])
    cases, searched = _cases(turns, branches.select("branch", mesh=mesh).filter(loaded), most), branches.filter(loaded)
    if not cases[1:]:
        return [(cases[0], left := less(branches, cases[0]), limits_of(left))]
    scores = []
    for number, blocks in enumerate(cases):
        limits = limits_of(less(searched, blocks))
        scores.append(limits.group_by(_PAIR).agg(pl.col("transfer_mw").round(6), case=pl.lit(number)))
    # Where the same limit binds in several cases, the next limit decides.
    worst = pl.concat(scores).sort("transfer_mw", "case").unique(_PAIR, keep="first", maintain_order=True)
    found = []
    for (number,), pairs in sorted(worst.partition_by("case", as_dict=True).items()):
        left = less(branches, cases[number])
        found.append((cases[number], left, limits_of(left).join(pairs, on=_PAIR, how="semi")))
    return found


def _meshes(
    branches: pl.DataFrame, hubs: pl.DataFrame, ties: Sequence[tuple[pl.DataFrame, str]]
) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """A label that branches share if loops or `ties` join them, and whether any transfer passes through that mesh."""
    start, end, buses = branches["from_bus"].to_numpy(), branches["to_bus"].to_numpy(), hubs["bus"].to_numpy()
    shape = DcFlow(start, end, np.ones(branches.height), int(np.concatenate([start, end, buses]).max()) + 1)
    joined = np.abs(factors_across(shape, start, end)) > _NO_FLOW
    for rows, name in ties:
        members = rows.join(branches.select("branch").with_row_index("at"), on="branch")
        joined[members["at"], members.select(pl.col("at").min().over(name)).to_series()] = True
    mesh = scipy.sparse.csgraph.connected_components(scipy.sparse.csr_array(joined), directed=False)[1]
    # From each hub's bus to the first of those in its island.
    first = buses[(shape.islands[buses, None] == shape.islands[buses]).argmax(axis=1)]
    passing = (np.abs(shape.transfer_factors(buses, first)) > _NO_FLOW).any(axis=0)
    return mesh, np.isin(mesh, mesh[passing])


def _cases(turns: pl.DataFrame, loaded: pl.DataFrame, most: int) -> list[Turn]:
    """Enough to give each loaded mesh every combination of its groups' turns. Any other group keeps its first."""
    groups = (
        turns.join(loaded, on="branch", how="left")
        .with_columns(pl.col("mesh").max().over("counted_with"))
        .group_by("mesh", "counted_with", "turn")
        .agg(pl.col("outage_block").unique())
        .sort("counted_with", "turn")
        .group_by("mesh", "counted_with", maintain_order=True)
        .agg("outage_block")
    )
    meshes = []
    for (mesh,), rows in groups.group_by("mesh", maintain_order=True):
        options = [each[:1] if mesh is None else each for each in rows["outage_block"].to_list()]
        if (count := math.prod(map(len, options))) > most:
            raise InputError(
                f"In {turns['month'][0]}, the circuits that are out in turn at {', '.join(rows['counted_with'])} make "
                f"{count:,} cases to solve, and the limit is {most:,}. Exclude the lesser outages in "
                "outage_exclusions.csv (Rule 4), or raise parameters.ftr_most_turn_cases in gridshare.toml."
            )
        meshes.append(list(product(*options)))
    return [
        tuple(sorted(block for cases in meshes for turn in cases[number % len(cases)] for block in turn))
        for number in range(max(map(len, meshes)))
    ]
