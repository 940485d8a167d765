"""The users' adjustment events: whether they make sense, their order, and the days that a pricing year bills.

An event has effect from the start of its date. One before a pricing year, or before the BBI's commissioning, counts
from the first billed day, and one after the year does not count.
"""

from collections.abc import Iterable
from datetime import date

import polars as pl

from gridshare.contracts.calendar import first_year
from gridshare.contracts.charges.adjustments import (
    EXIT,
    NEW_CUSTOMER,
    PLANT_ARRIVES,
    PLANT_LEAVES,
    RENAME,
    SALE,
    SUCCESSIONS,
)
from gridshare.methods.charges.historical import customer_type
from gridshare.methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from gridshare.methods.simple import membership_doubts
from gridshare.methods.simple.successions import in_order
from gridshare.methods.simple.volumes import point_of_connection

_APRIL = 4
_DETAILS = ("location", "side", "ira_mwh")


def check_events(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "event")
    refuse_near_twins(_parties(rows), "customer")
    kind, successor = pl.col("kind"), pl.col("successor")
    passes, whole = kind.is_in(SUCCESSIONS), kind.is_in([EXIT, RENAME])
    refuse_rows(
        rows.filter(pl.struct("date", "kind", "customer", "successor").n_unique().over("event") > 1),
        "The rows of one event have one date, kind, customer and successor. Correct these, or give the events "
        "different names:",
        pl.concat_str(
            pl.format("{} is {}", "event", "date"), "kind", "customer", "successor", separator=", ", ignore_nulls=True
        ),
    )
    for wrong, fault in (
        (
            ~passes & ~whole & pl.any_horizontal(pl.col(_DETAILS).is_null()),
            "An arrival, or plant that leaves, needs its location, side and ira_mwh (paragraphs 357 and 421). Give "
            "them:",
        ),
        (
            whole & pl.any_horizontal(pl.col(_DETAILS).is_not_null()),
            "An exit or a rename is of the whole customer. Leave location, side and ira_mwh blank, or make the kind "
            "plant leaves or sale:",
        ),
        (
            passes & (successor.is_null() | (successor == pl.col("customer"))),
            "In a sale or a rename, customer is the seller or the old name. Give the buyer or the new name in a "
            "column called successor:",
        ),
        (
            ~passes & successor.is_not_null(),
            "Only a sale or a rename has a successor. Leave it blank, or change the kind:",
        ),
        (
            (kind == SALE) & pl.any_horizontal(pl.col("side", "ira_mwh").is_not_null()),
            "A sale passes all that the seller has at a location. Leave side and ira_mwh blank:",
        ),
        (
            (kind == SALE) & pl.col("location").is_null() & (pl.len().over("event") > 1),
            "A sale has a row for each location that is sold, or one row with no location for the whole customer:",
        ),
    ):
        refuse_rows(rows.filter(wrong), fault, pl.col("event"))
    parties = _parties(in_order(rows)).sort("step")
    was = pl.when("gains").then(pl.lit(SALE)).otherwise(kind).shift().over("customer")
    sold_up = (kind == SALE) & ~pl.col("gains") & (pl.col("locations").list.len() == 0)
    arrives, described = kind == NEW_CUSTOMER, pl.format("{} of {} on {}", "kind", "customer", "date")
    refuse_rows(
        parties.filter(arrives, ~was.is_in([EXIT, RENAME]), ~sold_up.shift().over("customer")),
        "An earlier event shows that these are customers already. Correct the dates, or make the kind plant arrives:",
        described,
    )
    refuse_rows(
        parties.filter(~arrives, ~pl.col("gains"), (was == EXIT) | ((was == RENAME) & (kind != EXIT))),
        "These events come after their customer's exit, or after it took another name. Use the new name, correct the "
        "dates, or bring it back as a new customer. A customer that was sold needs no exit:",
        described,
    )
    rows = rows.with_columns(code("location"), code("comparator_location"), customer_type())
    passing = in_order(rows).drop_nulls("successor")
    chains = passing.join(passing, left_on=["date", "successor"], right_on=["date", "customer"], suffix="_next")
    sites, later = pl.col("locations"), pl.col("locations_next")
    apart = (later.list.len() > 0) & (sites.list.len() > 0) & (sites.list.set_intersection(later).list.len() == 0)
    refuse_rows(
        chains.filter(~apart, (pl.col("step_next") < pl.col("step")) | (kind == RENAME)).sort("place", "place_next"),
        "A customer both gains and gives up holdings or a name on one date, and the order matters. Date the second "
        "event a day later:",
        pl.format("{} and {}", "event", "event_next"),
    )
    return rows


def _parties(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each event's customer, and another for the successor that `gains` by it."""
    return pl.concat(
        [rows.with_columns(gains=False), rows.drop_nulls("successor").with_columns(customer="successor", gains=True)]
    )


def check_against(rows: pl.DataFrame, customers: pl.DataFrame) -> None:
    """A rename makes two names one, which would merge two customers that customers.csv has side by side."""
    dated = customers.select(
        "customer", "place", since=pl.col("from_date").fill_null(date.min), until=pl.col("to_date").fill_null(date.max)
    )
    renames = rows.filter(kind=RENAME)
    freed = renames.join(
        rows.filter(pl.col("kind").is_in([RENAME, SALE, EXIT])).select(successor="customer", freed="date"),
        on="successor",
    ).filter(pl.col("freed") <= pl.col("date"))
    both = (
        renames.join(freed, on="event", how="anti")
        .join(dated, on="customer", suffix="_old")
        .join(dated, left_on="successor", right_on="customer", suffix="_new")
    )
    start = pl.max_horizontal("since", "since_new")
    refuse_rows(
        both.filter(start <= pl.min_horizontal("until", "until_new"), start < pl.col("date"))
        .sort("place", "place_new")
        .unique("place", maintain_order=True),
        "These renames are to a name that was another customer's at the time. If that customer took this one over, "
        "make the kind sale:",
        pl.format("{} is in {}", "successor", "place_new"),
    )


def check_sellers(rows: pl.DataFrame, held: pl.DataFrame) -> None:
    """`held` has every customer and node that the study knows of. A buyer may sell on what it was not listed with."""
    point = point_of_connection(pl.col("location")).alias("point")
    sold = rows.drop_nulls("successor").join(held.select("customer", at="node"), on="customer", how="left")
    sold = sold.select("date", point_of_connection(pl.coalesce("location", "at")).alias("point"), customer="successor")
    refuse_rows(
        rows.filter(kind=NEW_CUSTOMER).with_columns(point).join(sold, on=sold.columns, how="semi").sort("place"),
        "A buyer takes over the seller's allocation, so it would pay twice as a new customer there. Remove these rows:",
        pl.format("{} at {}", "customer", "location"),
    )
    point = point_of_connection(pl.col("node"))
    sales = rows.filter(~pl.col("customer").is_in(rows["successor"].drop_nulls().implode()), kind=SALE)
    sales = sales.drop_nulls("location").with_columns(node=point_of_connection(pl.col("location")))
    unheld = sales.join(held.select("customer", point), on=["customer", "node"], how="anti")
    refuse_rows(
        unheld.join(held.drop_nulls("node"), on="customer", how="semi").sort("place"),
        "These sales are of locations that their sellers do not have. Correct location or customer:",
        pl.format("{} at {}", "customer", "location"),
    )


def check_customers(rows: pl.DataFrame, known: Iterable[str]) -> None:
    """A misspelt name would leave the real customer paying, or make a second one."""
    names = pl.DataFrame({"customer": sorted(set(known))}, {"customer": pl.String})
    rows, gainers = _parties(rows), rows["successor"].drop_nulls()
    spellings = pl.concat([rows.select("customer", "place"), names.with_columns(place=pl.lit("the allocations"))])
    refuse_near_twins(
        spellings.filter(code("customer").is_in(rows.select(code("customer")).to_series().implode())), "customer"
    )
    # A study may know a renamed customer by its new name alone.
    renamed = rows.filter(pl.col("successor").is_in(names["customer"].implode()), kind=RENAME)["customer"]
    arrived = rows.filter(kind=NEW_CUSTOMER)["customer"]
    refuse_unknown(rows, "customer", {*names["customer"], *arrived, *gainers, *renamed}, "customer")


def also_estimated(rows: pl.DataFrame, effects: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and BBIs of plant that changes an allocation whose IRA may allow for it already."""
    changed = effects.filter(pl.col("change") != 0).select("bbi", "event")
    plant = rows.filter(pl.col("kind").is_in([PLANT_ARRIVES, PLANT_LEAVES])).join(changed, on="event")
    found = plant.join(estimates, on=["bbi", "customer", "side"], how="semi")
    return found.group_by("place", "customer").agg(pl.col("bbi").unique().sort()).sort("place")


def first_day(rows: pl.DataFrame) -> pl.Expr:
    """Of each row's pricing_year; null if that is not written as one."""
    years = {name: first_year(name) for name in rows["pricing_year"].drop_nulls().unique()}
    april = {name: date(year, _APRIL, 1) for name, year in years.items() if year}
    return pl.col("pricing_year").replace_strict(april, default=None, return_dtype=pl.Date)


def last_billed_days(allocations: pl.DataFrame) -> pl.DataFrame:
    """Each customer that has an allocation, with the day `until` which it does."""
    last_day = first_day(allocations).dt.offset_by("1y").dt.offset_by("-1d")
    return allocations.filter(pl.col("allocation") > 0).group_by("customer").agg(until=last_day.max())


def billed_after_leaving(billed: pl.DataFrame, customers: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and to_date of those that pay for days after their last node ends, and have no exit."""
    left = membership_doubts.without_exits(customers, rows).join(last_billed_days(billed), on="customer")
    return left.filter(pl.col("to_date") < pl.col("until")).drop("until").sort("customer")


def billed_days(bbis: pl.DataFrame) -> pl.DataFrame:
    """Each BBI's pricing years, from `start` up to the day before `end`.

    A year runs from 1 April, or from the BBI's commissioning date if that is within it.
    """
    start = first_day(bbis)
    bbis = bbis.with_columns(pl.col("commissioned").max().over("bbi"), start=start, end=start.dt.offset_by("1y"))
    refuse_rows(
        bbis.filter(pl.col("start").is_null()),
        "Adjustment events are dated, so each BBI needs a pricing_year written as 2024/25 (1 April to 31 March):",
        pl.format("{} has {}", "bbi", pl.col("pricing_year").fill_null("none")),
    )
    within = pl.col("commissioned").is_between("start", "end", closed="left")
    start = pl.when(within).then("commissioned").otherwise("start")
    return bbis.select("bbi", "pricing_year", start.alias("start"), "end").unique()
