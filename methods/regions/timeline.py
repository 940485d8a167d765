"""Regions over time: the layout in force in each trading period, as networks and interfaces change.

A network is read at the start of each day, and again whenever something enters service.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.names import in_force
from gridshare.methods.regions.layout import Layout, RegionsMerge, lay_out
from gridshare.methods.simple.flows import flows_on
from gridshare.methods.sums import exact_sum

HVDC_NAME = r"^(BEN_HAY|HAY_BEN)\d"


def is_hvdc_link(hvdc_bus_kv: float) -> pl.Expr:
    between_converters = (pl.col("from_kv") == hvdc_bus_kv) & (pl.col("to_kv") == hvdc_bus_kv)
    return between_converters | pl.col("branch").str.contains(HVDC_NAME)


@dataclass(frozen=True)
class Span:
    """The trading periods that share a network and a list of interfaces."""

    layout_id: str
    periods: pl.DataFrame
    branches: pl.DataFrame
    layout: Layout


def spans(
    periods: pl.DataFrame, branches: pl.DataFrame, nodes: pl.DataFrame, interfaces: pl.DataFrame
) -> Iterator[Span]:
    """`periods` has each trading period's network_id."""
    lists, list_of_day = {}, {}
    for day in periods["trading_date"].unique():
        listed = interfaces.filter(in_force(pl.lit(day))).select("branch", "region_a", "region_b", "region_a_end")
        list_of_day[day] = hashlib.sha256(listed.write_csv().encode()).hexdigest()[:8]
        lists[list_of_day[day]] = listed
    periods = periods.sort(PERIOD).with_columns(list_id=pl.col("trading_date").replace_strict(list_of_day))
    for (network_id, list_id), rows in periods.partition_by("network_id", "list_id", as_dict=True).items():
        network = branches.filter(network_id=network_id)
        try:
            layout = lay_out(network, nodes.filter(network_id=network_id), lists[list_id])
        except InputError as error:
            error.add_note(f"This is the grid of {rows['trading_date'][0]}, period {rows['trading_period'][0]}.")
            raise
        layout_id = f"{network_id}-{list_id}"
        yield Span(layout_id, rows.select(*PERIOD, layout_id=pl.lit(layout_id)), network, layout)


def bridge_feeds(span: Span, arc_flows: pl.DataFrame) -> pl.DataFrame:
    feeds = span.layout.bridges.with_columns(layout_id=pl.lit(span.layout_id))
    energy = flows_on(arc_flows, span.periods, feeds).select(
        "bridge", "branch", "region", energy_mwh=pl.col("flow_mw").abs() * PERIOD_HOURS
    )
    return pl.concat([energy, feeds.select("bridge", "branch", "region", energy_mwh=0.0)])


def bridge_regions(feeds: pl.DataFrame) -> pl.DataFrame:
    """A supply bus that is fed from two regions joins the one that carries most of its flow."""
    return (
        feeds.group_by("bridge", "region")
        .agg(exact_sum("energy_mwh"), branches=pl.col("branch").unique().sort())
        .sort("bridge", "energy_mwh", "region", descending=[False, True, False])
        .group_by("bridge", maintain_order=True)
        .agg(
            pl.col("region", "energy_mwh").first(),
            other_mwh=exact_sum(pl.col("energy_mwh").slice(1)),
            other_regions=pl.col("region").slice(1).str.join(", "),
            other_feeds=pl.col("branches").slice(1).list.join(", ").str.join(", "),
        )
    )


def place(span: Span, choices: Mapping[str, str], hvdc_bus_kv: float) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The span's rows of node_regions and of branch_regions."""
    placement = span.layout.resolve(choices)
    days = span.periods["trading_date"]
    labels = {"layout_id": pl.lit(span.layout_id), "first_date": days.min(), "last_date": days.max()}
    branches = placement.branches.join(span.branches.select("branch", "from_kv", "to_kv"), on="branch")
    branches = branches.with_columns(hvdc=is_hvdc_link(hvdc_bus_kv))
    return placement.nodes.with_columns(**labels), branches.with_columns(**labels)


def refuse_stray_flows(
    arc_flows: pl.DataFrame, period_layouts: pl.DataFrame, branch_regions: pl.DataFrame, negligible_mw: float
) -> None:
    """A branch that the network shows as out of service may still carry flow in a table of flows."""
    unlisted = pl.col("basis").is_null() & (pl.col("from_region") != pl.col("to_region"))
    unplaced = pl.col("basis").is_not_null() & (pl.col("from_region").is_null() | pl.col("to_region").is_null())
    stray = flows_on(arc_flows, period_layouts, branch_regions.filter(unlisted | unplaced))
    stray = stray.filter(pl.col("flow_mw").abs() > negligible_mw).sort(*PERIOD, "branch")
    if stray.height:
        rows = stray.unique("branch", maintain_order=True).select("branch", "from_region", "to_region", "trading_date")
        raise RegionsMerge(
            "These branches carry flow between regions, so the regions merge, but the network has them out "
            "of service. Add them to interfaces.csv, or add a case archive in which they are in service:"
            + bullets(f"{b} joins {x or 'unknown'} and {y or 'unknown'} on {day}" for b, x, y, day in rows.rows())
        )


def unknown_branches(
    arc_flows: pl.DataFrame, period_layouts: pl.DataFrame, branch_regions: pl.DataFrame, negligible_mw: float
) -> pl.DataFrame:
    """Branches that carry flow in a period whose network does not have them, with the first date."""
    layouts = period_layouts["layout_id"].n_unique()
    everywhere = branch_regions.group_by("branch").len().filter(pl.col("len") == layouts)["branch"]
    return (
        arc_flows.filter(~pl.col("branch").is_in(everywhere.implode()), pl.col("flow_mw").abs() > negligible_mw)
        .join(period_layouts, on=PERIOD)
        .join(branch_regions, on=["layout_id", "branch"], how="anti")
        .group_by("branch")
        .agg(pl.col("trading_date").min())
        .sort("branch")
    )


def refuse_unknown_interfaces(unknown: pl.DataFrame, interfaces: pl.DataFrame) -> None:
    """Whatever their rows' dates: a proposal takes those from the archives, which may be far from the change."""
    listed = unknown.join(interfaces, on="branch", how="semi")
    if listed.height:
        raise InputError(
            "These interfaces carry flow, but the nearest case archive does not have them, so their direction "
            "is not known. Add a case archive from the same dates:"
            + bullets(
                f"{branch} on {day}" for branch, day in listed.select("branch", "trading_date").sort("branch").rows()
            )
        )
