"""One trading date's flows, volumes and networks, from the cases chosen for it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.sources.market import ARC_FLOWS, ARCHIVE, CASE_TYPES, INGESTED_PERIODS, NODAL_VOLUMES
from gridshare.contracts.sources.settings import Limits
from gridshare.methods.sources.cases import period_means, sending_end_mw
from gridshare.warehouse.sources.spd.network import Network
from gridshare.warehouse.sources.spd.solution import BadFiles, network_of, read_solutions
from gridshare.warehouse.sources.vspd import CASE

_FLOWS: dict[str, Any] = {
    "interval": pl.Int32,
    "branch": pl.Categorical(),
    "flow_mw": pl.Float64,
    "loss_mw": pl.Float64,
}
_VOLUMES: dict[str, Any] = {
    "interval": pl.Int32,
    "node": pl.Categorical(),
    "generation_mw": pl.Float64,
    "load_mw": pl.Float64,
}


@dataclass(frozen=True)
class Sources:
    folder: Path
    limits: Limits
    stored_rows: Callable[[str, str], pl.DataFrame]  # of a table, by its kind and its file's hash


@dataclass(frozen=True)
class Day:
    arc_flows: pl.DataFrame
    nodal_volumes: pl.DataFrame
    periods: pl.DataFrame
    networks: list[Network]
    faults: dict[str, str]


def read_day(sources: Sources, cases: pl.DataFrame) -> Day:
    """A period that needs a bad file gets no data, and the rest of the day is still read."""
    faults: dict[str, str] = {}
    good, lost = cases, []
    while True:
        try:
            flows, volumes, networks = _read(sources, good)
            break
        except BadFiles as error:
            faults |= error.faults
        bad = pl.coalesce(pl.when(pl.col(c).is_in(list(faults))).then(c) for c in ("file", "network_file"))
        marked = cases.with_columns(bad_file=bad.min().over("trading_period"))
        good = marked.filter(pl.col("bad_file").is_null()).drop("bad_file")
        periods_lost = marked.drop_nulls("bad_file").select("trading_period", "bad_file").unique()
        lost = [periods_lost.with_columns(flow_intervals=0, volume_intervals=0, synthetic=False)]

    day = pl.lit(cases["trading_date"][0]).alias("trading_date")
    good = good.with_columns(
        network_id=pl.Series([n.network_id if n else None for n in networks], dtype=pl.String),
        **_balance(flows, volumes, good.height),
    )
    periods = good["trading_period"]
    mean_flows = period_means(_given(flows, good["has_flows"]), periods, "branch", ["flow_mw"])
    mean_volumes = period_means(_given(volumes, good["has_volumes"]), periods, "node", ["generation_mw", "load_mw"])
    return Day(
        ARC_FLOWS.conform(mean_flows.with_columns(day)),
        NODAL_VOLUMES.conform(mean_volumes.with_columns(day)),
        INGESTED_PERIODS.conform(pl.concat([_periods(good), *lost], how="diagonal_relaxed").with_columns(day)),
        list({network.network_id: network for network in networks if network}.values()),
        faults,
    )


def _read(sources: Sources, cases: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame, list[Network | None]]:
    """Flows and volumes, in which `interval` is a row of `cases`; and each row's network."""
    cases = cases.with_columns(interval=pl.int_range(pl.len(), dtype=pl.Int32))
    flows, volumes = [pl.DataFrame(schema=_FLOWS)], [pl.DataFrame(schema=_VOLUMES)]
    networks: list[Network | None] = [None] * cases.height

    if (archived := cases.filter(kind=ARCHIVE)).height:
        solved = read_solutions(sources.folder, archived.select("file", "member").rows(), sources.limits)
        interval = pl.lit(archived["interval"]).gather(pl.col("interval")).alias("interval")
        flow_mw = sending_end_mw(pl.col("from_mw"), pl.col("to_mw")).alias("flow_mw")
        flows.append(solved.branches.select(interval, "branch", flow_mw, "loss_mw"))
        volumes.append(solved.nodes.with_columns(interval))
        for row, network in zip(archived["interval"], solved.networks, strict=True):
            networks[row] = network

    tables = cases.filter(pl.col("kind") != ARCHIVE).partition_by("sha256") if archived.height < cases.height else []
    for table in tables:
        rows = sources.stored_rows(table["kind"][0], table["sha256"][0])
        rows = rows.filter(pl.col("start_utc").is_between(table["start_utc"].min(), table["start_utc"].max()))
        rows = rows.join(table.select(*CASE, "interval"), on=CASE, nulls_equal=True, maintain_order="left")
        if table["has_flows"][0]:
            flows.append(rows.select(*_FLOWS).cast(pl.Schema(_FLOWS)))
            network = network_of(sources.folder, table["network_file"][0], table["network_member"][0], sources.limits)
            for row in table["interval"]:
                networks[row] = network
        else:
            has_volume = (pl.col("generation_mw") != 0) | (pl.col("load_mw") != 0)
            volumes.append(rows.filter(has_volume).select(*_VOLUMES).cast(pl.Schema(_VOLUMES)))
    return _in_order(flows), _in_order(volumes), networks


def _in_order(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """By time, so that a period's sum does not depend on how its intervals are spread over files."""
    rows = pl.concat(frames)
    return rows if rows["interval"].is_sorted() else rows.sort("interval", maintain_order=True)


def _given(rows: pl.DataFrame, wanted: pl.Series) -> pl.DataFrame:
    return rows if wanted.all() else rows.filter(wanted.gather(rows["interval"]))


def _balance(flows: pl.DataFrame, volumes: pl.DataFrame, count: int) -> dict[str, pl.Series]:
    def by_interval(rows: pl.DataFrame, values: pl.Series) -> pl.Series:
        interval = rows["interval"].to_numpy()
        sums = np.bincount(interval, values.to_numpy(), count)
        return pl.Series(np.where(np.bincount(interval, minlength=count) > 0, sums, np.nan)).fill_nan(None)

    return {
        "loss_mw": by_interval(flows, flows["loss_mw"]),
        "surplus_mw": by_interval(volumes, volumes["generation_mw"] - volumes["load_mw"]),
    }


def _periods(cases: pl.DataFrame) -> pl.DataFrame:
    # vSPD gives a case's losses and its volumes in two files, so on two rows.
    imbalance = (pl.col("surplus_mw").max() - pl.col("loss_mw").max()).over(CASE).round(6)
    return (
        cases.with_columns(imbalance_mw=imbalance)
        .group_by("trading_period")
        .agg(
            flow_intervals=pl.col("has_flows").sum(),
            volume_intervals=pl.col("has_volumes").sum(),
            network_id=pl.col("network_id").filter("has_flows").last(),
            case_type=pl.col("case_type").cast(pl.Enum(CASE_TYPES)).max().cast(pl.String),
            imbalance_mw=pl.col("imbalance_mw").sort_by(pl.col("imbalance_mw").abs(), "start_utc").last(),
            synthetic=pl.col("synthetic").any(),
            bad_file=pl.lit(None, pl.String),
        )
    )
