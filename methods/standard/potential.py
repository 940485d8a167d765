"""Netting load and generation, and forming the potential groups (paragraphs 335 to 341), for one BBI.

`values` has a row for each item and customer, with its `pvembd`. What does not exist yet has no customer.
"""

import polars as pl

from gridshare.contracts.standard.iras import BATTERY, DISTRIBUTOR
from gridshare.contracts.standard.market import EXISTING
from gridshare.methods.standard.attribution import GENERATION, ITEM, connection_location
from gridshare.methods.standard.iras import MEMBER
from gridshare.methods.sums import exact_sum

_PLACE = ["customer", "location", "modelled_region"]
_INDUSTRIAL, _NON_INDUSTRIAL = "industrial load", "non-industrial load"
_SIDE = pl.col("group_side")


def _named(kind: pl.Expr) -> pl.Expr:
    return pl.format("{}: {}", "modelled_region", kind)


def _on(side: str, value: pl.Expr, column: str = "side") -> pl.Expr:
    return exact_sum(value * (pl.col(column) == side))


def group_existing(values: pl.DataFrame, links: pl.DataFrame, embedded_share: float) -> pl.DataFrame:
    """Put all of a customer's benefits at a location on one side, and in a potential group.

    The side is the one with the greater benefit or disbenefit (335), of those on which it has an IRA there.
    """
    pvembd, load, generation = pl.col("pvembd"), pl.col("load"), pl.col("generation")
    held = links.group_by(_PLACE).agg(
        offtake=_on("demand", pl.col("fraction"), "ira_side") > 0,
        injection=_on("supply", pl.col("fraction"), "ira_side") > 0,
        distributor=pl.col("distributor").any(),
    )
    places = values.group_by(_PLACE).agg(
        load=_on("demand", pvembd),
        generation=_on("supply", pvembd),
        location_net=exact_sum(pvembd),
        main=pl.col("technology").sort_by(pvembd.abs(), "technology").drop_nulls().last(),
    )
    supplies = (
        pl.when(pl.col("offtake") != pl.col("injection")).then("injection").otherwise(generation.abs() > load.abs())
    )
    places = places.join(held, on=_PLACE).with_columns(
        group_side=pl.when(supplies).then(pl.lit("supply")).otherwise(pl.lit("demand")),
        embedded=pl.when(supplies)
        .then(load.abs() > embedded_share * generation.abs())
        .otherwise(generation.abs() > embedded_share * load.abs()),
    )
    # 336(c), 337(j): it is grouped apart only with the same sign as the other customers on its side.
    own, peers = exact_sum(pl.when(supplies).then(generation).otherwise(load)), ["modelled_region", "group_side"]
    others = own.over(peers) - own.over(*peers, "customer")
    opposed = pl.col("embedded") & (pl.col("location_net") * others < 0)
    # 335 would put this customer on the other side, where it has no IRA. It must not share in this side's benefit.
    outweighed = pl.when(supplies).then(load.abs() > generation.abs()).otherwise(generation.abs() > load.abs())
    places = places.with_columns(
        embedded=pl.col("embedded") & ~opposed, outweighed=opposed & outweighed, opposed=opposed & ~outweighed
    )
    kind = (
        pl.when(_SIDE == "supply", "outweighed")
        .then(pl.lit("generation outweighed by embedded load"))
        .when("outweighed")
        .then(pl.lit("load outweighed by embedded generation"))
        .when(_SIDE == "supply", "embedded")
        .then(pl.lit("generation with embedded load"))
        .when(_SIDE == "supply")
        .then(pl.coalesce("technology", "main", pl.lit(GENERATION)))
        .when("embedded")
        .then(pl.lit("load with embedded generation"))
        .when("distributor")
        .then(pl.lit(_NON_INDUSTRIAL))
        .otherwise(pl.lit(_INDUSTRIAL))
    )
    netted = pl.format("Netted into the customer's {} at this location (paragraph 335)", _SIDE)
    why = pl.lit(
        ". It is not grouped apart, as the region's other customers have the other sign (paragraphs 336(c) and 337(j))"
    )
    return values.join(places, on=_PLACE).select(
        *values.columns,
        "location_net",
        "group_side",
        "opposed",
        potential_group=_named(kind),
        treatment=pl.when(pl.col("side") != _SIDE).then(netted + pl.when("opposed").then(why).otherwise(pl.lit(""))),
    )


def group_future(values: pl.DataFrame, existing: pl.DataFrame, mostly_new: bool) -> pl.DataFrame:
    """Unbuilt plant forms a future group if it gets most of the benefit, or would have no group to join (338).

    Anything else that does not exist yet is removed (328).
    """
    joinable = _named(pl.col("technology")).is_in(existing["potential_group"].implode())
    apart = (pl.col("plant") != "") & (~joinable | mostly_new)
    why = (
        "most of generation's benefit is new plant's (paragraph 338(a))"
        if mostly_new
        else "it has no group to join (paragraph 338(b))"
    )
    what = (
        pl.when("placeholder")
        .then(pl.lit("is a placeholder (paragraphs 189 to 191)"))
        .otherwise(pl.lit("does not exist yet"))
    )
    return values.with_columns(
        group_side="side",
        potential_group=pl.when(apart).then(_named(pl.format("future {}", "technology"))),
        treatment=pl.when(apart)
        .then(pl.format("In a future group, as it {} and {}", what, pl.lit(why)))
        .when("placeholder")
        .then(
            pl.lit(
                "Removed, as it is a placeholder and its region already has a group of its technology (paragraph 191)"
            )
        )
        .otherwise(pl.lit("Removed, as it does not exist yet (paragraph 328)")),
    )


def potential_groups(grouped: pl.DataFrame) -> pl.DataFrame:
    return (
        grouped.drop_nulls("potential_group")
        .group_by("potential_group", "modelled_region", side=_SIDE, future=pl.col("customer").is_null())
        .agg(
            pvmrnpb=exact_sum("pvembd"),
            clause_52_nzd=pl.when(~pl.col("pvembd_nzd").has_nulls()).then(exact_sum("pvembd_nzd")),
        )
    )


def memberships(grouped: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """Each potential group's customers, by the nodes of their IRAs, and the `fraction` of each IRA that is in it."""
    joined = links.join(grouped.select(*ITEM, "customer", "group_side", "potential_group"), on=[*ITEM, "customer"])
    return (
        joined.filter(pl.col("ira_side") == _SIDE, pl.col("fraction") > 0)
        .group_by("potential_group", "customer", "ira", "basis", node="ira_node", side=_SIDE)
        .agg(exact_sum("fraction"))
    )


def greater_sides(iras: pl.DataFrame) -> pl.DataFrame:
    """The IRAs in modelled regions that are on their customer's greater side there. A battery's offtake is no load."""
    is_load = pl.col("side") == "demand"
    held = iras.drop_nulls("ira_region").filter(
        pl.col("ira") > 0, ~(pl.col("customer_type").eq_missing(BATTERY) & is_load)
    )
    supplies = (_on("supply", pl.col("ira")) > _on("demand", pl.col("ira"))).over("customer", "location", "ira_region")
    return held.filter(is_load != supplies).rename({"ira_region": "modelled_region"})


def unmodelled_members(
    greater: pl.DataFrame, items: pl.DataFrame, links: pl.DataFrame, plant: pl.DataFrame
) -> pl.DataFrame:
    """As `memberships`, for customers in a modelled region where the model has nothing of theirs.

    A group is all the customers at its region's GXPs or GIPs (331), so they share its benefit, though they add none.
    `greater` is from `greater_sides`.
    """
    kind = pl.col("customer_type").fill_null(DISTRIBUTOR)
    location = connection_location(pl.col("node")).alias("location")
    placed = greater.join(links, on=_PLACE, how="anti")
    placed = placed.join(links.select("customer", node="ira_node", side="ira_side"), on=MEMBER, how="anti")
    technologies = plant.filter(status=EXISTING).join(items, on="plant", how="anti").group_by(location)
    largest = technologies.agg(pl.col("technology").sort_by("capacity_mw", "technology").last())
    name = (
        pl.when(side="supply")
        .then(pl.coalesce("technology", pl.when(kind == BATTERY).then(kind), pl.lit(GENERATION)))
        .when(kind == DISTRIBUTOR)
        .then(pl.lit(_NON_INDUSTRIAL))
        .otherwise(pl.lit(_INDUSTRIAL))
    )
    return placed.join(largest, on="location", how="left").select(
        "customer",
        "ira",
        "basis",
        "node",
        "side",
        "modelled_region",
        potential_group=_named(name),
        fraction=pl.lit(1.0),
    )


def notional_iras(grouped: pl.DataFrame, shares: pl.DataFrame) -> pl.DataFrame:
    """358: a future group's modelled injection in a year, over the scenarios and years in which it has any."""
    plant = grouped.filter(pl.col("customer").is_null()).drop_nulls("potential_group").select(*ITEM, "potential_group")
    yearly = shares.join(plant, on=ITEM).group_by("potential_group", "scenario", "year", "weight")
    running = yearly.agg(energy_mwh=exact_sum(pl.coalesce("injection_mwh", "energy_mwh"))).filter(
        pl.col("energy_mwh") > 0, pl.col("weight") > 0
    )
    return running.group_by("potential_group").agg(
        ira=exact_sum(pl.col("energy_mwh") * pl.col("weight")) / exact_sum("weight")
    )
