"""New factors from the difference between two estimates, in which the estimate's own error cancels.

Each capacity year's sample of trading periods is solved on one network. Both estimates first take in the study's own
events after its data ends. An exit removes all of its customer's volume, and a new event in adjustments.csv is flat.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.tables import GROUP
from gridshare.contracts.sources.estimate import POINT_LOCATIONS
from gridshare.contracts.sources.metered import HVDC_METERS
from gridshare.methods.simple import flows, npb, tracing, volumes
from gridshare.methods.simple.reset.volumes import SIDES, Added, changed, with_room
from gridshare.methods.sources.estimate import network, placement
from gridshare.methods.sources.estimate.flows import Estimate, estimate
from gridshare.methods.sums import exact_sum

_STAGES = ("before", "after")
_POINT = volumes.point_of_connection(pl.col("node")).alias("point")


@dataclass(frozen=True)
class Stretch:
    """Some trading periods, with the one network and layout of regions that they are all solved on."""

    periods: pl.DataFrame  # with weight and layout_id
    volumes: pl.DataFrame
    branches: pl.DataFrame
    nodes: pl.DataFrame
    node_regions: pl.DataFrame
    branch_regions: pl.DataFrame


@dataclass(frozen=True)
class Change:
    closed: pl.DataFrame  # customer, node, side and share
    added: Sequence[Added]
    makes_room: pl.Expr


@dataclass(frozen=True)
class Found:
    """The first three have a `stage`. All are sums over the periods."""

    smc: pl.DataFrame
    net: pl.DataFrame  # node, region, side and mw
    gross: pl.DataFrame
    overloads: pl.DataFrame


def both_ways(stretch: Stretch, change: Change, equivalents: pl.DataFrame, values: Mapping[str, Any]) -> Found:
    branches, new = stretch.branches, [each.node for each in change.added]
    live = network.on_the_grid(branches, stretch.nodes, values["estimate_least_island_share"])
    names = pl.concat([stretch.volumes["node"].unique(), pl.Series(new, dtype=pl.String)])
    placed = placement.place(names, branches, stretch.nodes, live, POINT_LOCATIONS.empty(), own_day=False)
    if lost := sorted(set(new) - set(placed["node"])):
        raise InputError(f"{lost[0].split()[0]} was not on the grid in the whole window. Give a node nearby that was.")
    before = stretch.volumes.filter(pl.col("node").is_in(placed["node"].implode()))

    def solved(rows: pl.DataFrame) -> Estimate:
        found = estimate(branches, placed, live, rows, HVDC_METERS.empty(), 1.0)
        if found.periods["reason"].is_not_null().any():
            raise InputError("The power flow has no solution with volumes so large. Check the size, which is in MW.")
        return found

    closed = change.closed.group_by("node", "side").agg(exact_sum("share").clip(upper_bound=1))
    unbalanced = changed(before, closed, change.added)
    # The losses change too, and only a first estimate can say by how much.
    base, trial = solved(before), solved(with_room(before, unbalanced, change.makes_room, new, None))
    more = trial.periods.select(*PERIOD, more_loss_mw=pl.col("modelled_loss_mw") - base.periods["modelled_loss_mw"])
    after = with_room(before, unbalanced, change.makes_room, new, more)
    last = solved(after)

    smc, energy, gross = [], [], []
    for stage, rows, found in zip(_STAGES, (before, after), (base, last), strict=True):
        net = volumes.net_volumes(rows, equivalents, values["negligible_mw"])
        at = volumes.place_volumes(net, stretch.periods, stretch.node_regions)
        summed = flows.interface_flows(found.flows, stretch.periods, stretch.branch_regions, values["negligible_mw"])
        traced = tracing.period_smc(volumes.regional_volumes(at), summed)
        side = pl.when(pl.col("net_mw") > 0).then(pl.lit("supply")).otherwise(pl.lit("demand"))
        name = pl.col("node").str.replace(r" \*.*", "")
        smc.append(npb.weighted_smc(traced, stretch.periods).with_columns(stage=pl.lit(stage)))
        energy.append(
            at.group_by(name, "region", side=side).agg(mw=exact_sum(pl.col("net_mw").abs()), stage=pl.lit(stage))
        )
        gross += [
            rows.group_by("node").agg(side=pl.lit(s), mw=exact_sum(c), stage=pl.lit(stage)) for s, c in SIDES.items()
        ]
    return Found(pl.concat(smc), pl.concat(energy), pl.concat(gross), _overloads(branches, base.flows, last.flows))


def _overloads(branches: pl.DataFrame, before: pl.DataFrame, after: pl.DataFrame) -> pl.DataFrame:
    ratings = branches.filter(pl.col("rating_mw") > 0).select("branch", "rating_mw")
    was, now = pl.col("flow_mw").abs(), pl.col("after").abs()
    return (
        before.with_columns(after=after["flow_mw"])
        .join(ratings, on="branch")
        .group_by("branch", "rating_mw")
        .agg(most_mw=now.max(), before=(was > pl.col("rating_mw")).sum(), after=(now > pl.col("rating_mw")).sum())
    )


def by_stage(rows: pl.DataFrame, key: Sequence[str], value: str) -> pl.DataFrame:
    return rows.group_by(key).agg(**{stage: exact_sum(pl.col(value) * (pl.col("stage") == stage)) for stage in _STAGES})


def new_smc(stored: pl.DataFrame, found: pl.DataFrame, total_weight: float) -> pl.DataFrame:
    key = ["investment_region", *GROUP]
    moved = by_stage(found, key, "weighted_smc").select(*key, by=(pl.col("after") - pl.col("before")) / total_weight)
    both = stored.join(moved, on=key, how="full", coalesce=True).fill_null(0.0)
    return both.select(*key, smc=(pl.col("smc") + pl.col("by")).clip(lower_bound=0))


def new_iras(
    parts: pl.DataFrame, net: pl.DataFrame, change: Change, leavers: Sequence[str], holders: pl.DataFrame, to_mwh: float
) -> pl.DataFrame:
    """Each node's part of an IRA moves in proportion to the node's net energy. `holders` has each node's customers.

    An IRA may be by meter where the volumes are by pricing node, and then follows its whole point of connection.
    """
    new = pl.DataFrame([(a.node, a.customer, 1.0) for a in change.added], holders.schema, orient="row")
    old = net.join(new, on="node", how="anti")
    nodes, points = by_stage(old, ["node", "side"], "mw"), by_stage(old.with_columns(_POINT), ["point", "side"], "mw")
    ratio = pl.when(pl.col("before") > 0).then(pl.col("after") / pl.col("before"))
    gone = change.closed.group_by("customer", "node", "side").agg(own=exact_sum("share"))
    # A node's energy falls by what closes there, and all of that is the closing customer's.
    of_node = holders.join(gone, on=["customer", "node"]).select(
        "customer", "node", "side", kept=1 - pl.col("own") / pl.col("share")
    )
    rest = gone.group_by("node", "side").agg(left=1 - exact_sum("own"))
    scale = pl.coalesce("ratio", "of_point", 1.0) * pl.col("kept").fill_null(1.0) / pl.col("left").fill_null(1.0)
    kept = (
        parts.filter(~pl.col("customer").is_in(list(leavers)))
        .with_columns(_POINT)
        .join(nodes.select("node", "side", ratio=ratio), on=["node", "side"], how="left")
        .join(points.select("point", "side", of_point=ratio), on=["point", "side"], how="left")
        .join(of_node, on=["customer", "node", "side"], how="left")
        .join(rest, on=["node", "side"], how="left")
        .select("customer", *GROUP, pl.col("ira_mwh") * pl.when(scale.is_finite()).then(scale).otherwise(0.0))
    )
    arrived = (
        by_stage(net, ["node", *GROUP], "mw")
        .filter(pl.col("before") == 0)
        .join(pl.concat([holders.filter(~pl.col("customer").is_in(list(leavers))), new]), on="node")
        .select("customer", *GROUP, ira_mwh=pl.col("after") * pl.col("share") * to_mwh)
    )
    return pl.concat([kept, arrived.drop_nulls("region")])


def allocations(smc: pl.DataFrame, parts: pl.DataFrame, demand_factor: float, scaling: str) -> pl.DataFrame:
    smf = npb.smf(parts.group_by("customer", *GROUP).agg(exact_sum("ira_mwh")))
    return npb.allocations(npb.individual_npb(npb.regional_npb(smc, demand_factor, scaling), smf))
