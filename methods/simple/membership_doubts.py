"""Where customers.csv and the volumes tell a story that the user may not have meant. Every method warns alike."""

import csv
import io
from collections.abc import Iterator
from datetime import date

import polars as pl

from gridshare.contracts.charges.adjustments import EXIT, NEW_CUSTOMER, PLANT_ARRIVES, SALE, SUCCESSIONS
from gridshare.contracts.errors import some_of
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.names import PARTICIPANT_CODE, in_force
from gridshare.methods.simple import successions
from gridshare.methods.simple.customers import AS_GIVEN, tenures
from gridshare.methods.simple.holdings import Window
from gridshare.methods.simple.volumes import point_of_connection

_DAY = pl.col("trading_date")
_POINT = point_of_connection(pl.col("node")).alias("point")


def idle_rows(held: pl.DataFrame, window: Window, least_days: int) -> Iterator[Doubt]:
    """Rows with no date at an end of the window at which their nodes had no volume for long, and the reverse."""
    has_energy, until = pl.col("demand") + pl.col("supply") > 0, pl.col("until_date")
    back = pl.col("member").sort_by("trading_date").last().over("customer")
    for customer, day in (
        held.filter(~pl.col("member"), has_energy, back).group_by("customer").agg(_DAY.min()).sort("customer").rows()
    ):
        yield Doubt(
            f"adjustments.csv: {customer} has volume from {day}, between its exit and its return. That energy counts "
            "and those days do not, so its IRA is too high. Remove both events, or give it an estimate.",
            Code.VOLUME_AFTER_EXIT,
            [customer],
        )
    rows = (
        held.filter("member", pl.col("periods") > 0)
        .group_by("customer", row=pl.coalesce("place", "node"))
        .agg(
            pl.col("place", "from_date", "to_date").min(),
            node=AS_GIVEN.filter(has_energy).min(),
            first=_DAY.filter(has_energy).min(),
            last=until.filter(has_energy).max(),
            start=_DAY.min(),
            end=until.max(),
        )
        .sort("customer", "row")
    )
    dated = window.periods.filter(pl.col("periods") > 0)["trading_date"]
    start, end = pl.max_horizontal("start", dated.min()), pl.min_horizontal("end", dated.max())
    ends = (
        ("from_date", "before", "first", "connected", pl.col("first") - start),
        ("to_date", "after", "last", "closed", end - pl.col("last")),
    )
    for column, word, edge, verb, idle in ends:
        found = rows.filter(pl.col(column).is_null(), idle.dt.total_days() >= least_days)
        for place, customer, node, day in found.select("place", "customer", "node", edge).rows():
            remedy = (
                f"give this row the {column} {day}"
                if place
                else f"give it a row in customers.csv with the {column} {day}"
            )
            yield Doubt(
                f"{place or 'annual_volumes.csv'}: {customer} has no volume at {node} {word} {day}, yet counts as a "
                f"customer there for that time too. If the site {verb} then, {remedy}.",
                Code.IDLE_CUSTOMER,
                [customer],
            )


def handovers(customers: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Each node that passes from a `customer` to a `successor` on a `date`, with no event to say what that was."""
    rows = customers.filter(pl.col("share") > 0).with_columns(_POINT)
    ends = rows.filter(pl.col("to_date") < date.max).with_columns(date=pl.col("to_date").dt.offset_by("1d"))
    kept = ends.join(rows.select("customer", "node", day="from_date"), on=["customer", "node"]).filter(
        pl.col("day") == pl.col("date")
    )
    ends = ends.join(kept, on="place", how="anti")
    starts = rows.select("point", successor="customer", taken="node", since="from_date")
    same = (
        (pl.col("node") == pl.col("taken")) | (pl.col("node") == pl.col("point")) | (pl.col("taken") == pl.col("point"))
    )
    meters = pl.all_horizontal(pl.col("node", "taken").str.contains(f" {PARTICIPANT_CODE.pattern}$"))
    same |= meters & (pl.col("since") == pl.col("date"))  # a meter's name changes with its participant
    found = ends.join(starts, on="point").filter(same, pl.col("since") >= pl.col("date"))
    found = found.filter(
        pl.col("since") == pl.col("since").min().over("place"), pl.col("customer") != pl.col("successor")
    )
    told = successions.with_whole_points(events, customers).select(
        "kind", "location", who="customer", on="date", to="successor"
    )
    there = (
        pl.col("location").is_null() | (pl.col("location") == pl.col("node")) | (pl.col("location") == pl.col("point"))
    )
    passes = (
        pl.col("kind").is_in(SUCCESSIONS)
        & (pl.col("who") == pl.col("customer"))
        & (pl.col("to") == pl.col("successor"))
    )
    arrives = (
        pl.col("kind").is_in([NEW_CUSTOMER, PLANT_ARRIVES])
        & (pl.col("who") == pl.col("successor"))
        & (pl.col("on") == pl.col("since"))
    )
    explained = found.join(told, how="cross").filter((passes & there) | arrives)
    # All of a customer passes if it keeps nothing and has one successor, even where a site closes that day.
    last = tenures(rows).select("customer", last="to_date")
    alone = pl.col("successor").n_unique().over("customer", "date") == 1
    found = found.join(last, on="customer")
    found = found.with_columns(whole=(pl.col("last") == pl.col("to_date")) & alone)
    return found.join(explained, on="place", how="anti")


def unsold(found: pl.DataFrame) -> Iterator[Doubt]:
    """Advice for some `handovers`, with the rows that would follow it."""
    sales = found.group_by("customer", "successor", "date", "whole").agg(
        pl.col("place").min(), pl.col("node").unique().sort()
    )
    for seller, buyer, day, whole, place, nodes in sales.sort("date", "customer", "successor").rows():
        text = io.StringIO()
        rows = ([f"{seller} to {buyer} {day}", day, SALE, seller, buyer, node] for node in ([""] if whole else nodes))
        csv.writer(text, lineterminator="\n").writerows(
            [("event", "date", "kind", "customer", "successor", "location"), *rows]
        )
        yield Doubt(
            f"{place}: {some_of(nodes)} passed from {seller} to {buyer} on {day}, but adjustments.csv "
            f"lists no sale. So {buyer} takes over none of {seller}'s past volumes or allocations there. They stay "
            f"with {seller}, or count for nobody once it has left. If this was a sale or a change of name, put this "
            f"in adjustments.csv:\n{text.getvalue().rstrip()}",
            Code.UNLISTED_SALE,
            [seller, buyer],
        )


def still_held(customers: pl.DataFrame, events: pl.DataFrame) -> Iterator[str]:
    """A sale takes all that the seller has at a location, so it cannot leave the seller a part of the same node."""
    for event in successions.in_order(events.filter(kind=SALE)).iter_rows(named=True):
        own = customers.filter(successions.at(event["locations"]), pl.col("share") > 0, customer=event["customer"])
        before = own.filter(in_force(pl.lit(event["date"]).dt.offset_by("-1d")))
        for place, node in (
            own.filter(from_date=event["date"])
            .join(before, on="node", how="semi")
            .select("place", "node")
            .sort("place")
            .rows()
        ):
            yield (
                f"{event['place']}: the sale passes all of {event['customer']}'s history and allocations at {node} to "
                f"{event['successor']}, yet {place} leaves it a share there. For a sale of part of a node, remove the "
                "sale, and give both customers' IRAs as estimates, or list the part as plant that leaves and arrives."
            )


def without_exits(customers: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and last to_date of those that have neither an exit nor a successor."""
    told = pl.concat(rows["customer"] for rows in (events.filter(kind=EXIT), handovers(customers, events)))
    return tenures(customers).filter(~pl.col("customer").is_in(told.implode())).select("place", "customer", "to_date")


def latecomers(customers: pl.DataFrame, events: pl.DataFrame, last: date) -> pl.DataFrame:
    """The place, customer and from_date of those that first connect after the `last` day, and that no event names."""
    named = pl.concat([events["customer"], events["successor"], handovers(customers, events)["successor"]])
    late = tenures(customers).filter(
        pl.col("from_date") > last, ~pl.col("customer").is_in(named.drop_nulls().implode())
    )
    return late.select("place", "customer", "from_date").sort("customer")
