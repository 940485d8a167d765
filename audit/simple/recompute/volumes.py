"""Volumes again: netted at each point of connection (403), and summed by region and by day (404, 405)."""

from dataclasses import replace
from functools import partial

import polars as pl

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.regions.tables import NODE_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.simple.inputs import EQUIVALENT_NODES
from gridshare.contracts.simple.tables import DAILY_ENERGY, NET_VOLUMES, REGIONAL_VOLUMES
from gridshare.contracts.sources.market import NODAL_VOLUMES
from gridshare.contracts.sources.metered import METERED_ENERGY, METERED_PERIODS, METERED_VOLUMES, RECONCILED_VOLUMES

_EQUIVALENTS = replace(EQUIVALENT_NODES, name="input_equivalent_nodes")
_NODE, _NET = pl.col("node"), pl.col("net_mw")
_POINT, _IS_UNIT = _NODE.str.split(" ").list.first(), _NODE.str.contains(" ", literal=True)
_SIDE = pl.when(_NET > 0).then(pl.lit("supply")).otherwise(pl.lit("demand"))


def _netted(audit: Audit, rows: pl.DataFrame) -> pl.DataFrame:
    """`own` is a node's generation less its load. Those that pull the way of their point's net share it."""
    joined = audit.tables.scan(_EQUIVALENTS).select(point="point_of_connection", pool=" " + pl.col("group"))
    nodes = rows.select(_NODE.unique()).with_columns(point=_POINT).join(joined.collect(), on="point", how="left")
    pools = nodes.select("node", pool=pl.coalesce("pool", "point").rank("dense"))
    # One whole number for a period and a pool is much quicker to group by than three columns.
    cell = (pl.col("trading_date").cast(pl.Int64) * 64 + pl.col("trading_period")) * (pools.height + 1) + pl.col("pool")
    own, up, down = pl.col("own"), pl.col("up"), pl.col("down")
    return (
        rows.lazy()
        .join(pools.lazy(), on="node", maintain_order="left")
        .with_columns(cell=cell, up=own.clip(0), down=(-own).clip(0))
        .with_columns(pl.col("up", "down").sum().over("cell"))
        .filter(own * (up - down) > 0, (up - down).abs() > audit.values["negligible_mw"])
        .select(*PERIOD, "node", net_mw=own * (up - down).abs() / pl.max_horizontal(up, down))
        .collect()
    )


def _places(wanted: pl.DataFrame, network: pl.DataFrame) -> pl.DataFrame:
    """Injection with no unit named lies with its point's units, and a node that the network lacks with its point."""
    known = network.select("layout_id", twin="node", point=_POINT, unit=_IS_UNIT).unique()
    twin, unnamed = pl.col("twin"), pl.col("unnamed")
    units = twin.filter("unit").sort().str.replace(r"^\S+", "").str.join("")
    twins = (
        wanted.with_columns(point=_POINT)
        .join(known, on=["layout_id", "point"])
        .sort(unnamed | (twin != _NODE), ~pl.col("unit"), twin)
        .group_by(wanted.columns)
        .agg(twin.first(), units=units)
    )
    name = pl.when(unnamed & (pl.col("units") != "")).then(_NODE + " *" + pl.col("units")).otherwise(_NODE)
    regions = network.select("layout_id", "region", "share", twin="node")
    return twins.join(regions, on=["layout_id", "twin"]).select(*wanted.columns, "region", "share", name=name)


def _market(audit: Audit, month: str) -> dict[Contract, pl.DataFrame]:
    layouts = audit.month(PERIOD_LAYOUTS, month)
    gross = audit.in_use(NODAL_VOLUMES, month).join(layouts, on=PERIOD, how="semi", maintain_order="left")
    gross = gross.select(*PERIOD, "node", own=pl.col("generation_mw") - pl.col("load_mw"))
    network = audit.month(NODE_REGIONS, month).collect()
    net = (
        audit.month(NET_VOLUMES, month)
        .join(layouts.with_columns(pl.col("layout_id").cast(pl.Categorical)), on=PERIOD)
        .with_columns(unnamed=(_NET > 0) & ~_IS_UNIT.any().over(PERIOD))
        .collect()
    )
    key = ["layout_id", "node", "unnamed"]
    places = _places(net.select(key).unique().cast({"layout_id": pl.String}), network)
    placed = net.lazy().join(places.lazy().cast({"layout_id": pl.Categorical}), on=key, how="left")
    placed = placed.with_columns(_NET * pl.col("share").fill_null(1), node=pl.coalesce("name", "node"), side=_SIDE)
    regional, daily = pl.collect_all(
        [
            placed.drop_nulls("region")
            .group_by(REGIONAL_VOLUMES.key)
            .agg(injection_mw=_NET.clip(0).sum(), offtake_mw=(-_NET).clip(0).sum()),
            placed.group_by(DAILY_ENERGY.key).agg(energy_mwh=_NET.abs().sum() * PERIOD_HOURS),
        ]
    )
    return {NET_VOLUMES: _netted(audit, gross.collect()), REGIONAL_VOLUMES: regional, DAILY_ENERGY: daily}


def _metered(audit: Audit, source: Contract, month: str) -> dict[Contract, pl.DataFrame]:
    used = audit.month(METERED_PERIODS, month).filter(pl.col("reason").is_null())
    signed = pl.when(pl.col("side") == "supply").then("energy_mwh").otherwise(-pl.col("energy_mwh"))
    meters = (
        audit.month(source, month)
        .join(used, on=PERIOD, how="semi")
        .group_by(*PERIOD, node=pl.concat_str("point_of_connection", "participant", separator=" "))
        .agg(own=signed.sum())
    )
    net = _netted(audit, meters.collect())
    return {METERED_ENERGY: net.group_by("trading_date", "node", side=_SIDE).agg(energy_mwh=_NET.abs().sum())}


def recompute(audit: Audit) -> None:
    if NET_VOLUMES.name in audit.tables:
        audit.compare_months(partial(_market, audit), PERIOD_LAYOUTS, NET_VOLUMES, REGIONAL_VOLUMES, DAILY_ENERGY)
    if METERED_ENERGY.name in audit.tables and (basis := audit.values["simple.ira_basis"]) != "market":
        source = METERED_VOLUMES if basis == "metered" else RECONCILED_VOLUMES
        audit.compare_months(partial(_metered, audit, source), METERED_PERIODS, METERED_ENERGY)
