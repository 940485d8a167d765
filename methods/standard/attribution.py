"""Whose a modelled load's or plant's benefit is (paragraphs 328 and 329). Each function takes one BBI's rows.

An *item* is a modelled load, a plant, or a node's generation as a whole. A *link* ties an item to a customer's
IRA at a node of the same connection location, since a market model has fewer nodes than the market.

The nearest is the same node, then the same point of connection, then the same location. Annual offtake splits a shared
load even for a peak BBI. An IRA behind several plant is split by their modelled energy, or else by capacity. Unbuilt
plant that is neither large nor a placeholder goes to the customers at its location.
"""

import polars as pl

from gridshare.contracts.errors import InputError, bullets, suggestion
from gridshare.contracts.standard.iras import BATTERY, DISTRIBUTOR
from gridshare.contracts.standard.market import EXISTING
from gridshare.methods.names import refuse_rows
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

ITEM = ["node", "plant", "side"]
GENERATION = "generation"  # the technology of plant that model_plant.csv does not describe
_ROW = ["scenario", "year", *ITEM]
_IRA = ["customer", "ira_node", "ira_side"]


def connection_location(node: pl.Expr) -> pl.Expr:
    """The three letters that name a substation, or else the point of connection."""
    return pl.coalesce(node.str.extract(r"^([A-Z]{3})\d"), point_of_connection(node))


def describe_items(
    benefits: pl.DataFrame, plant: pl.DataFrame, regions: pl.DataFrame, large_mw: float, placeholder_mw: float
) -> pl.DataFrame:
    """Each item with its location, region, technology, owner and size.

    It is `unbuilt`, and so nobody's, if it does not exist yet and is large plant (328) or a `placeholder` (189).
    """
    is_zero = pl.all_horizontal(pl.col("benefit_mwh", "benefit_nzd").fill_null(0) == 0)
    items = benefits.group_by(ITEM).agg(energy=exact_sum(pl.col("energy_mwh").abs()), idle=is_zero.all())
    # Generation that is given by node takes the technology of the plant there, if that is all of one kind.
    of_node = plant.filter(status=EXISTING).group_by("node").agg(sole=pl.col("technology").unique())
    of_node = of_node.filter(pl.col("sole").list.len() == 1).with_columns(pl.col("sole").list.first())
    items = (
        items.join(plant.select("plant", "technology", "capacity_mw", "status", owner="customer"), "plant", "left")
        .join(of_node, on="node", how="left")
        .join(regions.select("node", "modelled_region"), on="node", how="left")
        .with_columns(location=connection_location(pl.col("node")), status=pl.col("status").fill_null(EXISTING))
    )
    if regions.is_empty():
        items = items.with_columns(modelled_region="location")
    elif (lost := items.filter(pl.col("modelled_region").is_null(), ~pl.col("idle"))).height:
        raise InputError(
            "These nodes have benefits but no modelled region. Correct their names, or give them a region:"
            + bullets(f"unknown node {n}.{suggestion(n, regions['node'])}" for n in lost["node"].unique().sort())
        )
    has_energy = (pl.col("energy") > 0).any()
    to_come, mw = pl.col("status") != EXISTING, pl.col("capacity_mw")
    placeholder = to_come & (mw <= placeholder_mw)
    return items.drop_nulls("modelled_region").with_columns(
        technology=pl.when(side="supply").then(pl.coalesce("technology", "sole", pl.lit(GENERATION))),
        placeholder=placeholder,
        unbuilt=placeholder | (to_come & (mw >= large_mw)),
        size=pl.when(has_energy).then("energy").otherwise(pl.col("capacity_mw").fill_null(1)),
    )


def in_regions(iras: pl.DataFrame, regions: pl.DataFrame) -> pl.DataFrame:
    """IRAs with their location, and the `ira_region` of the nearest node there that has a modelled region.

    It is `listed` if that is the IRA's own node or point of connection.
    """
    node, near = pl.col("node"), pl.col("near")
    location = connection_location(node).alias("location")
    nearby = regions.select(location, near="node", ira_region="modelled_region")
    found = iras.with_columns(location).join(nearby, on="location", how="left")
    found = found.with_columns(
        listed=point_of_connection(node).str.starts_with(point_of_connection(near)).fill_null(False)
    )
    return found.sort(node != near, ~pl.col("listed"), near).unique(["customer", "node", "side"], keep="first")


def link_iras(items: pl.DataFrame, iras: pl.DataFrame) -> pl.DataFrame:
    """Each item's customers with their `stake` in it, and the `fraction` of each IRA that goes with the item.

    An IRA goes to the nearest items on its own side, and an item takes the nearest IRAs. Those can be of the other
    side if it gets no others: embedded generation has only its host's offtake to go by. An IRA that is
    listed in another region is a last resort (331). `iras` are from `in_regions`.
    """
    node, ira_node = pl.col("node"), pl.col("ira_node")
    same_point = point_of_connection(ira_node).str.starts_with(point_of_connection(node))
    same_side, distance = pl.col("side") == pl.col("ira_side"), pl.col("distance")
    kind = pl.col("customer_type").fill_null(DISTRIBUTOR)
    held = iras.filter(pl.col("ira") > 0).select(
        "customer",
        "ira",
        "basis",
        "location",
        apart=pl.when("listed").then("ira_region"),
        ira_node="node",
        ira_side="side",
        distributor=kind == DISTRIBUTOR,
        battery=kind == BATTERY,
    )
    pairs = (
        items.filter(~pl.col("unbuilt"))
        .join(held, on="location")
        .filter(pl.col("owner").is_null() | (pl.col("owner") == pl.col("customer")))
        .with_columns(apart=(pl.col("apart") != pl.col("modelled_region")).fill_null(False))
        .filter(~pl.col("apart") | pl.col("apart").all().over(*ITEM, "ira_side"))
        .with_columns(distance=pl.when(node == ira_node).then(0).when(same_point).then(1).otherwise(2))
        .filter(~pl.col("idle") | (pl.col("energy") > 0) | (same_side & (distance == 0)))
    )
    # A battery's charging is in its plant's benefit (324), so its offtake is no claim on a load's.
    proper = same_side & ~(pl.col("battery") & (pl.col("side") == "demand"))
    chosen = proper & (distance == distance.filter(proper).min().over(_IRA))
    pairs = pairs.with_columns(chosen=chosen).filter(proper | ~pl.col("chosen").any().over(ITEM))
    rank = 2 * distance + (~proper).cast(pl.Int32)
    links = pairs.filter(pl.col("chosen") | (rank == rank.min().over(ITEM)))

    carries = same_side | ~same_side.any().over(_IRA)
    links = links.with_columns(carries=carries)
    sized = (pl.col("carries") & (pl.col("size") > 0)).any().over(_IRA)
    links = links.with_columns(claim=pl.when(sized).then("size").otherwise(1.0) * pl.col("carries"))
    links = links.with_columns(fraction=pl.col("claim") / exact_sum("claim").over(_IRA))
    placed = pl.col("ira") * pl.col("fraction")
    links = links.with_columns(stake=pl.when((placed > 0).any().over(ITEM)).then(placed).otherwise("ira"))
    return links.with_columns(pl.col("stake") / exact_sum("stake").over(ITEM))


def refuse_unheld(items: pl.DataFrame, links: pl.DataFrame, iras: pl.DataFrame) -> None:
    """Leaving out a benefit that no customer holds would move everyone else's allocation."""
    unheld = items.filter(~pl.col("idle"), status=EXISTING).join(links, on=ITEM, how="anti")
    if unheld.height:
        known = iras["node"].unique().sort()
        lines = {
            f"{plant} at {node}: its customer {owner} has no IRA there"
            if owner
            else f"unknown node {node}.{suggestion(node, known)}"
            for node, plant, owner in unheld.select("node", "plant", "owner").rows()
        }
        raise InputError(
            "These have market benefits, but no customer with an IRA is at their connection location. Correct the "
            "name, add an IRA in standard_ira_estimates.csv, or give unbuilt plant its status in model_plant.csv:"
            + bullets(sorted(lines))
        )


def future_fractions(benefits: pl.DataFrame, future: pl.DataFrame) -> pl.DataFrame:
    """`benefits` with the fraction of each row that is `removed`, by its size against the node's (328)."""
    totals = benefits.filter(plant="").select(*_ROW, node_mwh="energy_mwh")
    found = totals.join(future.rename({"scenario": "only"}), on=["node", "side"]).filter(
        pl.col("year") >= pl.col("from_year").fill_null(0),
        pl.col("only").is_null() | (pl.col("only") == pl.col("scenario")),
    )
    found = found.group_by(_ROW).agg(exact_sum("energy_mwh"), pl.col("node_mwh").max(), pl.col("place").min())
    refuse_rows(
        found.filter(pl.col("energy_mwh") > pl.col("node_mwh").fill_null(0))
        .sort(_ROW)
        .unique("place", keep="first", maintain_order=True),
        "What does not exist yet is removed by its share of the node's modelled energy (paragraph 328), which must "
        "be given and be at least as large. Correct energy_mwh or from_year:",
        pl.format(
            "{} MWh at {}, whose energy in {} is {}",
            "energy_mwh",
            "node",
            "year",
            pl.col("node_mwh").cast(pl.String).fill_null("not given"),
        ),
    )
    fractions = found.select(*_ROW, removed=pl.col("energy_mwh") / pl.col("node_mwh"))
    return benefits.join(fractions, on=_ROW, how="left").with_columns(pl.col("removed").fill_null(0))


def share_out(benefits: pl.DataFrame, items: pl.DataFrame, links: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """Each row of `future_fractions` for each customer, with its `share`. What is not yet there has no customer."""
    stakes = links.group_by(*ITEM, "customer").agg(exact_sum("stake"), pl.col("distributor").any())
    stakes = stakes.with_columns(
        others=exact_sum(pl.col("stake") * ~pl.col("distributor")).over(ITEM),
        distributors=exact_sum(pl.col("stake") * pl.col("distributor")).over(ITEM),
    )
    # 329: the others keep their first year's load, so all growth is the distributors'.
    present = pl.col("energy_mwh") * (1 - pl.col("removed"))
    start = present.sort_by("year").first().over("scenario", *ITEM)
    grown = benefits.with_columns(kept=pl.when(start > 0, present > start).then(start / present).otherwise(1.0))
    stake, kept = pl.col("stake"), pl.col("kept")
    share = (
        pl.when((pl.col("side") == "supply") | (pl.col("distributors") == 0))
        .then(stake)
        .when("distributor")
        .then(stake + stake / pl.col("distributors") * pl.col("others") * (1 - kept))
        .otherwise(stake * kept)
    )
    held = grown.join(stakes, on=ITEM).select(*benefits.columns, "customer", share=share)
    held = _without_leavers(held, weights).with_columns(pl.col("share") * (1 - pl.col("removed")))
    absent = items.filter(pl.col("status") != EXISTING).join(links, on=ITEM, how="anti")
    return pl.concat(
        [
            held,
            benefits.filter(pl.col("removed") > 0).with_columns(share="removed"),
            benefits.join(absent, on=ITEM, how="semi").with_columns(share=1.0),
        ],
        how="diagonal",
    )


def _without_leavers(held: pl.DataFrame, weights: pl.DataFrame) -> pl.DataFrame:
    """Once a customer has left, what the model still has at its location is the others'."""
    leavers = weights.select("scenario", customer="leavers", left="leaving_years").explode("customer", "left")
    held = held.join(leavers.with_columns(pl.col("left").fill_null(0)), on=["scenario", "customer"], how="left")
    staying = pl.col("share") * (pl.col("year") < pl.col("left")).fill_null(True)
    whole = exact_sum(staying).over(_ROW)
    return held.with_columns(share=pl.when(whole > 0).then(staying / whole).otherwise("share")).drop("left")
