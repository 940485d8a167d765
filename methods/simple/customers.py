"""Who is behind each node on each date, as customers.csv has it (paragraph 416)."""

from datetime import date, timedelta

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.names import check_dates, code, in_force, refuse_near_twins
from gridshare.methods.simple.volumes import UNNAMED_UNITS, point_of_connection
from gridshare.methods.sums import exact_sum

_DAY = ["node", "trading_date"]
_ROW = ["customer", "share", "from_date", "to_date", "place"]
_UNNAMED = pl.col("node").str.contains(f" {UNNAMED_UNITS}", literal=True)  # see place_volumes
AS_GIVEN = pl.when(_UNNAMED).then(point_of_connection(pl.col("node"))).otherwise("node").alias("node")


def check_customers(customers: pl.DataFrame, share_tolerance: float) -> pl.DataFrame:
    customers = customers.with_columns(code("node"))
    check_dates(customers)
    refuse_near_twins(customers, "customer")
    # The shares in force can only change on the day that a row starts, or the day after one ends.
    changes = pl.concat(
        [
            customers.select("node", day=pl.col("from_date").fill_null(date.min)),
            customers.select("node", day=pl.col("to_date").clip(upper_bound=date(9998, 1, 1)) + timedelta(1)),
        ]
    ).unique()
    wrong = (
        changes.drop_nulls()
        .join(customers, on="node")
        .filter(in_force(pl.col("day")))
        .group_by("node", "day")
        .agg(exact_sum("share"), pl.col("place").sort().str.join("; "))
        .filter((pl.col("share") - 1).abs() > share_tolerance)
        .sort("node", "day")
    )
    if wrong.height:
        raise InputError(
            "Each node's shares must sum to 1 on every date. Correct these rows:"
            + bullets(
                f"{node} sums to {share:g}{f' from {day}' if day > date.min else ''} ({places})"
                for node, day, share, places in wrong.rows()
            )
        )
    return customers


def tenures(customers: pl.DataFrame, *also_by: str) -> pl.DataFrame:
    """Each customer's first from_date, last to_date and a place. A blank date is the earliest or latest there is."""
    return customers.group_by("customer", *also_by).agg(
        pl.col("place").max(),
        pl.col("from_date").fill_null(date.min).min(),
        pl.col("to_date").fill_null(date.max).max(),
    )


def holders(node_days: pl.DataFrame, customers: pl.DataFrame, with_volume: pl.DataFrame) -> pl.DataFrame:
    """The rows of customers.csv that apply to each node and trading_date, with shares that sum to 1."""
    named = _holdings(node_days.filter(~_UNNAMED), customers)
    return pl.concat([named, _unnamed_holdings(node_days.filter(_UNNAMED), customers, with_volume)])


def _holdings(node_days: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    nodes = node_days.select(pl.col("node").unique())
    names = pl.concat(
        [
            nodes.with_columns(code("node").alias("name"), exact=True),
            nodes.with_columns(name=point_of_connection(code("node")), exact=False),
        ]
    ).sort("exact")
    rows = names.unique(["node", "name"], keep="last").join(customers.select(*_ROW, name="node"), on="name")
    return (
        node_days.join(rows, on="node")
        .filter(in_force(pl.col("trading_date")))
        .filter(pl.col("exact") == pl.col("exact").max().over(_DAY), pl.col("share") > 0)
        .with_columns(pl.col("share") / exact_sum("share").over(_DAY))
        .select(*_DAY, *_ROW)
    )


def _unnamed_holdings(node_days: pl.DataFrame, customers: pl.DataFrame, with_volume: pl.DataFrame) -> pl.DataFrame:
    """Injection that is given by point of connection goes to the customers of the units there, if they agree.

    A row for `POINT *` settles it where they do not.
    """
    point = point_of_connection(code("node"))
    days = node_days.with_columns(point=point)
    # Where the network has no unit, the point itself stands for one.
    units = pl.col("node").str.split(" ").list.slice(2)
    in_network = days.with_columns(unit=pl.when(units.list.len() > 0).then(units).otherwise([""])).explode("unit")
    listed = customers.filter(pl.col("node").str.contains(" ")).select("from_date", "to_date", point=point, unit="node")
    members = pl.concat(
        [
            in_network.select(*_DAY, unit=pl.format("{} {}", "point", "unit").str.strip_chars()),
            days.join(listed, on="point").filter(in_force(pl.col("trading_date"))).select(*_DAY, "unit"),
        ]
    ).unique()
    settles = pl.col("unit").str.ends_with(f" {UNNAMED_UNITS}")
    members = members.filter(settles | ~settles.any().over(_DAY)).with_columns(units=pl.len().over(_DAY))
    of_units = _holdings(members.select("trading_date", node="unit").unique(), customers).rename({"node": "unit"})
    held = members.join(of_units, on=["unit", "trading_date"])
    agreed = pl.col("unit").n_unique().over(*_DAY, "customer", "share") == pl.col("units")
    disputed = held.filter(~agreed)
    if (doubtful := members.join(disputed, on=_DAY, how="semi").join(with_volume, on=_DAY, how="semi")).height:
        points = doubtful.group_by(point=point).agg(
            pl.col("unit").unique().sort().str.join(", "), pl.col("trading_date").min()
        )
        raise InputError(
            "The volumes give generation by point of connection, but the nodes at these points do not have the "
            "same customers. Add rows to customers.csv that share out each point's injection:"
            + bullets(f"node '{p} {UNNAMED_UNITS}', for {u}, from {day}" for p, u, day in points.sort("point").rows())
        )
    first = held.filter(pl.col("unit") == pl.col("unit").min().over(_DAY))
    return first.join(disputed, on=_DAY, how="anti").select(*_DAY, *_ROW)


def listed_energy(rows: pl.DataFrame) -> str:
    """For a message: each node's energy_mwh, from its first trading_date to its last until_date."""
    days = {"first": pl.col("trading_date").min(), "last": pl.col("until_date").max()}
    nodes = rows.group_by(AS_GIVEN).agg(exact_sum("energy_mwh"), **days)
    return bullets(f"{n}: {mwh:,.3f} MWh, {a} to {b}" for n, mwh, a, b in nodes.sort("node").rows())
