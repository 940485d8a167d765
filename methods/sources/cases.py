"""From solved intervals to trading periods: choose one case for each, and average within a period.

A vSPD run that does not say what it solved ranks between final pricing and dispatch. Within a type an archive goes
before vSPD, and two files that claim the same run but differ are refused. Intervals are averaged before netting. The
hour that April repeats is placed by the case id, which holds the case's start in UTC, or by vSPD's Period column.
"""

from datetime import date
from typing import Literal

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import period_of
from gridshare.contracts.codes import coded
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.sources.market import ARCHIVE, CASE_TYPES, FLOW_TABLE_KINDS, NODAL

_CASE = ["start_utc", "from_archive", "run_time", "case_id"]  # in the order that decides the winner
_RIVALS = ["start_utc", "kind"]
INTERIM = (pl.col("kind") == NODAL) & pl.col("file").str.contains(r"(?i)(?:_I(?: [^/]*)?|interim[^/]*)\.[^/]*$")


def choose_cases(intervals: pl.DataFrame, final: str = "latest") -> pl.DataFrame:
    """One case an interval: final pricing before dispatch before a forecast, then the latest run.

    A period takes only its firmest type, since a half-hour solve covers the five-minute ones within it.
    Where it has nodal prices and volumes (paragraph 402), or a table of arc flows, those displace any other.
    """
    nodal, flow_table = pl.col("kind") == NODAL, pl.col("kind").is_in(FLOW_TABLE_KINDS)
    # Volumes of part of the grid give way to any of the whole, but never to another source's.
    is_whole = pl.col("shortfall").is_null()
    intervals = _without_interim(_of_final_cases(intervals, final))
    candidates = intervals.filter(is_whole | ~(nodal & is_whole).any().over(PERIOD))
    candidates = candidates.with_columns(
        volumes_given=nodal.any().over(PERIOD), flows_given=flow_table.any().over(PERIOD)
    )
    others = (
        candidates.filter(~nodal, ~flow_table)
        .with_columns(pl.col("has_flows") & ~pl.col("flows_given"), pl.col("has_volumes") & ~pl.col("volumes_given"))
        .filter(pl.col("has_flows") | pl.col("has_volumes"))
    )
    return pl.concat(_best(rows) for rows in (others, candidates.filter(nodal), candidates.filter(flow_table)))


def _without_interim(intervals: pl.DataFrame) -> pl.DataFrame:
    """Interim and final files have the same columns, and only their names tell them apart."""
    if not intervals.select(INTERIM.any()).item():
        return intervals
    firm = ~INTERIM & pl.col("shortfall").is_null() & (pl.col("case_type") == "final")
    return intervals.filter(~INTERIM | ~firm.any().over("start_utc", "kind"))


def rival_finals(intervals: pl.DataFrame) -> pl.DataFrame:
    """The rows of intervals that have more than one final pricing case of one kind of source."""
    finals = intervals.filter(pl.col("case_id") != "", case_type="final")
    return finals.filter(pl.col("case_id").n_unique().over(_RIVALS) > 1)


def _of_final_cases(intervals: pl.DataFrame, final: str) -> pl.DataFrame:
    if final == "latest":
        return intervals
    reset = pl.col("case_id").str.ends_with("999")  # the cases that reset December 2019's prices
    first = pl.col("case_id").sort_by("run_time", "case_id").first().over(_RIVALS)
    unwanted = reset & ~reset.all().over(_RIVALS) if final == "original" else pl.col("case_id") != first
    return intervals.join(rival_finals(intervals).filter(unwanted), on=[*_RIVALS, "case_id"], how="anti")


def with_dates(intervals: pl.DataFrame) -> pl.DataFrame:
    """With each interval's trading date and period."""
    return intervals.with_columns(*period_of(pl.col("start_utc")))


def _best(candidates: pl.DataFrame) -> pl.DataFrame:
    # vSPD's flows and volumes are two files of one case. A case with only one of them is a last resort.
    flows, volumes = pl.col("has_flows") | pl.col("flows_given"), pl.col("has_volumes") | pl.col("volumes_given")
    whole = (flows.any() & volumes.any()).over(_CASE)
    rank = pl.col("case_type").replace_strict(CASE_TYPES, range(len(CASE_TYPES)), return_dtype=pl.Int32)
    ranked = (
        candidates.with_columns(from_archive=pl.col("kind") == ARCHIVE)
        .with_columns(rank=rank + len(CASE_TYPES) * (~whole))
        .filter(pl.col("rank") == pl.col("rank").min().over(PERIOD))
    )
    # Archives and vSPD state run times on different clocks, so the market's own solve goes first.
    winners = ranked.sort(_CASE, nulls_last=False).unique("start_utc", keep="last").select(_CASE)
    chosen = ranked.join(winners, on=_CASE, nulls_equal=True)
    _refuse_rivals(chosen)
    one_copy = chosen.sort("file", "member").unique(["start_utc", "has_flows", "has_volumes"], keep="first")
    return one_copy.drop("rank", "from_archive", "flows_given", "volumes_given")


def _refuse_rivals(chosen: pl.DataFrame) -> None:
    rivals = chosen.filter(pl.col("content").n_unique().over("start_utc", "has_flows", "has_volumes") > 1)
    if rivals.height:
        groups = (
            rivals.group_by("start_utc", "has_flows")
            .agg(files=pl.col("file").unique().sort().str.join(" and "), day=pl.col("trading_date").first())
            .group_by("files")
            .agg(pl.col("day").min())
            .sort("files")
        )
        raise InputError(
            "These files solve the same intervals differently, and neither says that it was run later. "
            "If one replaces the other, move the old one out of the input folder, once you have checked that "
            "the new one has all its dates. If each has a part of the grid, join them into one file:"
            + bullets(f"{files}, from {day}" for files, day in groups.rows())
        )


def with_networks(chosen: pl.DataFrame, archived: pl.DataFrame, first: date, last: date) -> pl.DataFrame:
    """A table of flows has no network, so each of its days borrows the nearest archive's.

    A day from `first` to `last`, the period's window, borrows `from_outside` it only if it has no archive.
    """
    borrows = pl.col("has_flows") & (pl.col("kind") != ARCHIVE)
    days = chosen.filter(borrows).group_by("trading_date").agg(pl.col("start_utc").min()).sort("start_utc")
    if days.height and archived.is_empty():
        raise InputError(
            f"{chosen.filter(borrows)['file'].min()!s} gives flows but no network. Add an SPD case archive "
            "(MSS_*.ZIP) from about the same time to the input folder."
        )
    nearest = nearest_networks(days, archived, first, last).drop("network_date", "synthetic")
    inside = pl.col("trading_date").is_between(first, last)
    return chosen.join(nearest, on="trading_date", how="left").with_columns(
        pl.when(borrows).then(pl.col("^network_.*$")).name.keep(),
        from_outside=borrows & inside & archived.filter(inside).is_empty(),
    )


def nearest_networks(
    days: pl.DataFrame,
    archived: pl.DataFrame,
    first: date,
    last: date,
    way: Literal["nearest", "backward", "forward"] = "nearest",
) -> pl.DataFrame:
    """`days` has each trading_date, in order, and the start_utc that it is measured from."""
    networks = (
        archived.sort("start_utc", "run_time", "sha256", "file", descending=[False, True, False, False])
        .unique("start_utc", keep="first", maintain_order=True)
        .select(
            "start_utc",
            "synthetic",
            network_date="trading_date",
            network_file="file",
            network_sha256="sha256",
            network_member="member",
        )
    )
    inside, own = (
        pl.col("trading_date").is_between(first, last),
        networks.filter(pl.col("network_date").is_between(first, last)),
    )
    return pl.concat(
        some.join_asof(lenders, on="start_utc", strategy=way).drop("start_utc")
        for some, lenders in ((days.filter(inside), own if own.height else networks), (days.filter(~inside), networks))
    )


def sending_end_mw(from_mw: pl.Expr, to_mw: pl.Expr) -> pl.Expr:
    """The larger in size of a branch's two ends, which is what vSPD reports."""
    return pl.when(from_mw.abs() >= to_mw.abs()).then(from_mw).otherwise(to_mw)


def period_means(rows: pl.DataFrame, periods: pl.Series, name: str, values: list[str]) -> pl.DataFrame:
    """Average one day's intervals by trading period, over the intervals present.

    `rows` has `interval`, a position in `periods`. A name that an interval leaves out is 0 in it.
    """
    names, codes = coded(rows[name])
    period_of_interval = periods.to_numpy().astype(np.int64)
    interval = rows["interval"].to_numpy()
    cell = period_of_interval[interval] * names.len() + codes
    present = np.flatnonzero(np.bincount(cell))
    period, code = np.divmod(present, max(names.len(), 1))
    counts = np.bincount(period_of_interval[np.flatnonzero(np.bincount(interval))])[period]
    # Adding 0.0 turns -0.0 into 0.0, which would otherwise print differently.
    means = {value: np.bincount(cell, rows[value].to_numpy())[present] / counts + 0.0 for value in values}
    return pl.DataFrame({"trading_period": period.astype(np.int16), name: names.gather(code), **means})
