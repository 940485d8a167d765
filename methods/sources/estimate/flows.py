"""One network's flows in many trading periods, from the volumes at its nodes."""

from dataclasses import dataclass

import numpy as np
import polars as pl
import scipy  # loads its slow subpackages only when they are used
from numpy.typing import NDArray

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.estimate import IMPLAUSIBLE
from gridshare.methods.grid.dc_flow import DcFlow
from gridshare.methods.grid.lossy_flow import LossyFlow
from gridshare.methods.sources.estimate.network import carries_ac
from gridshare.methods.sums import exact_sum

_PER_MW = 1e-4  # an archive's resistance is per cent, on 100 MVA
_DECIMALS = 4  # finer than the market's flows, and coarse enough to hide a machine's rounding


@dataclass(frozen=True)
class Estimate:
    periods: pl.DataFrame
    flows: pl.DataFrame  # in order of period and branch, without the periods that are implausible


def estimate(
    branches: pl.DataFrame,
    placed: pl.DataFrame,
    live: NDArray[np.bool_],
    volumes: pl.DataFrame,
    hvdc_meters: pl.DataFrame,
    most_imbalance_share: float,
) -> Estimate:
    """`volumes` is in order of period, and `placed` has the buses of all its nodes."""
    # Whichever of the link's branches are in service, its flow is positive the way that the first by name points.
    link = branches.filter("hvdc").sort("branch")
    ends = link["from_station", "to_station"].row(0) if link.height else ("", "")
    branches = branches.filter("connected").sort("branch")
    row = volumes.select(pl.struct(PERIOD).rle_id()).to_series().to_numpy()
    periods = volumes.select(PERIOD)[np.flatnonzero(np.diff(row, prepend=-1))]
    generation, load = (volumes[name].to_numpy() for name in ("generation_mw", "load_mw"))
    names = pl.Enum(placed["node"].unique().sort())
    node, of_factor = (rows["node"].cast(names).to_physical().to_numpy() for rows in (volumes, placed))
    by_node = np.zeros((len(names.categories), periods.height))
    by_node[node, row] = generation - load
    entries = placed["factor"].to_numpy(), (placed["bus"].to_numpy(), of_factor)
    injections = scipy.sparse.csr_array(entries, shape=(len(live), len(by_node))) @ by_node

    flow, poles = _factorised(branches, live)
    metered = periods.join(_sent(hvdc_meters, *ends), on=PERIOD, how="left", maintain_order="left")["sent_mw"]
    way = -1 if len(poles) and branches["from_station"][int(poles[0])] != ends[0] else 1
    with np.errstate(all="ignore"):  # volumes that are far too large diverge, and are then implausible
        solved = flow.solve(injections, way * metered.fill_null(np.nan).to_numpy())
        unexplained, apart = solved.unexplained_mw.sum(axis=0), np.abs(solved.unexplained_mw).sum(axis=0)
    periods = periods.with_columns(
        generation_mw=np.bincount(row, generation),
        load_mw=np.bincount(row, load),
        modelled_loss_mw=solved.loss_mw,
        unexplained_mw=unexplained,
        hvdc_mw=way * solved.link_mw,
        apart_mw=apart,
        hvdc_from=pl.when(len(poles) > 0).then(
            pl.when(metered.is_null()).then(pl.lit("balances")).otherwise(pl.lit("meters"))
        ),
    ).with_columns(pl.when(pl.col(pl.Float64).is_finite()).then(pl.col(pl.Float64).round(_DECIMALS) + 0.0))
    periods = periods.with_columns(reason=_implausible(most_imbalance_share)).drop("apart_mw")

    kept = np.flatnonzero(periods["reason"].is_null().to_numpy())
    flows = periods.select(PERIOD)[np.repeat(kept, branches.height)].with_columns(
        branch=branches["branch"].gather(np.tile(np.arange(branches.height), len(kept))),
        flow_mw=solved.flows_mw.T[kept].round(_DECIMALS).ravel() + 0.0,
    )
    return Estimate(periods, flows)


def _implausible(share: float) -> pl.Expr:
    most, unexplained = share * pl.col("generation_mw"), pl.col("unexplained_mw")
    cause = (
        pl.when(pl.col("apart_mw") <= most)
        .then(None)
        .when(unexplained > most)
        .then(pl.lit("more generation than load and losses"))
        .when(unexplained.is_null() | (unexplained < -most))
        .then(pl.lit("less generation than load and losses"))
        .when(pl.col("hvdc_from") == "meters")
        .then(pl.lit("the HVDC meters do not fit the islands' volumes"))
        .otherwise(pl.lit("parts of the network that are not joined do not each balance"))
    )
    return pl.format(f"{IMPLAUSIBLE}: {{}}", cause)


def _factorised(branches: pl.DataFrame, live: NDArray[np.bool_]) -> tuple[LossyFlow, NDArray[np.intp]]:
    """The power flow, and the positions of the link's branches that join the two islands."""
    start, end = (branches[name].to_numpy().astype(np.intp) for name in ("from_bus", "to_bus"))
    susceptance = branches.select(pl.when(carries_ac()).then("susceptance").otherwise(0.0)).to_series().to_numpy()
    try:
        ac = DcFlow(start, end, susceptance, len(live))
    except ValueError as error:
        raise InputError(f"No flows can be estimated, as {error}.") from error
    poles = np.flatnonzero(
        branches["hvdc"].to_numpy() & live[start] & live[end] & (ac.islands[start] != ac.islands[end])
    )
    resistance, fixed = branches["resistance"].to_numpy() * _PER_MW, branches["fixed_loss_mw"].to_numpy()
    return LossyFlow(ac, start, end, resistance, fixed, poles), poles


def _sent(meters: pl.DataFrame, first: str, second: str) -> pl.DataFrame:
    """The net MW that the link takes at its sending end. One end's meters tell only of the times when it sends."""
    mw = pl.col("energy_mwh") / PERIOD_HOURS * pl.when(pl.col("side") == "demand").then(1).otherwise(-1)
    whole = (pl.col("side").n_unique() == 2) & pl.col("energy_mwh").is_not_null().all()
    ends = meters.group_by(*PERIOD, station=pl.col("point_of_connection").str.head(3)).agg(
        mw=exact_sum(mw), whole=whole
    )
    taken = (pl.col("mw").filter("whole", pl.col("station") == station).first() for station in (first, second))
    here, there = pl.col("here"), pl.col("there")
    sent = (
        pl.when(here >= there.fill_null(0))
        .then(here.clip(lower_bound=0))
        .when(there >= here.fill_null(0))
        .then(-there.clip(lower_bound=0))
    )
    return ends.group_by(PERIOD).agg(here=next(taken), there=next(taken)).select(*PERIOD, sent_mw=sent)
