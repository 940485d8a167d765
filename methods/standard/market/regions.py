"""Potential modelled regions, and where each lies from each constraint (paragraphs 306 to 310).

A graph is a frame of edges, `from_node` and `to_node`. Its vertices are nodes or, where the user states the
regions, the regions themselves.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.names import refuse_rows
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard.market.owners import refuse_unknown_nodes

ENDS = ("from_node", "to_node")
_REGION = "modelled_region"


@dataclass(frozen=True)
class Regions:
    nodes: pl.DataFrame  # node, modelled_region
    links: pl.DataFrame  # region_a, region_b, hvdc
    sides: pl.DataFrame  # as constraint_sides, without bbi


def ends_of(edges: pl.DataFrame) -> pl.DataFrame:
    return pl.concat(edges.select("place", node=end) for end in ENDS)


def place(nodes: pl.DataFrame, regions: pl.DataFrame, table: str) -> pl.DataFrame:
    """`regions`, and those of `nodes` that take the region of their point of connection."""
    refuse_unknown_nodes(nodes, regions["node"], table)
    regions = regions.select("node", _REGION)
    others = nodes.select("node").unique().join(regions, on="node", how="anti")
    region = point_of_connection(pl.col("node")).replace_strict(regions["node"], regions[_REGION], default=None)
    return pl.concat([regions, others.with_columns(region.cast(pl.String).alias(_REGION))])


def derived_regions(branches: pl.DataFrame, constraints: pl.DataFrame, nodes: pl.DataFrame) -> Regions:
    """A region is a connected set of nodes that lie the same way from every constraint."""
    vertices = ends_of(branches)["node"].unique().sort()
    refuse_rows(
        ends_of(constraints).filter(~pl.col("node").is_in(vertices.implode())),
        "These constraints end at a node that is not in model_branches.csv. Correct it, or add its branches:",
        pl.format("unknown node {}", "node"),
    )
    edges = _numbered(pl.concat(each.select(ENDS) for each in (branches, constraints)), vertices)
    positions = np.array(list(_positions(edges, constraints, vertices).values()))
    alike = (positions[:, edges[:, 0]] == positions[:, edges[:, 1]]).all(axis=0)
    name = pl.format("{} region", pl.col("node").sort_by(~pl.col("is_end"), "node").first().over("piece"))
    regions = pl.DataFrame({"node": vertices, "piece": _pieces(edges[alike], vertices.len())})
    regions = regions.with_columns(is_end=pl.col("node").is_in(ends_of(constraints)["node"].implode()))
    regions = regions.with_columns(name.alias(_REGION))
    sides = _sides(regions[_REGION], positions, _between(constraints, regions))
    links = _links(_between(branches, regions), _between(constraints, regions))
    return Regions(place(nodes, regions, "model_branches.csv"), links, sides)


def stated_regions(
    stated: pl.DataFrame, links: pl.DataFrame, branches: pl.DataFrame, constraints: pl.DataFrame, nodes: pl.DataFrame
) -> Regions:
    nodes = pl.concat([nodes.select("place", "node"), ends_of(constraints), ends_of(branches)])
    regions = place(nodes, stated, "model_regions.csv")
    constraints = _between(constraints, regions)
    refuse_rows(
        constraints.filter(pl.col("from_node") == pl.col("to_node")),
        "A constraint separates modelled regions (paragraph 307), but these have both ends in one. Correct them, "
        "or model_regions.csv:",
        pl.format("{} is within {}", "constraint", "from_node"),
    )
    given = links.select(from_node="region_a", to_node="region_b", hvdc=pl.col("hvdc").fill_null(False))
    links = _links(_between(branches, regions), pl.concat([constraints.select(*ENDS, "hvdc"), given]))
    vertices = regions[_REGION].unique().sort()
    edges = _numbered(links.select(from_node="region_a", to_node="region_b"), vertices)
    positions = np.array(list(_positions(edges, constraints, vertices).values()))
    return Regions(regions, links, _sides(vertices, positions, constraints))


def _between(edges: pl.DataFrame, regions: pl.DataFrame) -> pl.DataFrame:
    return edges.with_columns(pl.col(ENDS).replace_strict(regions["node"], regions[_REGION], return_dtype=pl.String))


def _links(branches: pl.DataFrame, marked: pl.DataFrame) -> pl.DataFrame:
    return (
        pl.concat([branches.select(*ENDS, hvdc=False), marked.select(*ENDS, "hvdc")])
        .filter(pl.col("from_node") != pl.col("to_node"))
        .group_by(region_a=pl.min_horizontal(ENDS), region_b=pl.max_horizontal(ENDS))
        .agg(pl.col("hvdc").any())
    )


def _numbered(edges: pl.DataFrame, vertices: pl.Series) -> np.ndarray:
    return edges.select(pl.col(ENDS).cast(pl.Enum(vertices)).to_physical().cast(pl.Int64)).to_numpy().reshape(-1, 2)


def _pieces(edges: np.ndarray, count: int) -> np.ndarray:
    from scipy.sparse import coo_array, csgraph  # slow to import

    graph = coo_array((np.ones(len(edges)), (edges[:, 0], edges[:, 1])), shape=(count, count))
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


def _names(constraints: pl.DataFrame) -> Sequence[str]:
    return constraints["constraint"].unique().sort().to_list()


def _positions(edges: np.ndarray, constraints: pl.DataFrame, vertices: pl.Series) -> dict[str, np.ndarray]:
    """With a constraint's ends taken out, what touches only its sending ends is upstream, and only its receiving
    ends downstream. What touches both is electrically parallel (308(d))."""
    found = {}
    for name in _names(constraints):
        rows = constraints.filter(constraint=name)
        senders, receivers = _numbered(rows, vertices).T
        if np.intersect1d(senders, receivers).size:
            raise InputError(
                f"{rows['place'][0]}: the constraint {name} both leaves and reaches one node or region, so that "
                "is neither upstream nor downstream. Give each of its rows the same direction."
            )
        piece = _pieces(edges[~np.isin(edges, [senders, receivers]).any(axis=1)], vertices.len())
        up, down = (np.isin(piece, piece[edges[np.isin(edges, ends).any(axis=1)]]) for ends in (senders, receivers))
        position = down.astype(np.int8) - up
        position[senders], position[receivers] = -1, 1
        found[name] = position
    return found


def _sides(region_of: pl.Series, positions: np.ndarray, constraints: pl.DataFrame) -> pl.DataFrame:
    names = pl.DataFrame({"constraint": _names(constraints)}, schema={"constraint": pl.String})
    ends = pl.concat(constraints.select("constraint", pl.col(end).alias(_REGION), at_end=True) for end in ENDS)
    return (
        names.join(region_of.to_frame(_REGION), how="cross", maintain_order="left_right")
        .with_columns(position=pl.Series(positions.ravel(), dtype=pl.Int8))
        .unique()
        .join(constraints.select("constraint", "hvdc").unique(), on="constraint")
        .join(ends.unique(), on=["constraint", _REGION], how="left")
        .with_columns(pl.col("at_end").fill_null(False))
    )
