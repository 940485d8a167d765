"""Metered or reconciled volumes as the basis of IRAs (paragraphs 419 and 420).

The book does not say which volumes IRAs use. These are netted as market volumes are (403): our reading.
"""

from collections.abc import Iterator

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, month_of
from gridshare.contracts.codes import in_key_order
from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.names import code, in_force, refuse_rows
from gridshare.methods.simple import volumes
from gridshare.methods.sources import weights
from gridshare.methods.sums import exact_sum

METER = pl.format("{} {}", "point_of_connection", "participant").alias("node")
BY_CHOICE = "weight 0"
_POINT = "point_of_connection"


def _point(rows: pl.DataFrame) -> pl.DataFrame:
    nodes = rows.select(pl.col("node").unique()).with_columns(volumes.point_of_connection(code("node")).alias(_POINT))
    return rows.join(nodes, on="node")


def whole_periods(readings: pl.DataFrame) -> pl.DataFrame:
    """The periods that have readings, with a reason against each that lacks a side or has a blank."""
    side = pl.col("side")
    return readings.group_by(PERIOD).agg(
        pl.col("synthetic").any(),
        reason=pl.when(~(side == "supply").any())
        .then(pl.lit("offtake but no injection"))
        .when(~(side == "demand").any())
        .then(pl.lit("injection but no offtake"))
        .when(pl.col("energy_mwh").is_null().any())
        .then(pl.lit("a blank reading")),
    )


def usable_periods(window: pl.DataFrame, readings: pl.DataFrame, user_weights: pl.DataFrame) -> pl.DataFrame:
    """The window's periods, with a reason against each that cannot be used."""
    return (
        weights_by_period(window, user_weights)
        .join(whole_periods(readings), on=PERIOD, how="left")
        .select(
            *PERIOD,
            pl.col("synthetic").fill_null(False),
            reason=pl.when(pl.col("weight") == 0)
            .then(pl.lit(BY_CHOICE))
            .when(pl.col("synthetic").is_null())
            .then(pl.lit("no volumes"))
            .otherwise("reason"),
        )
    )


def weights_by_period(window: pl.DataFrame, user: pl.DataFrame) -> pl.DataFrame:
    """The user's weights alone: a gap in the market data is not a gap in the metering."""
    by_day = user.filter(pl.col("trading_period").is_null()).select("trading_date", of_day="weight")
    return (
        window.select(PERIOD)
        .join(user.select(*PERIOD, "weight"), on=PERIOD, how="left")
        .join(by_day, on="trading_date", how="left")
        .select(*PERIOD, weight=pl.coalesce("weight", "of_day", 1.0))
    )


def as_nodal(readings: pl.DataFrame) -> pl.DataFrame:
    """Readings in the shape of nodal volumes, with each meter as a node. One with neither side is left out."""
    mw, injects = pl.col("energy_mwh") / PERIOD_HOURS, pl.col("side") == "supply"
    sides = {"generation_mw": pl.when(injects).then(mw), "load_mw": pl.when(~injects).then(mw)}
    rows = in_key_order(readings.filter(mw != 0).select(*PERIOD, METER, **sides), [*PERIOD, "node"])
    # A meter has at most one reading for each side, so its second row, if it has one, follows its first.
    has_second = pl.all_horizontal(pl.col(*PERIOD, "node") == pl.col(*PERIOD, "node").shift(-1)).fill_null(False)
    both = pl.col(*sides).fill_null(pl.when(has_second).then(pl.col(*sides).shift(-1))).fill_null(0.0)
    return rows.with_columns(both).filter(~has_second.shift(1, fill_value=False))


def meter_days(readings: pl.DataFrame) -> pl.DataFrame:
    return readings.select("trading_date", _POINT, "participant", "side").unique().select("trading_date", METER, "side")


def daily_energy(readings: pl.DataFrame, equivalents: pl.DataFrame, negligible_mw: float) -> pl.DataFrame:
    """Each meter's net injection and offtake by day."""
    net = volumes.net_volumes(as_nodal(readings), equivalents, negligible_mw)
    return volumes.daily_energy(net.with_columns(region=pl.lit(None, pl.String)))


def daily_point_regions(period_layouts: pl.DataFrame, node_regions: pl.DataFrame) -> pl.DataFrame:
    """A point is where its nodes are. If they disagree, a meter cannot say whose the energy is."""
    point = ["layout_id", _POINT]
    shares = (
        _point(node_regions)
        .with_columns(nodes=pl.col("node").n_unique().over(point))
        .group_by(*point, "region")
        .agg(share=exact_sum("share") / pl.col("nodes").first(), agreed=pl.len() == pl.col("nodes").first())
        .with_columns(region=pl.when(pl.col("agreed").all().over(point)).then("region"))
    )
    day = ["trading_date", _POINT]
    return (
        period_layouts.group_by("trading_date", "layout_id")
        .len()
        .join(shares, on="layout_id")
        .group_by(*day, "region")
        .agg(share=exact_sum(pl.col("share") * pl.col("len")))
        .with_columns(pl.col("share") / exact_sum("share").over(day))
    )


def place(energy: pl.DataFrame, regions: pl.DataFrame, given: pl.DataFrame) -> pl.DataFrame:
    """Energy by region: the user's, or the point's on the nearest date that the network places it."""
    energy = _point(energy).sort("trading_date")
    regions = regions.rename({"trading_date": "placed_on"})
    placed = (
        energy.join(given, on=_POINT, how="anti", maintain_order="left")
        .join_asof(
            regions.select("placed_on", _POINT).unique().sort("placed_on"),
            left_on="trading_date",
            right_on="placed_on",
            by=_POINT,
            strategy="nearest",
            check_sortedness=False,
        )
        .join(regions, on=["placed_on", _POINT], how="left")
    )
    if (lost := placed.filter(pl.col("region").is_null())).height:
        points = lost.group_by(_POINT).agg(exact_sum("energy_mwh"), known=pl.col("placed_on").is_not_null().any())
        raise InputError(
            "These points of connection have metered volume but no one region. List them in point_regions.csv "
            "(columns point_of_connection, region), or add a case archive from when they were connected:"
            + bullets(
                f"{name}: {mwh:,.3f} MWh; {'its nodes are in different regions' if known else 'not in the network'}"
                for name, mwh, known in points.sort(_POINT).rows()
            )
        )
    columns = ("trading_date", "node", "region", "side")
    return pl.concat(
        [
            placed.select(*columns, pl.col("energy_mwh") * pl.col("share")),
            energy.join(given, on=_POINT).select(*columns, "energy_mwh"),
        ]
    )


def refuse_rows_for_pricing_nodes(energy: pl.DataFrame, customers: pl.DataFrame, pricing_nodes: pl.Series) -> None:
    """A meter cannot tell a point's pricing nodes apart, so such a row's volume would go to someone else."""
    meter_days = _point(energy.select("node", "trading_date").unique())
    named = meter_days.join(customers, on="node").filter(in_force(pl.col("trading_date")))
    by_point = meter_days.join(named, on=["node", "trading_date"], how="anti").select(_POINT, "trading_date").unique()
    rows = by_point.join(_point(customers), on=_POINT).filter(in_force(pl.col("trading_date")))
    holding = ["trading_date", _POINT, "customer", "share"]
    passed_over = (
        rows.filter(pl.col("node") != pl.col(_POINT), pl.col("node").is_in(pricing_nodes.implode()))
        .join(rows.filter(pl.col("node") == pl.col(_POINT)), on=holding, how="anti")
        .join(meter_days.select(_POINT, "trading_date", meter="node"), on=[_POINT, "trading_date"])
        .filter(pl.col("meter") != pl.col("node"))
        .group_by("node", "customer", "place")
        .agg(pl.col("meter").unique().sort().str.join(" and "))
    )
    refuse_rows(
        passed_over.sort("node", "customer", "place"),
        "These rows give a pricing node a customer of its own, but metered volumes are not by pricing node. "
        "Add a row for each meter at the point, with the meter's name as its node:",
        pl.format("{} is metered as {}", "node", "meter"),
    )


def coverage(periods: pl.DataFrame, basis: str) -> pl.DataFrame:
    used = pl.col("reason").is_null()
    if not periods.select(used.any()).item():
        needs = "Grid_export and Grid_import files" if basis == "metered" else "reconciled injection and offtake"
        raise InputError(
            f'simple.ira_basis is "{basis}", but no trading period from {periods["trading_date"].min()!s} to '
            f"{periods['trading_date'].max()!s} has both injection and offtake in those volumes. Add {needs} for "
            f"those dates, or change the setting.{bullets(gaps(periods))}"
        )
    return weights.coverage(periods.with_columns(weight=used.cast(pl.Float64), case_type=pl.lit("")))


def gaps(periods: pl.DataFrame) -> Iterator[str]:
    months = month_of(pl.col("trading_date")).unique().sort().str.join(", ")
    for reason, count, listed in (
        periods.drop_nulls("reason").group_by("reason").agg(pl.len(), months).sort("reason").rows()
    ):
        yield f"{count:,} periods with {reason}, in {listed}"


def refuse_unplaced_nodes(market: pl.DataFrame) -> None:
    """Regional NPB still rests on market volumes, and would quietly lose a node that has no region."""
    if (lost := market.filter(pl.col("region").is_null())).height:
        raise InputError(
            "These nodes have market volume but no region. Add a case archive from the same dates, or complete "
            f"interfaces.csv:{bullets(lost['node'].unique().sort())}"
        )


def unmetered(market: pl.DataFrame, meter_days: pl.DataFrame) -> list[str]:
    """Points with market volume but no meter, on days when other points have theirs."""
    day = ["trading_date", _POINT]
    points = (
        _point(market.join(meter_days, on="trading_date", how="semi"))
        .join(_point(meter_days), on=day, how="anti")
        .group_by(_POINT)
        .agg(exact_sum("energy_mwh"))
    )
    return [f"{point} ({mwh:,.1f} MWh)" for point, mwh in points.sort(_POINT).rows()]


def interrupted(meter_days: pl.DataFrame) -> list[str]:
    """Meters with no rows on some days between their first and their last, when other meters have them."""
    day = pl.col("day")
    meters = (
        meter_days.with_columns(day=pl.col("trading_date").rank("dense"))
        .group_by("node", "side")
        .agg(absent=day.max() - day.min() + 1 - pl.len())
        .filter(pl.col("absent") > 0)
    )
    return [f"{node} ({side}, {days:,} days)" for node, side, days in meters.sort("node", "side").rows()]
