"""Who is behind each node on each date, and so each customer's energy (paragraphs 416 to 420)."""

from datetime import date, timedelta

import polars as pl

from contracts.calendar import capacity_year
from contracts.errors import InputError, bullets
from contracts.simple import GROUP
from methods.names import check_dates, code, in_force, refuse_near_twins
from methods.simple.volumes import UNNAMED_UNITS, point_of_connection
from methods.sums import exact_sum

_DAY = ["node", "trading_date"]
_UNNAMED = pl.col("node").str.contains(f" {UNNAMED_UNITS}", literal=True)  # see place_volumes
_AS_GIVEN = pl.when(_UNNAMED).then(point_of_connection(pl.col("node"))).otherwise("node").alias("node")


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


def without_exits(customers: pl.DataFrame, exits: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and last to_date of those that have no exit event."""
    return tenures(customers).join(exits, on="customer", how="anti").select("place", "customer", "to_date")


def customer_energy(daily: pl.DataFrame, customers: pl.DataFrame, customers_file: str) -> pl.DataFrame:
    """Energy by customer, group, node and capacity year. Every node with volume must be accounted for."""
    daily = _merge_like_days(daily, customers)
    node_days = daily.select(_DAY).unique()
    held = pl.concat(
        [
            _holdings(node_days.filter(~_UNNAMED), customers),
            _unnamed_holdings(node_days.filter(_UNNAMED), customers, customers_file),
        ]
    )
    _refuse_orphans(daily, held, customers_file)
    return (
        daily.join(held, on=_DAY)
        .with_columns(_AS_GIVEN)
        .group_by("customer", *GROUP, "node", capacity_year=capacity_year(pl.col("trading_date")))
        .agg(energy_mwh=exact_sum(pl.col("energy_mwh") * pl.col("share")))
    )


def _merge_like_days(daily: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    """Days of one capacity year with no change of customer between them count as the first; until_date is the last."""
    changes = pl.concat([customers["from_date"].dt.epoch("d"), customers["to_date"].dt.epoch("d") + 1]).drop_nulls()
    day = pl.col("trading_date")
    days = daily.select(day.unique()).with_columns(
        year=capacity_year(day), era=pl.lit(changes.sort()).search_sorted(day.dt.epoch("d"), side="right")
    )
    return (
        daily.join(days, on="trading_date")
        .group_by("node", *GROUP, "year", "era")
        .agg(day.min(), exact_sum("energy_mwh"), until_date=day.max())
    )


def _holdings(node_days: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    nodes = node_days.select(pl.col("node").unique())
    names = pl.concat(
        [
            nodes.with_columns(code("node").alias("name"), exact=True),
            nodes.with_columns(name=point_of_connection(code("node")), exact=False),
        ]
    ).sort("exact")
    rows = names.unique(["node", "name"], keep="last").join(
        customers.select("customer", "share", "from_date", "to_date", name="node"), on="name"
    )
    return (
        node_days.join(rows, on="node")
        .filter(in_force(pl.col("trading_date")))
        .filter(pl.col("exact") == pl.col("exact").max().over(_DAY))
        .select(*_DAY, "customer", share=pl.col("share") / exact_sum("share").over(_DAY))
    )


def _unnamed_holdings(node_days: pl.DataFrame, customers: pl.DataFrame, customers_file: str) -> pl.DataFrame:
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
    if (doubtful := members.join(held.filter(~agreed), on=_DAY, how="semi")).height:
        points = doubtful.group_by(point=point).agg(
            pl.col("unit").unique().sort().str.join(", "), pl.col("trading_date").min()
        )
        raise InputError(
            "The volumes give generation by point of connection, but the nodes at these points do not have the "
            f"same customers. Add rows to {customers_file} that share out each point's injection:"
            + bullets(f"node '{p} {UNNAMED_UNITS}', for {u}, from {day}" for p, u, day in points.sort("point").rows())
        )
    return held.filter(pl.col("unit") == pl.col("unit").min().over(_DAY)).select(*_DAY, "customer", "share")


def _refuse_orphans(daily: pl.DataFrame, held: pl.DataFrame, customers_file: str) -> None:
    def listed(rows: pl.DataFrame) -> str:
        day = pl.col("trading_date")
        nodes = rows.group_by(_AS_GIVEN).agg(exact_sum("energy_mwh"), first=day.min(), last=pl.col("until_date").max())
        return bullets(f"{n}: {mwh:,.3f} MWh, {a} to {b}" for n, mwh, a, b in nodes.sort("node").rows())

    faults = []
    if (unowned := daily.join(held, on=_DAY, how="anti")).height:
        faults.append(f"These nodes have volume but no customer. Add them to {customers_file}:{listed(unowned)}")
    if (unplaced := daily.filter(pl.col("region").is_null())).height:
        faults.append(
            "These nodes have volume but no region: the network does not have them, or has their point of "
            "connection in several regions, or no interface leads to their part of it. "
            "Add a case archive from the same dates, or complete interfaces.csv:" + listed(unplaced)
        )
    if faults:
        raise InputError("\n".join(faults))
