"""Who is a member of which region's groups, and for how long. The book gives no divisor for an IRA, so this is ours."""

from dataclasses import dataclass

import polars as pl

from gridshare.contracts.calendar import capacity_year, periods_in_capacity_year
from gridshare.contracts.errors import InputError
from gridshare.contracts.simple.tables import GROUP, LEFT, MEMBER, RECENT
from gridshare.methods.names import code
from gridshare.methods.simple.customers import AS_GIVEN, listed_energy
from gridshare.methods.simple.holdings import SIDES, Window
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

LINE = ["customer", "region", "held_as"]
_DAY = pl.col("trading_date")


@dataclass(frozen=True)
class Members:
    years: pl.DataFrame  # as memberships
    energy: pl.DataFrame  # as member_energy


def members(held: pl.DataFrame, regions: pl.DataFrame, window: Window, recent_years: int) -> Members:
    """`held` is from `holdings`, and `regions` has each node's region and `share` in it."""
    placed = held.drop("share").join(regions.select("node", "region", "share"), on="node")
    within = placed.filter("member")
    spells = within.unique(["region", "held_as", "trading_date"])
    years = spells.group_by("region", "held_as", "capacity_year").agg(
        first_date=_DAY.min(), last_date=pl.col("until_date").max(), periods_used=pl.col("periods").sum()
    )
    joined = pl.col("first_date").min().over("region", "held_as")
    # A capacity year is full if the customer was there the day before it began, or from its first day (357, 421).
    full_years = capacity_year(pl.lit(window.last).dt.offset_by("1d")) - capacity_year(joined.dt.offset_by("-1d")) - 1
    years = years.with_columns(
        recent=(joined > window.first) & (full_years < recent_years),
        periods_in_year=periods_in_capacity_year(pl.col("capacity_year")),
    )
    # A purchase does not revive a membership that had ended, or the sale would move other customers' shares.
    at_end = within.filter(until_date=window.judged)
    remain = (
        at_end.select("customer", "region")
        .unique()
        .join(at_end.select("region", "held_as", remains=True).unique(), on="region")
    )
    status = pl.when(pl.col("remains").is_null()).then(pl.lit(LEFT)).when("recent").then(pl.lit(RECENT))
    lines = placed.select(LINE).unique().join(remain, on=LINE, how="left")
    energy = (
        placed.with_columns(AS_GIVEN, pl.col(SIDES) * pl.col("share"))
        .unpivot(list(SIDES), index=[*LINE, "node", "capacity_year"], variable_name="side", value_name="energy_mwh")
        .filter(pl.col("energy_mwh") > 0)
        .group_by(*LINE, "side", "node", "capacity_year")
        .agg(exact_sum("energy_mwh"))
    )
    return Members(
        lines.join(years, on=["region", "held_as"]).with_columns(status=status.otherwise(pl.lit(MEMBER))), energy
    )


def leavers(found: Members) -> pl.DataFrame:
    """The customer and region of those that have no IRA there."""
    statuses = found.years.group_by("customer", "region").agg(left=(pl.col("status") == LEFT).all())
    return statuses.filter("left").drop("left").sort("customer", "region")


def customer_energy(energy: pl.DataFrame) -> pl.DataFrame:
    return energy.group_by("customer", *GROUP, "node", "capacity_year").agg(exact_sum("energy_mwh"))


def last_regions(daily: pl.DataFrame, node_regions: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """Each node's region and share at the end of the window, where all its energy counts (401, 417).

    A meter, or other node that the network lacks, is where its point is: by the user's `given` region, or by the
    point's last nodes if they agree, or else as its own last volume was placed.
    """
    if (lost := daily.filter(pl.col("region").is_null())).height:
        raise InputError(
            "These nodes have volume but no region: the network does not have them, or has their point of "
            "connection in several regions, or no interface leads to their part of it. Add a case archive from the "
            f"same dates, or complete interfaces.csv:{listed_energy(lost.with_columns(until_date=_DAY))}"
        )
    point, last = point_of_connection(code("node")).alias("point_of_connection"), pl.col("last_date")
    latest = pl.col("layout_id").sort_by("last_date", "first_date", "layout_id").last().over("node")
    months = node_regions.filter(pl.col("layout_id") == latest)  # a layout has rows in each month that it was in force
    known = months.group_by("node", "region").agg(pl.col("share", "last_date").max()).with_columns(point)
    agreed = known.filter(last == last.max().over("point_of_connection"))
    agreed = agreed.filter(pl.col("region").n_unique().over("point_of_connection") == 1)
    points = pl.concat(rows.select("point_of_connection", "region") for rows in (given, agreed))
    points = points.unique("point_of_connection", keep="first")
    nodes = pl.concat([known["node"], daily["node"]]).unique().to_frame().with_columns(point)
    own = known.join(given, on="point_of_connection", how="anti")
    by_point = nodes.join(own, on="node", how="anti").join(points, on="point_of_connection").with_columns(share=1.0)
    placed = pl.concat(rows.select("node", "region", "share") for rows in (own, by_point))
    rest = daily.join(placed, on="node", how="anti").filter(_DAY.max().over("node") == _DAY)
    rest = rest.group_by("node", "region").agg(share=exact_sum("energy_mwh"))
    return pl.concat([placed, rest.with_columns(pl.col("share") / exact_sum("share").over("node"))])
