"""Placing the nodes and branches of each network in connection regions (paragraph 401)."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.regions.proposal import proposing
from gridshare.assets.sources.estimate_days import in_use, or_estimated
from gridshare.contracts.regions import tables as regions
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.market import ARC_FLOWS
from gridshare.contracts.sources.network import NETWORK, NETWORK_NODES
from gridshare.contracts.warnings import Code
from gridshare.methods.regions import interfaces, timeline
from gridshare.methods.simple.parameters import HVDC_BUS_KV, NEGLIGIBLE_MW
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, step

_LISTED = (PERIOD_WEIGHTS, regions.INTERFACE_LIST)
_GRID = or_estimated(NETWORK, NETWORK_NODES, ARC_FLOWS)


def _spans(context: Context) -> Iterator[timeline.Span]:
    periods = context.read(PERIOD_WEIGHTS).filter(pl.col("weight") > 0)
    if periods.height:
        grid = (context.read(NETWORK), context.read(NETWORK_NODES), context.read(regions.INTERFACE_LIST))
        with proposing(context):
            yield from timeline.spans(periods, *grid)


@step(outputs=(regions.BRIDGE_FEEDS,), inputs=_LISTED, optional=_GRID, monthly=PERIOD_WEIGHTS)
def bridge_feeds(context: Context) -> pl.DataFrame:
    """Find the supply buses that are fed from two regions, and measure their feeds."""
    context = in_use(context)
    bridged = [span for span in _spans(context) if span.layout.bridges.height]
    if not bridged:
        return regions.BRIDGE_FEEDS.empty()
    arc_flows = context.read(ARC_FLOWS)
    feeds = pl.concat(timeline.bridge_feeds(span, arc_flows) for span in bridged)
    return feeds.group_by("bridge", "branch", "region").agg(exact_sum("energy_mwh"), month=pl.lit(context.part))


@step(outputs=(regions.BRIDGE_REGIONS,), inputs=(regions.BRIDGE_FEEDS,))
def bridge_regions(context: Context) -> pl.DataFrame:
    """Join each bridging supply bus to the region that carries most of its flow over the window."""
    chosen = timeline.bridge_regions(context.read(regions.BRIDGE_FEEDS))
    for bridge in chosen.iter_rows(named=True):
        context.decide(
            bridge["bridge"],
            "The supply bus {bridge} joins {region}, which carries {energy_mwh:,.1f} MWh of its flow against "
            "{other_mwh:,.1f} MWh from {other_regions}. Its other feed, {other_feeds}, is an interface.".format(
                **bridge
            ),
        )
    return chosen


@step(
    outputs=(regions.PERIOD_LAYOUTS, regions.NODE_REGIONS, regions.BRANCH_REGIONS),
    inputs=(*_LISTED, regions.BRIDGE_REGIONS),
    optional=_GRID,
    monthly=PERIOD_WEIGHTS,
    reads=(HVDC_BUS_KV, NEGLIGIBLE_MW),
)
def region_layouts(context: Context) -> tuple[pl.DataFrame, ...]:
    """Cut each network at its interfaces, and name the region of every node and branch."""
    context = in_use(context)
    choices = dict(context.read(regions.BRIDGE_REGIONS).rows())
    periods, nodes, branches = (
        [regions.PERIOD_LAYOUTS.empty()],
        [regions.NODE_REGIONS.empty()],
        [regions.BRANCH_REGIONS.empty()],
    )
    for span in _spans(context):
        placed_nodes, placed_branches = timeline.place(span, choices, context[HVDC_BUS_KV])
        periods.append(span.periods)
        nodes.append(regions.NODE_REGIONS.conform(placed_nodes))
        branches.append(regions.BRANCH_REGIONS.conform(placed_branches))
        for note in span.layout.notes:
            context.decide("regions", note)

    flows = (context.read(ARC_FLOWS), pl.concat(periods), pl.concat(branches), context[NEGLIGIBLE_MW])
    with proposing(context):
        timeline.refuse_stray_flows(*flows)
    if (unknown := timeline.unknown_branches(*flows)).height:
        timeline.refuse_unknown_interfaces(unknown, context.read(regions.INTERFACE_LIST))
        context.warn(
            f"The nearest case archive does not have {', '.join(unknown['branch'])}, so the flows on them are "
            "taken to stay within a region. Add a case archive from the same dates to check that.",
            Code.BRANCH_NOT_IN_NETWORK,
        )
    return pl.concat(periods), pl.concat(nodes), pl.concat(branches)


@step(
    outputs=(regions.CONNECTION_REGIONS, regions.INTERFACES),
    inputs=(regions.NODE_REGIONS, regions.BRANCH_REGIONS, regions.INTERFACE_LIST),
    export=(regions.CONNECTION_REGIONS, regions.INTERFACES),
)
def connection_regions(context: Context) -> tuple[pl.DataFrame, ...]:
    """Sum up, over the whole window, where each node is and which branches are interfaces."""
    nodes = context.scan(regions.NODE_REGIONS).group_by("node", "region")
    listed = context.read(regions.INTERFACE_LIST)
    cut = context.scan(regions.BRANCH_REGIONS).drop_nulls("basis").collect()
    return (
        nodes.agg(pl.col("first_date").min(), pl.col("last_date").max()).collect(),
        interfaces.interfaces_used(listed, cut),
    )


STEPS = (
    bridge_feeds,
    bridge_regions,
    region_layouts,
    connection_regions,
)
