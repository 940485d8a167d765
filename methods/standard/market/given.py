"""Market benefits that are given directly by node and year.

A load or existing plant that has a row in one scenario of a year needs one in all. In the Electricity Authority's files
of surplus changes, deltaCS and deltaSS are the clause 52 benefits of a node's load and generation.
"""

import polars as pl

from gridshare.contracts.standard.tables import MARKET_BENEFITS
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.standard.market.owners import listed_in

ONLY_SCENARIO = "only scenario"
_BENEFITS = ("benefit_mwh", "benefit_nzd")


def check_node_benefits(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows.drop_nulls("scenario"), "scenario")
    refuse_rows(
        rows.filter(pl.all_horizontal(pl.col(_BENEFITS).is_null())),
        "These rows have no benefit. Give benefit_mwh (clause 51) or benefit_nzd (clause 52), even if it is 0:",
        pl.col("node"),
    )
    refuse_rows(
        rows.filter(pl.col("plant").is_not_null(), side="demand"),
        "A plant is on the supply side, even a battery (paragraph 324). Correct these rows:",
        pl.col("plant"),
    )
    return rows.with_columns(code("node"))


def tidy(rows: pl.DataFrame, plant: pl.DataFrame) -> pl.DataFrame:
    """All that is given for every BBI, from whichever files."""
    for column in ("scenario", *_BENEFITS):
        blank = pl.col(column).is_null()
        refuse_rows(
            rows.filter(blank, ~blank.all().over("bbi")).unique("bbi", keep="first", maintain_order=True),
            f"Give {column} on all of a BBI's rows, or on none. It is first blank here:",
            pl.col("bbi"),
        )
    named = rows.drop_nulls("plant").unique(["plant", "node"], keep="first", maintain_order=True)
    refuse_unknown(named, "plant", plant["plant"], "plant in model_plant.csv")
    refuse_rows(
        named.join(plant, on=["plant", "node"], how="anti", maintain_order="left"),
        "model_plant.csv has these plant at another node. Make the two agree:",
        pl.format("{} at {}", "plant", "node"),
    )
    rows = rows.with_columns(pl.col("scenario").fill_null(ONLY_SCENARIO), pl.col("plant").fill_null(""))
    refuse_rows(
        rows.filter(pl.struct(MARKET_BENEFITS.key).is_duplicated()).head(10),
        "A BBI's benefits are given more than once, first in these rows. If they are parts of one figure, add them "
        "up. If not, correct them or keep the right one:",
        pl.format("{} at {} in {}", "bbi", "node", "year"),
    )
    return rows


def idle() -> pl.Expr:
    """Whether a row's load or plant has neither energy nor benefit in any year."""
    nothing = pl.all_horizontal(pl.col(*_BENEFITS, "energy_mwh").fill_null(0) == 0)
    return nothing.all().over("bbi", "node", "plant", "side")


def nobodys(customers: pl.Series) -> pl.Expr:
    """Whether a row's node has no customer, and is stated to have no load or generation in any year."""
    return ~listed_in(customers) & pl.col("energy_mwh").eq_missing(0).all().over("bbi", "node")
