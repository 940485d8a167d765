"""What sales, renames, exits and arrivals do to the history of who held each node. These rules are ours.

A holding's `customer` is who has it in the end. It is `held_as` the customer that would have had it with no sale, and
is divided by that one's years of membership. So a sale moves an IRA from seller to buyer, and changes nobody else's.

Rows of customers.csv that began before a sale pass with it, so the user need not end the seller's or start the buyer's.
If a node changed hands before the sale's date, the sale covers that handover too. Estimates and modelled plant under
the earlier name pass to the successor, but an estimate for an owner in the middle of a chain of sales is refused. A
`new customer` event stands for a missing from_date, unless the customer has volume before it.
"""

from collections.abc import Sequence
from datetime import date

import polars as pl

from gridshare.contracts.charges.adjustments import EXIT, KINDS, NEW_CUSTOMER, RENAME, SALE, SUCCESSIONS
from gridshare.methods.names import code, in_force, refuse_rows
from gridshare.methods.simple.volumes import UNNAMED_UNITS, point_of_connection
from gridshare.methods.sums import exact_sum

_DAY, _CUSTOMER = pl.col("trading_date"), pl.col("customer")
_SINCE = pl.col("from_date").fill_null(date.min)
_HAS_ENERGY = pl.col("demand") + pl.col("supply") > 0


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each event of adjustments.csv: by date, then arrivals before departures, then by name."""
    events = rows.group_by("event", "date", "kind", "customer", "successor").agg(
        pl.col("place").min(), locations=pl.col("location").drop_nulls().unique().sort()
    )
    return events.sort("date", pl.col("kind").cast(pl.Enum(KINDS)), "event").with_row_index("step", 1)


def with_whole_points(rows: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    """A sale of all the units that the seller has at a point is a sale of the point, however its volumes are named."""
    point = point_of_connection(pl.col("location")).alias("point")
    sold = rows.filter(kind=SALE).select("event", "date", "customer", "location", point)
    had = (
        sold.drop("location")
        .join(
            customers.select("customer", "from_date", "to_date", location="node").with_columns(point),
            ["customer", "point"],
        )
        .filter(in_force(pl.col("date").dt.offset_by("-1d")))
    )
    kept = had.join(sold, on=["event", "location"], how="anti")
    whole = had.join(kept, on=["event", "point"], how="anti").select("event", "point", whole="point").unique()
    rows = rows.with_columns(point).join(whole, on=["event", "point"], how="left", maintain_order="left")
    return rows.with_columns(location=pl.coalesce("whole", "location")).drop("point", "whole")


def at(locations: Sequence[str], column: str = "node") -> pl.Expr:
    """Whether a node is one of these, or is at a point that is. With no locations, every node is."""
    node = code(column).str.replace(f" {UNNAMED_UNITS} ", " ", literal=True)
    return node.is_in(locations) | point_of_connection(node).is_in(locations) if len(locations) else pl.lit(True)


def after_events(held: pl.DataFrame, rows: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    held = held.with_columns(held_as="customer", member=True)
    events = in_order(with_whole_points(rows, customers))
    for event in events.iter_rows(named=True):
        day, name, successor = event["date"], event["customer"], event["successor"]
        own = name == _CUSTOMER
        returns = (pl.col("successor") == name) | (own & (pl.col("kind") == NEW_CUSTOMER))
        back = events.filter(pl.col("step") > event["step"], returns)["date"].first() or date.max
        if event["kind"] == SALE:
            held = _sell(held, name, successor, day, event["locations"], event["place"])
        elif event["kind"] == RENAME:
            held = _sell(held, name, successor, day, [], event["place"])
            # A name that someone else takes later is theirs from then.
            both = pl.col("customer", "held_as")
            held = held.with_columns(pl.when(back > _SINCE).then(both.replace(name, successor)).otherwise(both))
        elif event["kind"] == EXIT:
            away = own & (day > _SINCE) & _DAY.is_between(day, back, closed="left")
            held = held.with_columns(member=pl.col("member") & ~away)
        elif event["kind"] == NEW_CUSTOMER:
            names = [name]  # customers.csv may know it only by a name that it took later
            for old, new in events.filter(pl.col("step") > event["step"], kind=RENAME)["customer", "successor"].rows():
                names += [new] * (old == names[-1])
            own = _CUSTOMER.is_in(names)
            start = min(day, held.filter(own, _HAS_ENERGY).select(_DAY.min().fill_null(day)).item())
            undated = own & pl.col("from_date").is_null()
            held = held.filter(~undated | (start <= _DAY))
            held = held.with_columns(from_date=pl.when(undated & (start == day)).then(start).otherwise("from_date"))
    return held


def _sell(held: pl.DataFrame, seller: str, buyer: str, day: date, locations: list[str], place: str) -> pl.DataFrame:
    sold = (seller == _CUSTOMER) & (day > _SINCE) & at(locations)
    units = [name for name in locations if held.filter(sold, at([name])).is_empty()]
    points = [name.split(" ")[0] for name in units if " " in name]
    refuse_rows(
        held.filter(seller == _CUSTOMER, _HAS_ENERGY, code("node").is_in(points)).select(
            pl.col("node").unique().sort(), place=pl.lit(place)
        ),
        "A sale names one unit, but its seller's volumes there are known only for the whole point of connection. "
        "Name the point if all of it was sold, or else remove the sale and give both customers' IRAs as estimates:",
        pl.col("node"),
    )
    # From the handover on, the buyer's part of a node continues the histories that met there: the seller's, and any
    # share that the buyer had already.
    handover = held.filter(sold, day > _DAY).group_by("node").agg(handover=_DAY.max())
    held = held.with_columns(sold=sold).join(handover, on="node", how="left")
    met = held.filter(pl.col("handover") == _DAY, pl.col("sold") | (buyer == _CUSTOMER))
    size = pl.when(_HAS_ENERGY.any().over("node")).then(pl.col("demand") + pl.col("supply")).otherwise("share")
    parts = met.with_columns(part=size).group_by("node", line="held_as").agg(exact_sum("part"))
    parts = parts.with_columns(pl.col("part") / exact_sum("part").over("node"))
    goes_on = (pl.col("sold") & (_HAS_ENERGY | ~_HAS_ENERGY.any())).any().over("node", "trading_date")  # by its own row
    taken = ((buyer == _CUSTOMER) & (pl.col("handover") < _DAY) & ~goes_on).fill_null(False)
    continued = held.filter(taken).join(parts, on="node")
    continued = continued.with_columns(pl.col("share", "demand", "supply") * pl.col("part"), held_as="line")
    return (
        pl.concat([held.filter(~taken), continued.drop("line", "part")])
        .with_columns(customer=pl.when("sold").then(pl.lit(buyer)).otherwise("customer"))
        .drop("sold", "handover")
    )


def as_succeeded(rows: pl.DataFrame, events: pl.DataFrame, judged: date) -> pl.DataFrame:
    """A user's rows under the names that their customers have on the `judged` day, with the name they are `held_as`.

    A row with a `node` also goes with a sale of that location.
    """
    rows = rows.with_columns(held_as="customer")
    due = in_order(events.filter(pl.col("date") <= judged, pl.col("kind").is_in(SUCCESSIONS)))
    for event in due.iter_rows(named=True):
        name, later = event["customer"], due.filter(pl.col("step") > event["step"])
        if name in later["successor"] or (event["locations"] and "node" not in rows):
            continue
        names = pl.col("customer", *["held_as"] * (event["kind"] == RENAME))
        rows = rows.with_columns(
            pl.when(at(event["locations"])).then(names.replace(name, event["successor"])).otherwise(names)
        )
    return rows


def middle_owners(events: pl.DataFrame, judged: date) -> pl.Series:
    """The customers that bought from another by the `judged` day, and were then sold whole, by all their names."""
    bought: set[str] = set()
    found: set[str] = set()
    names: dict[str, set[str]] = {}
    for event in in_order(events.filter(pl.col("date") <= judged)).iter_rows(named=True):
        name, successor = event["customer"], event["successor"]
        if event["kind"] == RENAME:
            names[successor] = names.pop(name, {name}) | {successor}
            bought |= {successor} if name in bought else set()
        elif event["kind"] == SALE:
            found |= names.get(name, {name}) if name in bought and not event["locations"] else set()
            found -= {successor}
            bought.add(successor)
    return pl.Series(sorted(found), dtype=pl.String)


def gone(events: pl.DataFrame, judged: date) -> pl.Series:
    """The customers whose last event by the `judged` day is their exit."""
    due = in_order(events.filter(pl.col("date") <= judged))
    parties = due.select("kind", customer=pl.concat_list("customer", "successor")).explode("customer").drop_nulls()
    return parties.unique("customer", keep="last").filter(kind=EXIT)["customer"]
