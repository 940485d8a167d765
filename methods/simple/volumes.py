"""Netting at points of connection, and regional injection and offtake (paragraphs 403 to 405)."""

import numpy as np
import polars as pl

from contracts.base import PERIOD
from contracts.calendar import PERIOD_HOURS
from methods.sums import exact_sum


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
    """Net volumes by region. A node that no region holds keeps a null region, to be reported."""
    return (
        net.join(period_layouts, on=PERIOD)
        .join(node_regions.select("layout_id", "node", "region", "share"), on=["layout_id", "node"], how="left")
        .select(*PERIOD, "node", "region", net_mw=pl.col("net_mw") * pl.col("share").fill_null(1.0))
    )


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
