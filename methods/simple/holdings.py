"""Who held each node when, and with what energy: the one history behind the IRAs of every method.

Time is cut into *spells*, in which no date of customers.csv, no event and no capacity year begins. *Holdings* have a
row for each node, spell and customer. A spell is named by its first `trading_date`, and ends on `until_date`.
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

from gridshare.contracts.calendar import capacity_year
from gridshare.contracts.errors import InputError
from gridshare.methods.names import code, in_force
from gridshare.methods.simple import successions
from gridshare.methods.simple.customers import holders, listed_energy, tenures
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum

SIDES = ("demand", "supply")
_DAY = pl.col("trading_date")
_KEY = ["node", "trading_date"]
_DATES = ["from_date", "to_date", "place"]


@dataclass(frozen=True)
class Window:
    """`periods` has the number of trading periods with data on each trading_date."""

    first: date
    last: date
    periods: pl.DataFrame
    judged: date  # the day on which a customer must be a member to have an IRA


def holdings(
    window: Window,
    daily: pl.DataFrame,
    nodes: pl.Series,
    customers: pl.DataFrame,
    events: pl.DataFrame,
    yearly: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """With each side's energy, and the `held_as` and `member` that the events give.

    `daily` is energy by node, which customers.csv shares out. `yearly` is energy that names its customer already.
    `nodes` are those that make their customer a member even with no volume.
    """
    events = events.filter(pl.col("date") <= window.judged)
    days = _days(window, daily, customers, events)
    spells = days.group_by(trading_date="spell").agg(
        pl.col("capacity_year").first(), pl.col("periods").sum(), until_date=_DAY.max()
    )
    energy = (
        daily.join(days.select("trading_date", "spell"), on="trading_date")
        .group_by("node", "side", "spell")
        .agg(exact_sum("energy_mwh"), first=_DAY.min(), until_date=_DAY.max())
        .rename({"spell": "trading_date"})
    )
    every = pl.concat([nodes.rename("node"), energy["node"]]).unique().to_frame()
    held = holders(every.join(spells.select("trading_date"), how="cross"), customers, energy)
    if (unowned := energy.join(held, on=_KEY, how="anti")).height:
        listed = listed_energy(unowned.with_columns(trading_date="first"))
        raise InputError(f"These nodes have volume but no customer. Add them to customers.csv:{listed}")
    shared = held.join(energy.drop("until_date"), on=_KEY, how="left").with_columns(
        pl.col("energy_mwh") * pl.col("share")
    )
    named = [] if yearly is None else [_named(yearly, spells, customers)]
    found = (
        pl.concat([shared, *named], how="diagonal")
        .group_by(*_KEY, "customer")
        .agg(
            pl.col("share").min(),
            pl.col(_DATES).sort_by("place").first(),
            **{side: exact_sum(pl.col("energy_mwh") * (pl.col("side") == side)) for side in SIDES},
        )
        .join(spells, on="trading_date")
    )
    return successions.after_events(found, events, customers)


def _days(window: Window, daily: pl.DataFrame, customers: pl.DataFrame, events: pl.DataFrame) -> pl.DataFrame:
    """Every day up to the one that is judged, with its spell. A node's first and last volume also bound a spell."""
    active = daily.group_by("node").agg(from_date=_DAY.min(), to_date=_DAY.max())
    spans = pl.concat(rows.select(pl.col("from_date", "to_date").dt.epoch("d")) for rows in (customers, active))
    starts = pl.concat([spans["from_date"], spans["to_date"] + 1, events["date"].dt.epoch("d")]).drop_nulls()
    year = capacity_year(_DAY)
    begins = _DAY.dt.epoch("d").is_in(starts.implode()) | year.ne_missing(year.shift())
    return (
        pl.date_range(window.first, window.judged, eager=True)
        .to_frame("trading_date")
        .with_columns(capacity_year=year, spell=pl.when(begins).then(_DAY).forward_fill())
        .join(window.periods.group_by("trading_date").agg(pl.col("periods").sum()), on="trading_date", how="left")
    )


def _named(yearly: pl.DataFrame, spells: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    """A year's energy is spread over the days that customers.csv gives its customer that point, or any at all."""
    point = point_of_connection(code("node")).alias("point")
    pairs = yearly.select("customer", "node", point).unique()
    at_point = pairs.join(customers.select("customer", point, *_DATES), on=["customer", "point"])
    elsewhere = pairs.join(at_point, on=["customer", "node"], how="anti").join(tenures(customers), "customer", "left")
    elsewhere = elsewhere.with_columns(
        pl.col("from_date").replace(date.min, None), pl.col("to_date").replace(date.max, None), place=None
    )
    year = ["customer", "node", "capacity_year"]
    rows = (
        pl.concat([at_point, elsewhere], how="diagonal_relaxed")
        .join(spells, how="cross")
        .with_columns(dated=in_force(_DAY))
        .sort("dated", "place", descending=[True, False])
        .unique(["customer", *_KEY], keep="first")
        .join(yearly.select(*year, "side", "energy_mwh"), on=year, how="left")
        # Volume in a year outside its dates shows that the customer was there all the same.
        .filter(pl.col("dated") | (pl.col("energy_mwh").is_not_null() & ~pl.col("dated").any().over(year)))
    )
    part = pl.col("periods") / pl.col("periods").sum().over(*year, "side")
    return rows.select(*_KEY, "customer", *_DATES, "side", pl.col("energy_mwh") * part, share=1.0)
