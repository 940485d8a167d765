"""A BBI's potential modelled regions, from the shift factors of its constraints (306 to 310)."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from gridshare.contracts.market.assumptions import HVDC
from gridshare.methods.market.grid import TERMINALS, Grid, Limit
from gridshare.methods.standard.market.regions import Regions

_ISLANDS = {"NI": "North Island", "SI": "South Island"}
_WORDS = {-1: "upstream of", 0: "parallel to", 1: "downstream of"}


def regions(grid: Grid, limits: Sequence[Limit], parallel_share: float) -> Regions:
    """A region is the nodes of an island that lie the same way from every constraint.

    A binding constraint lowers a node's price by its shift factor. So a node is upstream if its factor is near that of
    the sending end or beyond it, and downstream if it is near that of the receiving end.
    """
    ends = {HVDC: [grid.homes.filter(node=TERMINALS[island])["bus"].to_numpy() for island in ("SI", "NI")]}
    positions = {HVDC: np.where(grid.island_of.eq_missing("NI"), 1, -1)}
    names = grid.island_of.replace(_ISLANDS)
    for limit in limits:
        sending, receiving = (limit.by_bus[buses].mean() for buses in limit.ends)
        along = (sending + receiving - 2 * limit.by_bus) / max(sending - receiving, 1e-9)
        positions[limit.name] = position = (np.sign(along) * (np.abs(along).round(6) > parallel_share)).astype(int)
        ends[limit.name] = list(limit.ends)
        # The other island lies as the link's end does, which its name need not say.
        is_near = grid.island_of.eq_missing(grid.island_of[int(limit.ends[0][0])])
        names += (", " + pl.Series(position).replace_strict(_WORDS) + f" {limit.name}").set(~is_near, "")
    nodes = grid.homes.select("node", modelled_region=names[grid.homes["bus"]])
    held = pl.col("modelled_region").is_in(nodes["modelled_region"].implode())
    sides = pl.concat(
        pl.DataFrame(
            {
                "modelled_region": names,
                "position": position,
                "at_end": np.isin(range(len(names)), np.concatenate(ends[name])),
            }
        )
        .filter(held)
        .group_by("modelled_region")
        .agg(pl.col("position").first(), pl.col("at_end").any())
        .with_columns(constraint=pl.lit(name), hvdc=name == HVDC)
        for name, position in positions.items()
    )
    south, north = map(pl.Series, ends[HVDC])
    joined = [(grid.branches["from_bus"], grid.branches["to_bus"], False), (south, north, True)]
    pairs = pl.concat(pl.DataFrame({"a": names[a], "b": names[b], "hvdc": is_link}) for a, b, is_link in joined)
    links = pairs.filter(
        pl.col("a") != pl.col("b"), pl.all_horizontal(pl.col("a", "b").is_in(nodes["modelled_region"].implode()))
    )
    links = links.group_by(region_a=pl.min_horizontal("a", "b"), region_b=pl.max_horizontal("a", "b")).agg(
        pl.any("hvdc")
    )
    return Regions(nodes, links, sides)
