"""Netting at points of connection, and regional injection and offtake (paragraphs 403 to 405)."""

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.methods.sums import exact_sum

UNNAMED_UNITS = "*"  # stands for the unit, where a source gives generation by point of connection
_PLACED = ["layout_id", "node", "unnamed"]


def point_of_connection(node: pl.Expr) -> pl.Expr:
    return node.str.split(" ").list.first()


def net_volumes(volumes: pl.DataFrame, equivalents: pl.DataFrame, negligible_mw: float) -> pl.DataFrame:
    """Net at each point of connection, and share the net among the nodes there that pull the same way."""
    volumes = volumes.sort(*PERIOD, maintain_order=True)
    nodes = volumes.select(pl.col("node").unique().sort())
    # The prefix keeps a group apart from a point of connection that happens to have its name.
    point = point_of_connection(pl.col("node")).replace(equivalents["point_of_connection"], "=" + equivalents["group"])
    point_of_node = nodes.select(point.rank("dense")).to_series().to_numpy().astype(np.int64)
    node = volumes["node"].cast(pl.Enum(nodes["node"])).to_physical().to_numpy()
    period = volumes.select(pl.struct(PERIOD).rle_id()).to_series().to_numpy().astype(np.int64)
    cell = period * (nodes.height + 1) + point_of_node[node]

    own = (volumes["generation_mw"] - volumes["load_mw"]).to_numpy()
    surplus = np.bincount(cell, np.maximum(own, 0))[cell]
    deficit = np.bincount(cell, np.minimum(own, 0))[cell]
    net = surplus + deficit
    keeps = (own * net > 0) & (np.abs(net) > negligible_mw)
    share = net[keeps] / np.where(net > 0, surplus, deficit)[keeps]
    return volumes.select(*PERIOD, "node").filter(keeps).with_columns(net_mw=own[keeps] * share)


def place_volumes(net: pl.DataFrame, period_layouts: pl.DataFrame, node_regions: pl.DataFrame) -> pl.DataFrame:
    """Net volumes by region. A node that no region holds keeps a null region, to be reported.

    A node that the network lacks is where the nodes at its point of connection are, if they agree. In a
    period that names no unit, a point's injection is that of the network's units there. It is named
    `POINT * UNIT UNIT`, so that the customers of those units can be found.
    """
    # A month has about a million rows, so they are matched by whole numbers and get their names last.
    names, layouts = (column.unique().sort() for column in (net["node"], period_layouts["layout_id"]))
    node = pl.col("node").cast(pl.Enum(names)).to_physical().cast(pl.UInt32)
    net = net.with_columns(node)
    names_a_unit = names.str.contains(" ", literal=True).gather(net["node"])
    periods = period_layouts.with_columns(layout_id=layouts.search_sorted(period_layouts["layout_id"])).join(
        net.select(PERIOD).filter(names_a_unit).unique().with_columns(by_unit=True), on=PERIOD, how="left"
    )
    unnamed = pl.col("by_unit").is_null() & (pl.col("net_mw") > 0)
    place = (pl.col("layout_id") * names.len() + pl.col("node")) * 2 + unnamed
    volumes = net.join(periods, on=PERIOD).select(*PERIOD, "net_mw", place=place)
    found = volumes["place"].unique()
    wanted = pl.DataFrame(
        {
            "layout_id": layouts.gather(found // 2 // names.len()),
            "node": names.gather(found // 2 % names.len()),
            "unnamed": found % 2 == 1,
        }
    )
    places = _places(wanted, node_regions).join(wanted.with_columns(found), on=_PLACED)
    return volumes.join(places.select("place", "name", "region", "share"), on="place").select(
        *PERIOD, node="name", region="region", net_mw=pl.col("net_mw") * pl.col("share").fill_null(1.0)
    )


def _places(wanted: pl.DataFrame, node_regions: pl.DataFrame) -> pl.DataFrame:
    """The name, regions and shares of each row of `wanted`."""
    known = node_regions.select("layout_id", "node", "region", "share")
    itself = wanted.filter(~pl.col("unnamed")).join(known, on=["layout_id", "node"])
    point = point_of_connection(pl.col("node"))
    is_unit = pl.col("peer").str.contains(" ", literal=True)
    peers = (
        wanted.join(itself, on=_PLACED, how="anti")
        .with_columns(point=point)
        .join(known.with_columns(point=point).rename({"node": "peer"}), on=["layout_id", "point"], how="left")
        .filter(~pl.col("unnamed") | is_unit | ~is_unit.any().over(_PLACED))
    )
    unit = pl.col("peer").filter(is_unit).str.replace(r"^\S+", "")
    named = peers.group_by(_PLACED).agg(pl.col("peer").n_unique(), units=unit.unique().sort().str.join(""))
    name = pl.when("unnamed").then(pl.col("node") + f" {UNNAMED_UNITS}" + pl.col("units")).otherwise("node")
    agreed = (
        peers.group_by(*_PLACED, "region", "share")
        .len()
        .join(named, on=_PLACED)
        .filter((pl.col("len") == pl.col("peer")).all().over(_PLACED))
        .select(*_PLACED, "region", "share")
    )
    borrowed = named.select(*_PLACED, name=name).join(agreed, on=_PLACED, how="left")
    return pl.concat([itself.with_columns(name="node"), borrowed], how="diagonal")


def regional_volumes(placed: pl.DataFrame) -> pl.DataFrame:
    net = pl.col("net_mw")
    return (
        placed.drop_nulls("region")
        .group_by(*PERIOD, "region")
        .agg(injection_mw=exact_sum(net.clip(lower_bound=0)), offtake_mw=exact_sum((-net).clip(lower_bound=0)))
    )


def daily_energy(placed: pl.DataFrame) -> pl.DataFrame:
    side = pl.when(pl.col("injects")).then(pl.lit("supply")).otherwise(pl.lit("demand"))
    return (
        placed.group_by("trading_date", "node", "region", injects=pl.col("net_mw") > 0)
        .agg(energy_mwh=exact_sum(pl.col("net_mw").abs()) * PERIOD_HOURS)
        .with_columns(side=side)
    )
