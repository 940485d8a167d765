"""Placing pricing nodes and meters on a network's buses.

A node goes on buses by the archive's own factors. A meter, which is named by its point and participant (WKM2201 TUAR),
goes where its point's nodes are.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.sources.estimate import BY_FACTORS, BY_STATION, BY_USER
from gridshare.methods.regions.grid import STAR_KV
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

_BUS = ["bus", "station", "kv"]
_POINT = "point_of_connection"


def place(
    wanted: pl.Series,
    branches: pl.DataFrame,
    nodes: pl.DataFrame,
    live: NDArray[np.bool_],
    given: pl.DataFrame,
    own_day: bool,
) -> pl.DataFrame:
    """The buses of each name in `wanted`, with factors that sum to 1. A name that has no place is left out.

    On the archive's own day, a node may truly be cut off from the grid, and then stays where the archive has it.
    """
    is_live = pl.col("bus").is_in(np.flatnonzero(live).tolist())
    nodes = nodes.select("node", *_BUS, "factor", point=point_of_connection(pl.col("node")))
    fed = _normalised(nodes.filter(is_live))
    points = fed.group_by("point", *_BUS).agg(exact_sum("factor"))
    stations = _stations(branches, nodes).filter(is_live)
    left = pl.DataFrame({"node": wanted}).with_columns(point=point_of_connection(pl.col("node")))
    told = left.join(given, left_on="point", right_on=_POINT).select("node", "point", at="placed_at")
    tiers = [
        (BY_FACTORS, left.join(fed, on="node")),
        (BY_FACTORS, left.join(points, on="point")),
        (BY_USER, told.join(points, left_on="at", right_on="point")),
        (BY_USER, _at_the_station(told, nodes, stations)),
        (BY_FACTORS, left.join(_normalised(nodes), on="node").filter(own_day)),
        (BY_STATION, _at_the_station(left.join(told, on="node", how="anti").with_columns(at="point"), nodes, stations)),
    ]
    found = pl.concat(
        rows.select("node", *_BUS, "factor", placed_by=pl.lit(how), tier=tier) for tier, (how, rows) in enumerate(tiers)
    )
    return _normalised(found.filter(pl.col("tier") == pl.col("tier").min().over("node"))).drop("tier")


def _normalised(rows: pl.DataFrame) -> pl.DataFrame:
    """A node whose factors are all 0 is spread evenly."""
    factor = pl.col("factor").clip(lower_bound=0)
    weighed = rows.with_columns(factor=pl.when(factor.max().over("node") > 0).then(factor).otherwise(1.0))
    return weighed.with_columns(pl.col("factor") / exact_sum("factor").over("node")).filter(pl.col("factor") > 0)


def _stations(branches: pl.DataFrame, nodes: pl.DataFrame) -> pl.DataFrame:
    """The buses that a point could be on. An interconnecting transformer's star point and idle winding are not."""
    ends = pl.concat(
        branches.select(
            bus=f"{a}_bus", station=f"{a}_station", kv=f"{a}_kv", link="hvdc", winding=pl.col(f"{b}_kv") == STAR_KV
        )
        for a, b in (("from", "to"), ("to", "from"))
    )
    buses = ends.group_by(_BUS).agg(pl.col("link").any(), pl.col("winding").all())
    idle = pl.col("winding") & ~pl.col("bus").is_in(nodes["bus"].implode())
    return buses.filter(~pl.col("link"), ~idle, pl.col("kv") != STAR_KV).select(_BUS)


def _at_the_station(rows: pl.DataFrame, nodes: pl.DataFrame, stations: pl.DataFrame) -> pl.DataFrame:
    """A point's code is its station's three letters, and then its voltage. A tie goes to the lower voltage."""
    own_kv = pl.coalesce(pl.col(name).str.slice(3, 3).cast(pl.Float64, strict=False) for name in ("at", "point"))
    known = nodes.group_by(at="point").agg(pl.col("station").min())
    rows = rows.join(known, on="at", how="left").with_columns(pl.col("station").fill_null(pl.col("at").str.head(3)))
    gap = (pl.col("kv") - own_kv.fill_null(0)).abs()
    nearest = rows.join(stations, on="station").filter(gap == gap.min().over("node"))
    return nearest.filter(pl.col("kv") == pl.col("kv").min().over("node")).with_columns(factor=1.0)


def decisions(placed: pl.DataFrame, given: pl.DataFrame) -> list[tuple[str, str]]:
    """For each point that the archive's own factors did not place."""
    rows = placed.filter(pl.col("placed_by") != BY_FACTORS).with_columns(point_of_connection(pl.col("node")))
    places = dict(given[_POINT, "place"].rows())
    return [
        (
            point,
            f"{point} is missing or disconnected in the case archive, so its volume was placed at {station} {kv:g} kV, "
            + (f"by {places[point]}." if how == BY_USER else f"{BY_STATION}. To move it, give its place in {BY_USER}."),
        )
        for point, station, kv, how in rows["node", "station", "kv", "placed_by"].unique().sort(pl.all()).rows()
    ]


def refuse_unplaced(unplaced: pl.DataFrame, given: pl.DataFrame) -> None:
    if unplaced.height:
        day = pl.col("trading_date")
        points = unplaced.group_by(_POINT).agg(exact_sum("energy_mwh"), first=day.min(), last=day.max())
        rows = points.join(given.select(_POINT, "place", "placed_at"), on=_POINT, how="left").sort(_POINT).rows()
        raise InputError(
            "These points of connection have volume, but neither they nor their stations are connected in the nearest "
            f"case archive. Add an archive from when they were, or list them in {BY_USER} (columns "
            "point_of_connection, placed_at) with a point or station nearby:"
            + bullets(
                f"{point}: {mwh:,.3f} MWh from {first} to {last}"
                + (f"; {place} puts it at {at}, which is not connected in that archive either" if place else "")
                for point, mwh, first, last, place, at in rows
            )
        )
