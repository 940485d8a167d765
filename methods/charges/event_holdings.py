"""Where a customer's starting allocation comes from, by group and location, so that a sale can move a part of it."""

from datetime import date

import polars as pl

from gridshare.contracts.charges.adjustments import APPENDIX_A, EXIT, NEW_CUSTOMER, RENAME, SUCCESSIONS
from gridshare.contracts.simple.tables import GROUP
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.charges.event_terms import SIMPLE_GROUP, STANDARD_GROUP
from gridshare.methods.names import code
from gridshare.methods.simple.successions import in_order
from gridshare.methods.sums import exact_sum

_KEY = [*BBI_YEAR, "customer", "group", "location"]


def of_starting(parts: pl.DataFrame, starting: pl.DataFrame) -> pl.DataFrame:
    """`parts` have a `weight` for each group and location, which splits the customer's starting allocation."""
    on = [*BBI_YEAR, "customer"]
    rows = parts.filter(pl.col("weight") > 0).group_by(_KEY).agg(exact_sum("weight")).join(starting, on=on)
    return rows.select(*_KEY, pl.col("allocation") * pl.col("weight") / exact_sum("weight").over(on))


def parts_by_energy(ira: pl.DataFrame, energy: pl.DataFrame) -> pl.DataFrame:
    """In place of ira_parts, for a period that was published without it."""
    key = ["customer", *GROUP]
    nodes = energy.group_by(*key, "node").agg(part=exact_sum("energy_mwh")).filter(pl.col("part") > 0)
    share = (pl.col("part") / exact_sum("part").over(key)).fill_null(1.0)
    return ira.join(nodes, on=key, how="left").select(*key, "node", pl.col("ira_mwh") * share)


def simple_parts(
    parts: pl.DataFrame, bbi_regions: pl.DataFrame, regional_npb: pl.DataFrame, smf: pl.DataFrame, npb: pl.DataFrame
) -> pl.DataFrame:
    totals = npb.group_by("investment_region").agg(total_npb=exact_sum("individual_npb"))
    weight = (
        pl.col("share") * pl.col("regional_npb") * pl.col("ira_mwh") / pl.col("group_ira_mwh") / pl.col("total_npb")
    )
    return (
        parts.join(smf.select(*GROUP, "group_ira_mwh").unique(), on=GROUP)
        .join(regional_npb, on=GROUP)
        .join(totals, on="investment_region")
        .join(bbi_regions, on="investment_region")
        .select(*BBI_YEAR, "customer", group=SIMPLE_GROUP, location=code("node"), weight=weight)
    )


def undivided_parts(starting: pl.DataFrame, bbis: pl.DataFrame) -> pl.DataFrame:
    """For BBIs whose allocations were given with no groups or locations."""
    return starting.join(bbis, on="bbi", how="semi").select(
        *BBI_YEAR, "customer", group=pl.lit("its given allocation"), location=pl.lit(None, pl.String), weight=1.0
    )


def standard_parts(members: pl.DataFrame, years: pl.DataFrame) -> pl.DataFrame:
    return members.join(years, on="bbi").select(
        *BBI_YEAR, "customer", group=STANDARD_GROUP, location=code("node"), weight="npb"
    )


def historical_parts(given: pl.DataFrame, factors: pl.DataFrame, years: pl.DataFrame) -> pl.DataFrame:
    """Benefit factors attribute an allocation to locations, where it was given whole (442)."""
    rows = (factors if factors.height else given).join(years, on="bbi")
    return rows.select(*BBI_YEAR, "customer", group=pl.lit(APPENDIX_A), location="location", weight="allocation")


def located(terms: pl.DataFrame, rows: pl.DataFrame, groups: pl.DataFrame) -> pl.DataFrame:
    """Terms with the location of their event's row. A standard group's is split among the rows on its side."""
    rows = rows.drop_nulls("ira_mwh")
    own = terms.join(rows.select("place", "location"), on="place")
    sides = groups.select("bbi", "side", group=STANDARD_GROUP)
    part = pl.col("ira_mwh") / exact_sum("ira_mwh").over("event", "side")
    split = terms.join(rows, on="place", how="anti").join(sides, on=["bbi", "group"])
    split = split.join(rows.select("event", "side", "location", part=part), on=["event", "side"])
    return pl.concat([own, split.with_columns(pl.col("worth") * pl.col("part")).select(own.columns)])


def shown(rows: pl.DataFrame, then: pl.DataFrame, last: date, judged: date, listed: set[str]) -> frozenset[str]:
    """The events that IRAs allow for, given the events that there were `then`, and the customers `listed` then.

    They are the sales, renames and exits up to the `judged` day, and the arrivals, up to the `last` day of the data, of
    those that were sold or renamed.
    """
    same = ["date", "kind", "customer", "successor", "locations"]
    events = in_order(rows)
    used = events.join(in_order(then.filter(pl.col("date") <= judged)), on=same, how="semi", nulls_equal=True)
    passed = used.filter(pl.col("kind").is_in(SUCCESSIONS))
    known = pl.col("customer").is_in(list(listed)) | (
        (pl.col("kind") == RENAME) & pl.col("successor").is_in(list(listed))
    )
    arrivals = (
        used.filter(pl.col("date") <= last, kind=NEW_CUSTOMER)
        .join(passed.filter(known), on="customer")
        .filter(pl.col("step") < pl.col("step_right"))
    )
    return frozenset([*passed["event"], *used.filter(kind=EXIT)["event"], *arrivals["event"]])
