"""Whether a table of volumes or flows covers the whole grid. One that leaves rows out does not say so."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import period_of
from gridshare.contracts.errors import InputError, bullets
from gridshare.methods.simple.flows import crosses_a_boundary
from gridshare.methods.simple.volumes import point_of_connection
from gridshare.methods.sums import exact_sum


def case_totals(volumes: pl.DataFrame, case: list[str]) -> pl.DataFrame:
    has_volume = (pl.col("generation_mw") != 0) | (pl.col("load_mw") != 0)
    return (
        volumes.with_columns(point=point_of_connection(pl.col("node")))
        .group_by(case)
        .agg(exact_sum("generation_mw"), exact_sum("load_mw"), points=pl.col("point").filter(has_volume).n_unique())
    )


def with_shortfall(
    intervals: pl.DataFrame, most_loss: float, most_deficit: float, most_missing: float, spare_points: int
) -> pl.DataFrame:
    """Adds `shortfall`: why an interval of nodal volumes cannot be the whole grid's, or else null."""
    generation, load, points = pl.col("generation_mw"), pl.col("load_mw"), pl.col("points")
    balances = (generation - load).is_between(-most_deficit * generation, most_loss * generation) & (points > 0)
    usual = points.max().over(period_of(pl.col("start_utc"))[0].dt.month_start())
    own = (
        pl.when(usual - points > (usual * most_missing).clip(lower_bound=spare_points))
        .then(pl.format("{} points of connection have volume, against {} elsewhere in the month", points, usual))
        .when(~balances)
        .then(pl.format("generation is {} MW and load is {} MW", generation.round(1), load.round(1)))
    )
    # One island's nodes, say, balance now and then by chance.
    mostly = pl.col("shortfall").is_not_null().mean().over("sha256") > 1 / 2
    return intervals.with_columns(shortfall=own).with_columns(
        pl.coalesce("shortfall", pl.when(mostly).then(pl.lit("most of the file's intervals fall short")))
    )


def describe_shortfalls(partial: pl.DataFrame) -> dict[str, str]:
    """A sentence for each file."""
    firsts = (
        partial.sort("start_utc", "run_time", "case_id")
        .group_by("file")
        .agg(pl.len(), pl.col(*PERIOD, "shortfall").first())
    )
    return {
        file: f"{file}: seems to cover only part of the grid in {count:,} of its intervals, as a truncated or "
        f"filtered file would. On {day}, period {period}, {why}."
        for file, count, day, period, why in firsts.sort("file").rows()
    }


def missing_flows(arc_flows: pl.DataFrame, periods: pl.DataFrame, branches: pl.DataFrame) -> pl.DataFrame:
    """Interfaces with no row, by date. A boundary with no row at all in a period is refused.

    `periods` has each one's layout_id and `file`, and `branches` the rows of branch_regions that are in service.
    """
    ends = ("from_region", "to_region")
    interfaces = branches.filter(crosses_a_boundary()).select(
        "layout_id", "branch", boundary=pl.format("{} and {}", pl.min_horizontal(ends), pl.max_horizontal(ends))
    )
    given = arc_flows.filter(pl.col("branch").is_in(interfaces["branch"].unique().implode()))
    expected = periods.join(interfaces, on="layout_id").join(given, on=[*PERIOD, "branch"], how="left")
    absent = pl.col("flow_mw").is_null()
    if (blind := expected.filter(absent.all().over(*PERIOD, "boundary"))).height:
        firsts = blind.sort(PERIOD).group_by("file", "boundary")
        rows = firsts.agg(pl.col("branch").unique().sort().str.join(", "), pl.col(PERIOD).first())
        raise InputError(
            "A table of arc flows has no row for any branch between these regions. Add the rows, with 0 where "
            "there was no flow, or give the periods weight 0 in weights.csv:"
            + bullets(
                f"{file}: {boundary} ({names}), first on {day}, period {period}"
                for file, boundary, names, day, period in rows.sort("file", "boundary").rows()
            )
        )
    return expected.filter(absent).group_by("trading_date", "branch").agg(periods=pl.len())
