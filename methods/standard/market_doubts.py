"""Where one BBI's market benefits could go to the wrong customer, or be miscounted, without anything failing.

Each function yields warnings, and refuses what cannot have been meant.
"""

from collections.abc import Iterator

import polars as pl

from contracts.errors import InputError, bullets, some_of
from contracts.standard_market import EXISTING
from methods.simple.volumes import point_of_connection
from methods.standard.attribution import ITEM, connection_location
from methods.standard.present_value import spans

_MOST_LISTED = 10
_NAME = pl.when(pl.col("plant") == "").then(pl.format("{} ({})", "node", "side")).otherwise("plant").alias("name")


def _real(items: pl.DataFrame) -> pl.DataFrame:
    return items.filter(~pl.col("idle"), status=EXISTING).with_columns(_NAME)


def absent_rows(benefits: pl.DataFrame, items: pl.DataFrame) -> Iterator[str]:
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
        yield f"These have no row, and so no benefit: {some_of(gaps, _MOST_LISTED)}. Add them, with 0 if that is right."


def other_holders(
    items: pl.DataFrame, links: pl.DataFrame, iras: pl.DataFrame, holders: pl.DataFrame | None
) -> Iterator[str]:
    """A station built since CMP B has no IRA, so the nearest IRA, which is its neighbour's, would take its benefit."""
    takers = links.group_by(ITEM).agg(takers=pl.col("customer").unique().sort().str.join(" and "))
    open_ = _real(items).filter(pl.col("owner").is_null()).join(takers, on=ITEM)
    missed = open_.clear().with_columns(customer=pl.lit(""))
    if holders is not None:
        node, held = pl.col("node"), pl.col("held")
        found = open_.join(
            holders.select("customer", held="node", location=connection_location(node)), on="location"
        ).filter(point_of_connection(held).str.starts_with(point_of_connection(node)))
        found = found.filter((held == node) | ~(held == node).any().over(ITEM))
        present = iras.filter(pl.col("ira") > 0).select("customer", location=connection_location(node), present=True)
        found = found.join(present.unique(), on=["customer", "location"], how="left")
        missed = found.filter(pl.col("present").is_null().all().over(ITEM))
    text = pl.format("{} is {}'s by customers.csv, but would go to {}", "name", "customer", "takers")
    if (generation := missed.filter(side="supply")).height:
        raise InputError(
            "The customer of this generation has no IRA at its location. Add one in standard_ira_estimates.csv "
            "(paragraph 357), or say whose it is in customers.csv or model_plant.csv:"
            + bullets(generation.select(text).to_series().unique().sort())
        )
    if (
        listed := missed.select(pl.format("{} to {}, not {}", "name", "takers", "customer"))
        .to_series()
        .unique()
        .sort()
        .to_list()
    ):
        yield (
            "The customers of some loads have no IRA there, so the benefit goes to a neighbour: "
            f"{some_of(listed, _MOST_LISTED)}. Give estimates in standard_ira_estimates.csv (357)."
        )
    hosted = open_.filter(pl.col("plant") != "").join(links.filter(ira_side="supply"), on=ITEM, how="anti")
    if listed := hosted.select(pl.format("{} to {}", "name", "takers")).to_series().sort().to_list():
        yield (
            f"Plant with no injection at its location is taken to be embedded, and goes with the offtake there: "
            f"{some_of(listed, _MOST_LISTED)}. Give its customer in model_plant.csv."
        )


def unbuilt_within_nodes(
    items: pl.DataFrame, plant: pl.DataFrame, future: pl.DataFrame, large_mw: float
) -> Iterator[str]:
    """Plant with no rows of its own cannot be taken out of its node's generation by its status (328)."""
    whole = _real(items).filter(plant="", side="supply").join(future, on=["node", "side"], how="anti")
    unbuilt = plant.filter(pl.col("status") != EXISTING, pl.col("capacity_mw") >= large_mw)
    within = unbuilt.join(items, on="plant", how="anti").join(whole, on="node", how="semi")
    if listed := within.select(pl.format("{} at {}", "plant", "node")).to_series().sort().to_list():
        yield (
            f"Generation is given by node, so no benefit is removed for {some_of(listed, _MOST_LISTED)} "
            "(328). If the node's figures include that plant, list it in future_connections.csv."
        )
