"""The users' adjustment events: whether they make sense, their order, and the days that a pricing year bills."""

import re
from collections.abc import Iterable
from datetime import date

import polars as pl

from contracts.standard_adjustments import EXIT, KINDS, NEW_CUSTOMER
from methods.names import code, refuse_near_twins, refuse_rows, refuse_unknown
from methods.simple.customers import without_exits
from methods.standard.historical import customer_type

_APRIL = 4
_DETAILS = ("location", "side", "ira_mwh")


def check_events(rows: pl.DataFrame) -> pl.DataFrame:
    for name in ("event", "customer"):
        refuse_near_twins(rows, name)
    refuse_rows(
        rows.filter(pl.struct("date", "kind", "customer").n_unique().over("event") > 1),
        "The rows of one event have one date, kind and customer. Correct these, or give the events different names:",
        pl.format("{} is {}, {}, {}", "event", "date", "kind", "customer"),
    )
    exits = pl.col("kind") == EXIT
    refuse_rows(
        rows.filter(~exits, pl.any_horizontal(pl.col(_DETAILS).is_null())),
        "An arrival, or plant that leaves, needs its location, side and ira_mwh (paragraphs 357 and 421). Give them:",
        pl.col("event"),
    )
    refuse_rows(
        rows.filter(exits, pl.any_horizontal(pl.col(_DETAILS).is_not_null())),
        "An exit is of the whole customer. Leave location, side and ira_mwh blank, or make the kind plant leaves:",
        pl.col("event"),
    )
    events, earlier = in_order(rows), pl.col("kind").shift().over("customer")
    arrives, described = pl.col("kind") == NEW_CUSTOMER, pl.format("{} of {} on {}", "kind", "customer", "date")
    refuse_rows(
        events.filter(arrives, earlier != EXIT),
        "An earlier event shows that these are customers already. Correct the dates, or make the kind plant arrives:",
        described,
    )
    refuse_rows(
        events.filter(~arrives, earlier == EXIT),
        "These events come after their customer's exit. Correct the dates, or bring it back as a new customer:",
        described,
    )
    return rows.with_columns(code("location"), code("comparator_location"), customer_type())


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each event: by date, then arrivals before departures, then by name."""
    events = rows.group_by("event", "date", "kind", "customer").agg(pl.col("place").min())
    return events.sort("date", pl.col("kind").cast(pl.Enum(KINDS)), "event").with_row_index("step", 1)


def check_customers(rows: pl.DataFrame, known: Iterable[str]) -> None:
    """A misspelt name would leave the real customer paying, or make a second one."""
    names = pl.DataFrame({"customer": sorted(set(known))}, {"customer": pl.String})
    spellings = pl.concat([rows.select("customer", "place"), names.with_columns(place=pl.lit("the allocations"))])
    refuse_near_twins(
        spellings.filter(code("customer").is_in(rows.select(code("customer")).to_series().implode())), "customer"
    )
    refuse_unknown(rows, "customer", {*names["customer"], *rows.filter(kind=NEW_CUSTOMER)["customer"]}, "customer")


def also_estimated(rows: pl.DataFrame, effects: pl.DataFrame, estimates: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and BBIs of plant that changes an allocation whose IRA may allow for it already."""
    changed = effects.filter(pl.col("change") != 0).select("bbi", "event")
    plant = rows.filter(~pl.col("kind").is_in([NEW_CUSTOMER, EXIT])).join(changed, on="event")
    found = plant.join(estimates, on=["bbi", "customer", "side"], how="semi")
    return found.group_by("place", "customer").agg(pl.col("bbi").unique().sort()).sort("place")


def _first_year(pricing_year: str | None) -> int | None:
    found = re.fullmatch(r"([12][0-9]{3}) ?[/-] ?([0-9]{2}|[0-9]{4})", pricing_year or "")
    return int(found[1]) if found and str(int(found[1]) + 1).endswith(found[2]) else None


def first_day(rows: pl.DataFrame) -> pl.Expr:
    """Of each row's pricing_year; null if that is not written as one."""
    years = {name: _first_year(name) for name in rows["pricing_year"].drop_nulls().unique()}
    april = {name: date(year, _APRIL, 1) for name, year in years.items() if year}
    return pl.col("pricing_year").replace_strict(april, default=None, return_dtype=pl.Date)


def billed_after_leaving(billed: pl.DataFrame, customers: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """The place, customer and to_date of those that pay for days after their last node ends, and have no exit."""
    last_day = first_day(billed).dt.offset_by("1y").dt.offset_by("-1d")
    paying = billed.filter(pl.col("allocation") > 0).group_by("customer").agg(until=last_day.max())
    left = without_exits(customers, rows.filter(kind=EXIT)).join(paying, on="customer")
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
