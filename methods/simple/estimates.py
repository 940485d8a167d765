"""The IRAs that are given and not measured: the user's estimates, and those of `new customer` events (357, 421)."""

from datetime import date

import polars as pl

from gridshare.contracts.charges.adjustments import NEW_CUSTOMER
from gridshare.contracts.simple.tables import LEFT
from gridshare.methods.names import code, place_and_reason, refuse_rows
from gridshare.methods.simple import ira, successions
from gridshare.methods.simple.membership import LINE, Members, leavers
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum


def locations(regions: pl.DataFrame) -> pl.DataFrame:
    """The `region` of each `location` that a user can name: a node, its point of connection, or the region itself."""
    names = (code("node"), point_of_connection(code("node")), pl.col("region"))
    return pl.concat(regions.select("region", location=name) for name in names).unique()


def of_users(
    rows: pl.DataFrame, members: Members, events: pl.DataFrame, judged: date, returning: pl.Series
) -> pl.DataFrame:
    """Rows of customer, region, side, estimate and why, under their successors' names.

    One is `lapsed` if its customer has left the region, and is not among those `returning` to the grid later.
    """
    refuse_rows(
        rows.filter(pl.col("customer").is_in(successions.middle_owners(events, judged).implode())).with_columns(
            place="why"
        ),
        "These estimates are for customers that bought from another and were then sold, so it is not clear what they "
        "cover. Give one estimate of the last buyer's whole IRA instead:",
        pl.col("customer"),
    )
    customer, rows = pl.col("customer"), successions.as_succeeded(rows, events, judged)
    rows = rows.with_columns(held_as=pl.when(pl.col("held_as") != customer).then("held_as"))
    ended = pl.concat([members.years.filter(status=LEFT).select(LINE).unique(), leavers(members)], how="diagonal")
    lapsed = pl.col("left").is_not_null() | customer.is_in(successions.gone(events, judged).implode())
    rows = rows.join(ended.with_columns(left=True), on=LINE, how="left", nulls_equal=True)
    return rows.with_columns(lapsed=lapsed & ~customer.is_in(returning.implode())).drop("left")


def of_events(events: pl.DataFrame, members: Members, regions: pl.DataFrame, last: date, judged: date) -> pl.DataFrame:
    """The rows of each `new customer` event up to the `last` day that made its customer a recent member."""
    arrivals = events.filter(pl.col("date") <= last, kind=NEW_CUSTOMER).with_columns(node="location")
    places = locations(regions).filter(~pl.col("location").is_duplicated())
    rows = successions.as_succeeded(arrivals.join(places, on="location"), events, judged)
    rows = rows.filter(pl.col("date") == pl.col("date").max().over("customer", "held_as"))
    rows = rows.join(rows.join(ira.recent(members), on=LINE, how="semi"), on="event", how="semi")
    return rows.with_columns(estimate="ira_mwh", why=place_and_reason())


def combined(users: pl.DataFrame, arrivals: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """One estimate for each `key` and held_as. The user's own wins over an event's."""
    users, on = users.filter(~pl.col("lapsed")), [*key, "held_as"]
    rows = pl.concat(each.select(*on, "estimate", "why") for each in (users, arrivals.join(users, on=on, how="anti")))
    return rows.group_by(on).agg(exact_sum("estimate"), pl.col("why").sort().str.join("; "))
