"""A first customers.csv, from who the network supply points table has at each point of connection."""

import polars as pl

from gridshare.methods.names import code, in_force, refuse_rows
from gridshare.methods.simple.volumes import point_of_connection

MARK = "FILL IN"
UNPLACED = code("customer").str.starts_with(MARK)
_ON_THE_GRID = ("GD", "GG", "GN")  # direct consumers, generators and networks
_POINT, _DAY = "point_of_connection", "trading_date"


def draft_customers(active: pl.DataFrame, supply_points: pl.DataFrame) -> pl.DataFrame:
    """`active` has each node and date with volume, and the participant if the node is a meter.

    The table has no shares, so a node at a point with several participants is marked, not split.
    """
    active = active.with_columns(code("node")).with_columns(point_of_connection(pl.col("node")).alias(_POINT))
    days = active.select(pl.date_range(pl.col(_DAY).min(), pl.col(_DAY).max()))
    holders, own = pl.col("holders"), pl.col("participant")
    count = holders.list.len().fill_null(0)
    daily = (
        active.select("node", _POINT, "participant")
        .unique()
        .join(days, how="cross")
        .join(_holders(active.select(_POINT).unique(), days, supply_points), on=[_POINT, _DAY], how="left")
        .join(active.select("node", _DAY, has_volume=True).unique(), on=["node", _DAY], how="left")
        .select(
            _DAY,
            "has_volume",
            node=pl.when(count > 1).then("node").otherwise(_POINT),
            customer=pl.when(count == 0)
            .then(pl.lit(f"{MARK}: not in the supply points table"))
            .when(count == 1)
            .then(holders.list.first())
            .when(holders.list.contains(own) & own.is_not_null())
            .then(own)
            .otherwise(pl.format(MARK + ": {}", holders.list.join(" or "))),
        )
        .group_by("node", "customer", _DAY)
        .agg(pl.col("has_volume").any())
    )
    day = pl.col(_DAY)
    # Along a run of consecutive days, the date less its rank stays the same.
    run = day.cast(pl.Int64) - day.rank().over("node", "customer").cast(pl.Int64)
    return (
        daily.group_by("node", "customer", run.alias("run"))
        .agg(pl.col("has_volume").any(), from_date=day.min(), to_date=day.max())
        .filter("has_volume")
        .sort("node", "from_date")
        .select(
            "node",
            "customer",
            share=1.0,
            from_date=pl.when(pl.col("from_date") > days[_DAY][0]).then("from_date"),
            to_date=pl.when(pl.col("to_date") < days[_DAY][-1]).then("to_date"),
        )
    )


def _holders(points: pl.DataFrame, days: pl.DataFrame, supply_points: pl.DataFrame) -> pl.DataFrame:
    """A day on which a point changes hands stays with those who held it as the day began."""
    arrives_late = (pl.col("from_date") == pl.col(_DAY)) & (pl.col("from_period") > 1)
    return (
        supply_points.lazy()
        .filter(pl.col("connection").is_in(_ON_THE_GRID))
        .join(points.lazy(), on=_POINT)
        .join(days.lazy(), how="cross")
        .filter(in_force(pl.col(_DAY)))
        .filter(~arrives_late | arrives_late.all().over(_POINT, _DAY))
        .group_by(_POINT, _DAY)
        .agg(holders=pl.col("participant").unique().sort())
        .collect()
    )


def refuse_unplaced(customers: pl.DataFrame) -> None:
    refuse_rows(
        customers.filter(UNPLACED),
        f"These rows of the drafted customers table are still marked {MARK}. Put the customer's name in each, "
        "or give a shared node a row for each customer, with shares that sum to 1:",
        pl.format("{} ({})", "node", "customer"),
    )
