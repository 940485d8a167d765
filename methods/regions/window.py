"""A window of changing networks seen as one: the network at its end, and the flows under that network's names."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.methods.regions.grid import Floats
from gridshare.methods.regions.renames import ENDS, history
from gridshare.methods.sums import exact_sum


def _recent(days: int) -> pl.Expr:
    return pl.col("trading_date") > pl.col("trading_date").max() - timedelta(days)


def reference_network(branches: pl.DataFrame, periods: pl.DataFrame, recent_days: int) -> str:
    """Of the recent networks with all of the last one's branches, that with the fewest switched unusually."""
    recent = periods.sort(PERIOD).filter(_recent(recent_days)).with_row_index()
    use = recent.group_by("network_id").agg(periods=pl.len(), first=pl.min("index"), last=pl.max("index"))
    states = branches.join(use, on="network_id")
    current = states.filter(network_id=recent["network_id"][-1])
    shared = states.join(current, on=["branch", *ENDS], how="semi").group_by("network_id").len()
    complete = use.join(shared.filter(len=current.height), on="network_id")

    # A branch is judged from when it was first in service, so that a new one is not taken for a passing change.
    usual = 2 * pl.sum("periods") > recent.height - pl.min("first")
    in_service = states.filter("connected").with_columns(fit=pl.when(usual.over("branch")).then(1).otherwise(-1))
    fits = complete.join(in_service.group_by("network_id").agg(pl.sum("fit")), on="network_id", how="left")
    return str(fits.sort("fit", "last")["network_id"][-1])


def names_in(reference_id: str, branches: pl.DataFrame, periods: pl.DataFrame) -> pl.DataFrame:
    """Each branch's `name` in the reference network, if it is there, and the `sign` that turns its flow to suit."""
    names = history(branches, periods)
    own = names.filter(network_id=reference_id).select("lasting_name", name="branch", turn="sign")
    return names.join(own, on="lasting_name", how="left").select(
        "network_id", "branch", "name", sign=pl.col("sign") * pl.col("turn").fill_null(1)
    )


def former_names(names: pl.DataFrame) -> dict[str, str]:
    """What each name that has gone is now, where that is one branch."""
    pairs = names.select("branch", "name").drop_nulls().unique()
    return dict(pairs.filter(pl.col("branch").is_unique(), ~pl.col("branch").is_in(pl.col("name").implode())).rows())


@dataclass(frozen=True)
class WindowFlows:
    """Over the periods that have weight. A branch carries nothing in a period that has no row for it."""

    series_mw: dict[str, Floats]  # of the branches that were asked for, period by period
    mean_mw: dict[str, float]  # of the size of the flow while the branch existed, for each that has any rows
    usually_used: list[str]  # branches with flow in most of the recent periods


def window_flows(
    months: Iterable[pl.DataFrame],
    periods: pl.DataFrame,
    names: pl.DataFrame,
    wanted: Collection[str],
    recent_days: int,
    negligible_mw: float,
) -> WindowFlows:
    """`months` are parts of arc_flows, held one at a time. `names` is from names_in."""
    series = {name: np.zeros(periods.height) for name in sorted(wanted)}
    periods = periods.sort(PERIOD).with_row_index("period")
    periods = periods.select(*PERIOD, "period", "network_id", recent=_recent(recent_days))
    changed = names.filter(pl.col("branch").ne_missing(pl.col("name")) | (pl.col("sign") < 0))
    # A branch with no change keeps its name, even if the network of its day lacks it, as a table of flows allows.
    name = pl.when(pl.col("sign").is_null()).then("branch").otherwise("name")
    size = pl.col("flow_mw").abs()

    sums = []
    for month in months:
        flows = (
            month.join(periods, on=PERIOD)
            .join(changed, on=["network_id", "branch"], how="left")
            .select("period", "recent", name=name, flow_mw=pl.col("flow_mw") * pl.col("sign").fill_null(1))
        )
        used = pl.col("recent") & (size > negligible_mw)
        sums.append(flows.group_by("name").agg(total_mw=exact_sum(size), rows=pl.len(), used=used.sum()))
        kept = flows.filter(pl.col("name").is_in(list(series))).group_by("name", "period").agg(exact_sum("flow_mw"))
        for (branch,), rows in kept.partition_by("name", as_dict=True).items():
            series[str(branch)][rows["period"].to_numpy()] = rows["flow_mw"].to_numpy()

    existed = names.join(periods.group_by("network_id").len(), on="network_id").group_by("name").agg(pl.sum("len"))
    totals = pl.concat(sums).group_by("name").agg(exact_sum("total_mw"), pl.sum("rows", "used"))
    totals = totals.join(existed, on="name").sort("name")
    means = totals.select("name", pl.col("total_mw") / pl.max_horizontal("rows", "len"))
    usually = totals.filter(2 * pl.col("used") > periods["recent"].sum())
    return WindowFlows(series, dict(means.rows()), usually["name"].to_list())
