"""The standard methods' intra-regional allocators (paragraphs 352 to 357, 371 and 372).

A `record` has a row for each date with volumes: its trading `periods`, the `years` that they count for, its
`source` and its `data`. Membership is the simple method's, with a BBI's modelled regions for connection regions.

Metered and reconciled volumes are read whatever the study's window. For peaks and kVAr, a year in which a customer was
a member at all counts in full. A peak in annual_volumes.csv serves every group that its node is in, whereas peaks from
ingested volumes are found for each group.
"""

from collections.abc import Iterable
from datetime import date, timedelta

import polars as pl

from gridshare.contracts import calendar
from gridshare.contracts.base import PERIOD
from gridshare.contracts.standard.iras import ANNUAL, MEASURES
from gridshare.methods.names import code, place_and_reason, refuse_near_twins, refuse_rows
from gridshare.methods.simple import customers as holders
from gridshare.methods.simple import ira
from gridshare.methods.simple.metered import METER
from gridshare.methods.simple.volumes import UNNAMED_UNITS, place_volumes, point_of_connection
from gridshare.methods.sums import exact_sum

MEMBER = ["customer", "node", "side"]
TABLE = "annual_volumes.csv"
_YEAR = calendar.capacity_year(pl.col("trading_date")).alias("capacity_year")


def cmp_b(decision_date: date, years: int) -> range:
    """The complete capacity years before the decision (356)."""
    current = decision_date.year - (decision_date.month < calendar.CAPACITY_YEAR_FIRST_MONTH)
    return range(current - years, current)


def dates_of(years: range) -> tuple[date, date]:
    first, after = (date(year, calendar.CAPACITY_YEAR_FIRST_MONTH, 1) for year in (years.start, years.stop))
    return first, after - timedelta(1)


def at_nodes(nodes: Iterable[str]) -> pl.Expr:
    """Whether a row's node is one of these, or is at a point of connection that is."""
    node, names = code("node"), pl.DataFrame({"node": list(nodes)}, {"node": pl.String}).select(code("node"))["node"]
    return node.is_in(names.implode()) | point_of_connection(node).is_in(names.implode())


def by_node(rows: pl.DataFrame, given: pl.DataFrame, column: str, on: list[str]) -> pl.DataFrame:
    """`rows` with a column of `given`, from its row for the node, or else for the point of connection."""
    given = given.select(*on, _name="node", _found=column)
    for name, found in ((pl.col("node"), column), (point_of_connection(pl.col("node")), "_at_point")):
        rows = rows.with_columns(_name=name).join(given, on=[*on, "_name"], how="left").rename({"_found": found})
    return rows.with_columns(pl.coalesce(column, "_at_point")).drop("_name", "_at_point")


def with_types(rows: pl.DataFrame, types: pl.DataFrame) -> pl.DataFrame:
    """Rows of customer and node, with `customer_type`. It is null where customer_types.csv is silent.

    A site that is sold is still what it was, so the type of the seller that it is `held_as` wins over the buyer's. A
    row for the node wins over both.
    """
    rows = rows.with_columns(seller=pl.coalesce("held_as", "customer") if "held_as" in rows else "customer")
    types = types.sort("place").unique(["customer", "node"], keep="last")
    for who in ("customer", "seller"):
        own = types.select("node", pl.col("customer").alias(who), pl.col("type").alias(f"{who}_there"))
        general = own.filter(pl.col("node").is_null()).select(who, pl.col(f"{who}_there").alias(f"{who}_anywhere"))
        rows = by_node(rows, own, f"{who}_there", [who]).join(general, on=who, how="left")
    found = ["customer_there", "seller_there", "seller_anywhere", "customer_anywhere"]
    return rows.with_columns(customer_type=pl.coalesce(found)).drop("seller", *found)


def unmatched_types(types: pl.DataFrame, found: pl.DataFrame) -> pl.DataFrame:
    """The rows for a unit whose customer's volumes there are known only for the whole point."""
    units = types.filter(pl.col("node").str.contains(" ")).join(found, on=["customer", "node"], how="anti")
    return units.with_columns(point=point_of_connection(pl.col("node"))).join(
        found.select("customer", point="node"), on=["customer", "point"], how="semi"
    )


def check_amounts(rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows.drop_nulls("customer"), "customer")
    refuse_rows(
        rows.filter(pl.all_horizontal(pl.col(*MEASURES.values()).is_null())),
        f"These rows have no figure. Give at least one of {', '.join(MEASURES.values())}:",
        pl.col("node"),
    )
    return rows.with_columns(code("node"))


def check_annual_volumes(rows: pl.DataFrame) -> pl.DataFrame:
    rows, whole = check_amounts(rows), pl.col("customer").is_null()
    refuse_rows(
        rows.filter((whole.any() & ~whole.all()).over("capacity_year", "node")),
        "A node's year is given both as a whole and by customer, so it would count twice. Keep one or the other:",
        pl.format("{} in {}", "node", "capacity_year"),
    )
    return rows


def meters_as_nodes(readings: pl.DataFrame) -> pl.DataFrame:
    """Metered readings in the shape of nodal volumes."""
    mw = [exact_sum(pl.col("energy_mwh").filter(side=side)) / calendar.PERIOD_HOURS for side in ("supply", "demand")]
    return readings.group_by(*PERIOD, METER).agg(generation_mw=mw[0], load_mw=mw[1])


def with_units_named(net: pl.DataFrame, network_nodes: pl.Series) -> pl.DataFrame:
    """Injection that a source gives by point of connection is named for the units there, as in the simple method."""
    nodes = network_nodes.unique().to_frame("node").with_columns(layout_id=0, region=pl.lit(""), share=1.0)
    placed = place_volumes(net, net.select(PERIOD).unique().with_columns(layout_id=0), nodes)
    return placed.with_columns(region=pl.lit(""))


def ingested_record(periods: pl.DataFrame, source: str) -> pl.DataFrame:
    days = periods.group_by("trading_date", "data").len()
    return days.select(
        "trading_date",
        _YEAR,
        "data",
        periods=pl.col("len").cast(pl.Int64),
        years=pl.col("len") / calendar.periods_in_capacity_year(_YEAR),
        source=pl.lit(source),
    )


def _days_of(years: Iterable[int]) -> pl.DataFrame:
    days = [pl.date_range(*dates_of(range(year, year + 1)), eager=True) for year in sorted(set(years))]
    dates = pl.concat([pl.Series(dtype=pl.Date), *days]).to_frame("trading_date")
    periods = calendar.periods_in_day(pl.col("trading_date")).cast(pl.Int64)
    return dates.with_columns(_YEAR, periods=periods, years=periods / calendar.periods_in_capacity_year(_YEAR))


def table_record(years: Iterable[int]) -> pl.DataFrame:
    return _days_of(years).select(
        "trading_date", "capacity_year", pl.lit("market").alias("data"), "periods", "years", source=pl.lit(TABLE)
    )


def peaks_given_twice(named: pl.DataFrame, held: pl.DataFrame) -> pl.DataFrame:
    """The node and capacity_year of peaks that both a seller and its buyer have, which the sale adds together."""
    lines = held.select("node", "customer", seller="held_as").unique().filter(pl.col("customer") != pl.col("seller"))
    both = named.join(lines, on=["node", "customer"]).join(
        named.select("node", "capacity_year", seller="customer"), on=["node", "capacity_year", "seller"], how="semi"
    )
    return both.select("node", "capacity_year").unique().sort(pl.all())


def table_energy(rows: pl.DataFrame, unit: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows that name no customer, spread evenly over the days of their year; and the rows that do."""
    given = _long(rows, unit, "capacity_year").filter(pl.col("amount") > 0).rename({"amount": "energy_mwh"})
    unnamed = given.filter(pl.col("customer").is_null())
    daily = unnamed.join(_days_of(unnamed["capacity_year"]), on="capacity_year")
    spread = daily.select("trading_date", "node", "side", pl.col("energy_mwh") * pl.col("years"))
    return spread, given.drop_nulls("customer")


def as_reported(held: pl.DataFrame, kept: pl.Series) -> pl.DataFrame:
    """Holdings by point of connection, which is how a market model names a location, but for the nodes `kept` apart."""
    node = code("node").str.replace(f" {UNNAMED_UNITS} ", " ", literal=True)
    return held.with_columns(node=pl.when(node.is_in(kept.implode())).then(node).otherwise(point_of_connection(node)))


def _long(rows: pl.DataFrame, unit: str, *kept: str) -> pl.DataFrame:
    return pl.concat(
        rows.select("customer", "node", *kept, side=pl.lit(side), amount=column).drop_nulls("amount")
        for (side, its_unit), column in MEASURES.items()
        if its_unit == unit
    )


def peak_energy(offtake: pl.DataFrame, record: pl.DataFrame, periods_per_year: int) -> pl.DataFrame:
    """Each node's part of the mean offtake in the periods when all together take most (354), by date.

    A capacity year counts for as much of it as there is in the record. Of equal periods, the earlier is taken.
    """
    totals = offtake.group_by(PERIOD).agg(exact_sum("energy_mwh")).with_columns(_YEAR)
    ranked = totals.sort("energy_mwh", *PERIOD, descending=[True, False, False])
    peaks = ranked.filter(pl.int_range(pl.len()).over("capacity_year") < periods_per_year)
    weights = peaks.join(record.group_by("capacity_year").agg(exact_sum("years")), on="capacity_year").select(
        *PERIOD, weight=pl.col("years") / pl.len().over("capacity_year")
    )
    return (
        offtake.join(weights, on=PERIOD)
        .group_by("trading_date", "node")
        .agg(energy_mwh=exact_sum(pl.col("energy_mwh") * pl.col("weight")))
        .with_columns(side=pl.lit("demand"))
    )


def estimates_for(estimates: pl.DataFrame, bbi: str, unit: str) -> pl.DataFrame:
    """The BBI's own estimate wins over one for every BBI."""
    rows = _long(estimates.filter(pl.col("bbi").is_null() | (pl.col("bbi") == bbi)), unit, "bbi", "place", "reason")
    return (
        rows.sort("bbi", nulls_last=True)
        .unique(MEMBER, keep="first")
        .select(*MEMBER, estimate="amount", why=place_and_reason())
    )


def refuse_estimates_that_add(estimates: pl.DataFrame, amounts: pl.DataFrame) -> None:
    """An estimate for a point's unit would not replace what was measured at the point, nor the reverse."""
    point = point_of_connection(pl.col("node")).alias("point")
    measured = amounts.select("customer", "side", point, measured="node").unique()
    beside = estimates.join(amounts, on=MEMBER, how="anti").with_columns(point, place="why")
    refuse_rows(
        beside.join(measured, on=["customer", "side", "point"])
        .filter((pl.col("node") == pl.col("point")) | (pl.col("measured") == pl.col("point")))
        .sort(*MEMBER, "measured"),
        "These estimates would add to the measured IRA, and not replace it. Name the node as it is measured:",
        pl.format("{} is measured as {}", "node", "measured"),
    )


def absent_figures(table: pl.DataFrame, ingested: pl.DataFrame) -> pl.DataFrame:
    """The years of the table that lack a point of connection and side which has volume at some other time."""
    point = point_of_connection(code("node"))
    given = _long(table, ANNUAL, "capacity_year").with_columns(point)
    expected = pl.concat(rows.select(point, "side") for rows in (given.filter(pl.col("amount") > 0), ingested)).unique()
    cells = expected.join(table.select("capacity_year").unique(), how="cross")
    absent = cells.join(given, on=cells.columns, how="anti")
    return absent.group_by("node", "side").agg("capacity_year").sort("node", "side")


def absent_customers(table: pl.DataFrame, customers: pl.DataFrame) -> pl.DataFrame:
    """The years in which the table has a node's side for other customers, but not for one that it has in other years.

    Years outside a customer's dates in customers.csv are accounted for.
    """
    given = _long(table.drop_nulls("customer"), ANNUAL, "capacity_year").with_columns(point_of_connection(code("node")))
    cells = given.filter(pl.col("amount") > 0).select(MEMBER).unique()
    cells = cells.join(given.select("node", "side", "capacity_year").unique(), on=["node", "side"])
    dates = holders.tenures(customers).select(
        "customer", first=calendar.capacity_year(pl.col("from_date")), last=calendar.capacity_year(pl.col("to_date"))
    )
    absent = cells.join(given, on=cells.columns, how="anti").join(dates, on="customer", how="left")
    absent = absent.filter(pl.col("capacity_year").is_between("first", "last").fill_null(True))
    return absent.group_by(MEMBER).agg("capacity_year")


def mean_iras(parts: pl.DataFrame, record: pl.DataFrame, years: range) -> pl.DataFrame:
    """Each customer's IRA at each node, from `parts` that have their estimates and types."""
    estimated = pl.col("why").is_not_null()
    partial = pl.col("years") < len(years)
    source = f"{sources_of(record)}, capacity years {years[0]} to {years[-1]}"
    measured = pl.when(partial).then(
        pl.format("{}, partial: {} years", pl.lit(source), pl.col("years").round_sig_figs(3))
    )
    return (
        ira.summed(parts, MEMBER)
        .join(parts.group_by(MEMBER).agg(pl.col("customer_type").sort_by("ira", "held_as").last()), on=MEMBER)
        .with_columns(pl.col("years").fill_null(0.0), total="energy_mwh")
        .with_columns(
            partial=partial & ~estimated,
            estimated=estimated,
            basis=pl.coalesce(pl.format("the estimate in {}", "why"), measured, pl.lit(source)),
        )
        .sort(MEMBER)
    )


def sources_of(record: pl.DataFrame) -> str:
    return " and ".join(record["source"].unique().sort())
