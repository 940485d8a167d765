"""Where one BBI's market benefits could go to the wrong customer, or be miscounted, without anything failing.

Each function yields warnings, and refuses what cannot have been meant.
"""

from collections.abc import Iterator

import polars as pl

from gridshare.contracts.errors import InputError, bullets, some_of
from gridshare.contracts.standard.market import EXISTING
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.standard.attribution import GENERATION, ITEM, connection_location
from gridshare.methods.standard.iras import MEMBER
from gridshare.methods.standard.present_value import spans

_MOST_LISTED = 10
_NAME = pl.when(pl.col("plant") == "").then(pl.format("{} ({})", "node", "side")).otherwise("plant").alias("name")


def _lines(rows: pl.DataFrame, text: pl.Expr) -> list[str]:
    return rows.select(text).to_series().unique().sort().to_list()


def _real(items: pl.DataFrame) -> pl.DataFrame:
    return items.filter(~pl.col("idle"), status=EXISTING).with_columns(_NAME)


def _unowned(items: pl.DataFrame, links: pl.DataFrame) -> pl.DataFrame:
    """The items that name no customer, with those that they go to."""
    takers = links.group_by(ITEM).agg(each_taker=pl.col("customer").unique().sort())
    found = _real(items).filter(pl.col("owner").is_null()).join(takers, on=ITEM)
    return found.with_columns(takers=pl.col("each_taker").list.join(" and "))


def absent_rows(benefits: pl.DataFrame, items: pl.DataFrame) -> Iterator[Doubt]:
    """A missing row counts as no benefit. Nodes do come and go between years, but not between scenarios."""
    cells = _real(items).select(*ITEM, "name").join(benefits.select("scenario", "year").unique(), how="cross")
    absent = cells.join(benefits, on=[*ITEM, "scenario", "year"], how="anti")
    uneven = absent.join(benefits, on=[*ITEM, "year"], how="semi").group_by("name", "scenario").agg("year")
    if uneven.height:
        listed = uneven.sort("name", "scenario").head(_MOST_LISTED).rows()
        raise InputError(
            "These have benefits in some scenarios of a year, and no row in others (paragraph 327). Add the rows, "
            "with 0 if that is right:" + bullets(f"{name}: no {spans(years)} in {case}" for name, case, years in listed)
        )
    if gaps := [f"{name} in {spans(years)}" for name, years in absent.group_by("name").agg("year").sort("name").rows()]:
        yield Doubt(
            f"These have no row, and so no benefit: {some_of(gaps, _MOST_LISTED)}. Add them, with 0 if that is right.",
            Code.MISSING_BENEFIT_ROWS,
        )


def other_holders(
    items: pl.DataFrame, links: pl.DataFrame, iras: pl.DataFrame, holders: pl.DataFrame
) -> Iterator[Doubt]:
    """A station built since CMP B has no IRA, so the nearest IRA, which is its neighbour's, would take its benefit."""
    open_ = _unowned(items, links)
    node, held = pl.col("node"), pl.col("held")
    found = open_.join(
        holders.select("customer", held="node", location=connection_location(node)), on="location"
    ).filter(point_of_connection(held).str.starts_with(point_of_connection(node)))
    found = found.filter((held == node) | ~(held == node).any().over(ITEM))
    sides = iras.filter(pl.col("ira") > 0).group_by("customer", "location").agg(sides="side")
    # A model may put a location's load at its generator's node, so for a load an IRA on either side will do.
    has_ira = (
        pl.when(side="supply").then(pl.col("sides").list.contains("supply")).otherwise(pl.col("sides").is_not_null())
    )
    present = has_ira.fill_null(False) | pl.col("each_taker").list.contains(pl.col("customer"))
    missed = found.join(sides, on=["customer", "location"], how="left").filter(~present.any().over(ITEM))
    text = pl.format("{} is {}'s by customers.csv, but would go to {}", "name", "customer", "takers")
    if (generation := missed.filter(side="supply")).height:
        raise InputError(
            "The customer of this generation has no injection at its location. Add an IRA in "
            "standard_ira_estimates.csv (paragraph 357), correct the node, or say whose it is in customers.csv or "
            "model_plant.csv:" + bullets(_lines(generation, text))
        )
    if listed := _lines(missed, pl.format("{} to {}, not {}", "name", "takers", "customer")):
        yield Doubt(
            "The customers of some loads have no IRA there, so the benefit goes to a neighbour: "
            f"{some_of(listed, _MOST_LISTED)}. Give estimates in standard_ira_estimates.csv (paragraph 357).",
            Code.BENEFIT_TO_NEIGHBOUR,
        )
    hosted = open_.filter(pl.col("plant") != "").join(links.filter(ira_side="supply"), on=ITEM, how="anti")
    if listed := _lines(hosted, pl.format("{} to {}", "name", "takers")):
        yield Doubt(
            "Plant with no injection at its location is taken to be embedded, and goes with the offtake there: "
            f"{some_of(listed, _MOST_LISTED)}. Give its customer in model_plant.csv.",
            Code.PLANT_TAKEN_AS_EMBEDDED,
        )


def shared_plant(items: pl.DataFrame, links: pl.DataFrame) -> Iterator[Doubt]:
    """The book shares out loads by IRA (329), but a plant's benefit is its own customer's (319)."""
    shared = _unowned(items, links).filter(pl.col("plant") != "", pl.col("each_taker").list.len() > 1)
    text = pl.format("{} between {}", "plant", "takers")
    if (mixed := shared.filter(pl.len().over("location") > 1)).height:
        raise InputError(
            "Several plant and several customers are at one location, so each customer would take a part of the "
            f"others' benefit. Give these their customer in model_plant.csv:{bullets(_lines(mixed, text))}"
        )
    if listed := _lines(shared, text):
        yield Doubt(
            f"Plant with no customer in model_plant.csv is shared by IRA: {some_of(listed, _MOST_LISTED)}.",
            Code.PLANT_SHARED_BY_IRA,
        )


def left_out(
    greater: pl.DataFrame, links: pl.DataFrame, unmodelled: pl.DataFrame, groups: pl.DataFrame
) -> Iterator[Doubt]:
    """IRAs with no modelled row that have no share of a group, though their region and side benefit (331)."""
    gaining = groups.filter(pl.col("pvmrnpb") > 0, ~pl.col("future")).select("modelled_region", "side")
    text = pl.format("{} at {} ({})", "customer", "node", "side")
    greater = greater.join(gaining, on=gaining.columns, how="semi")
    linked = links.select("customer", "location", side="ira_side")
    lesser_only = greater.join(linked, on=linked.columns, how="anti").join(unmodelled, on=MEMBER, how="anti")
    if listed := _lines(lesser_only, text):
        yield Doubt(
            f"The model has no row for {some_of(listed, _MOST_LISTED)}, but has one on the other side. So each is "
            "grouped by its lesser IRA there (paragraph 335), and the greater counts for nothing. Add the missing "
            "rows.",
            Code.GROUPED_BY_LESSER_IRA,
        )
    untyped = unmodelled.filter(pl.col("potential_group").str.ends_with(f": {GENERATION}"))
    untyped = untyped.join(groups, on="potential_group", how="anti").join(gaining, on=gaining.columns, how="semi")
    if listed := _lines(untyped, text):
        yield Doubt(
            f"The technology of {some_of(listed, _MOST_LISTED)} is not known, so it is in none of its region's "
            "groups (paragraph 337). Add its plant to model_plant.csv.",
            Code.UNKNOWN_TECHNOLOGY,
        )


def unbuilt_within_nodes(
    items: pl.DataFrame, plant: pl.DataFrame, future: pl.DataFrame, large_mw: float
) -> Iterator[Doubt]:
    """Plant with no rows of its own cannot be taken out of its node's generation by its status (328)."""
    whole = _real(items).filter(plant="", side="supply").join(future, on=["node", "side"], how="anti")
    unbuilt = plant.filter(pl.col("status") != EXISTING, pl.col("capacity_mw") >= large_mw)
    within = unbuilt.join(items, on="plant", how="anti").join(whole, on="node", how="semi")
    if listed := _lines(within, pl.format("{} at {}", "plant", "node")):
        yield Doubt(
            f"Generation is given by node, so no benefit is removed for {some_of(listed, _MOST_LISTED)} "
            "(paragraph 328). If the node's figures include that plant, list it in future_connections.csv.",
            Code.UNBUILT_PLANT_IN_NODE,
        )


def likely_placeholders(items: pl.DataFrame, placeholder_mw: float) -> Iterator[Doubt]:
    """A blank status means existing, which would give a placeholder's benefit to its neighbour."""
    tiny = _real(items).filter(pl.col("capacity_mw") <= placeholder_mw, pl.col("owner").is_null())
    if listed := _lines(tiny, pl.col("plant")):
        yield Doubt(
            "Some plant is as small as the model's placeholders for future plant (paragraph 189), but is taken to "
            f"exist: {some_of(listed, _MOST_LISTED)}. In model_plant.csv, give a placeholder the status proposed, and "
            "real plant its customer.",
            Code.LIKELY_PLACEHOLDER,
        )


def against_their_groups(existing: pl.DataFrame) -> Iterator[Doubt]:
    """A customer can so pay for a BBI that it loses by, or not pay for one that it gains by."""
    if listed := _lines(existing.filter("opposed"), pl.format("{} at {}", "customer", "location")):
        yield Doubt(
            f"With load and generation netted, the benefit of {some_of(listed, _MOST_LISTED)} has the opposite sign "
            "to that of the region's other customers. Only one of the same sign is grouped apart (paragraphs 336(c) "
            "and 337(j)), so each is in its ordinary group, and pays as that group does.",
            Code.OPPOSED_TO_GROUP,
        )
