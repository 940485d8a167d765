"""Who is connected at each point of connection, and what they are called, as the public tables have it."""

import polars as pl

from gridshare.methods.names import in_force

_ON_THE_GRID = ("GD", "GG", "GN")  # direct consumers, generators and networks
_POINT, _DAY, _WHO = "point_of_connection", "trading_date", "participant"


def listed(points: pl.DataFrame, days: pl.DataFrame, supply_points: pl.DataFrame) -> pl.DataFrame:
    """By the supply points table. A day on which a point changes hands stays with those who held it as it began."""
    arrives_late = (pl.col("from_date") == pl.col(_DAY)) & (pl.col("from_period") > 1)
    return (
        supply_points.lazy()
        .filter(pl.col("connection").is_in(_ON_THE_GRID))
        .join(points.lazy(), on=_POINT)
        .join(days.lazy(), how="cross")
        .filter(in_force(pl.col(_DAY)))
        .filter(~arrives_late | arrives_late.all().over(_POINT, _DAY))
        .select(_POINT, _DAY, _WHO)
        .unique()
        .collect()
    )


def metered(meters: pl.DataFrame, days: pl.DataFrame, table: pl.DataFrame, daily: bool, idle_days: int) -> pl.DataFrame:
    """By the meters, which have a row for each side and day. `table` is as `listed` gives it.

    A meter is there from its first row to its last, less any long stretch with no volume at either end. Unless the
    files have a row for every meter `daily`, a late start or an early end counts only if the table bears it out.
    """
    day, used = pl.col(_DAY), pl.col("energy_mwh") > 0
    sides = meters.group_by("side").agg(first=day.min(), last=day.max())
    start, end = (pl.lit(value, pl.Date) for value in (sides["first"].max(), sides["last"].min()))
    spans = (
        meters.group_by(_POINT, _WHO)
        .agg(first=day.min(), last=day.max(), first_used=day.filter(used).min(), last_used=day.filter(used).max())
        .filter(pl.col("first_used").is_not_null() | pl.col("first_used").is_null().all().over(_POINT))
        .join(table.group_by(_POINT, _WHO).agg(since=day.min(), until=day.max()), on=[_POINT, _WHO], how="left")
        .select(
            _POINT,
            _WHO,
            from_date=pl.when((pl.col("first_used") - pl.max_horizontal("first", start)).dt.total_days() >= idle_days)
            .then("first_used")
            .when(pl.col("first") > start, (pl.col("since") > start) | daily)
            .then("first"),
            to_date=pl.when((pl.min_horizontal("last", end) - pl.col("last_used")).dt.total_days() >= idle_days)
            .then("last_used")
            .when(pl.col("last") < end, (pl.col("until") < end) | daily)
            .then("last"),
        )
    )
    return spans.join(days, how="cross").filter(in_force(day)).select(_POINT, _DAY, _WHO)


def network_names(regions: pl.DataFrame) -> dict[str, str]:
    """A reporting region is named as "Tasman (Network Tasman)", after the network with most of its points.

    The names are today's, so only a region's latest rows count. Generators and large consumers can be listed as
    networks in another's region, and so a tie names nobody.
    """
    until, points = pl.col("to_date").fill_null(pl.date(9999, 12, 31)), pl.col("points")
    most = points == points.max().over("region")
    found = (
        regions.filter(connection="GN")
        .filter(until == until.max().over("region"))
        .group_by("region", _WHO)
        .agg(points=pl.col(_POINT).n_unique())
        .filter(most, most.sum().over("region") == 1)
        .select(_WHO, name=pl.col("region").str.extract(r"\(\s*(.*\S)\s*\)$"))
    )
    return agreed(found)


def operator_names(register: pl.DataFrame) -> dict[str, str]:
    """The latest name of each code in the register of generating plant."""
    return agreed(register.filter(pl.col("to_date") == pl.col("to_date").max().over(_WHO)).select(_WHO, "name"))


def agreed(pairs: pl.DataFrame) -> dict[str, str]:
    """The second column by the first, wherever it has only one value."""
    return dict(pairs.drop_nulls().unique().filter(pl.first().is_unique()).rows())
