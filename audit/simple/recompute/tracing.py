"""Flows again: between regions (406), and traced to the groups that supply and take them (407 to 410)."""

from functools import partial

import numpy as np
import polars as pl

from gridshare.audit.verify.audit import Audit
from gridshare.contracts.base import PERIOD, Contract
from gridshare.contracts.regions.tables import BRANCH_REGIONS, HVDC, PERIOD_LAYOUTS
from gridshare.contracts.simple.tables import INTERFACE_FLOWS, MONTHLY_SMC, PERIOD_SMC, PERIOD_WEIGHTS, REGIONAL_VOLUMES
from gridshare.contracts.sources.market import ARC_FLOWS

_FROM, _TO, _MW = pl.col("from_region"), pl.col("to_region"), pl.col("flow_mw")
_DOUBLINGS = 40  # follows power along paths of up to 2**40 steps, which drains any loop that has a way out


def _interface_flows(audit: Audit, month: str) -> pl.DataFrame:
    cut = audit.month(BRANCH_REGIONS, month).filter(pl.col("basis").is_not_null(), _FROM != _TO).collect()
    sent = (
        audit.in_use(ARC_FLOWS, month)
        .filter(pl.col("branch").is_in(cut["branch"].unique().to_list()))
        .join(audit.month(PERIOD_LAYOUTS, month), on=PERIOD)
        .join(cut.lazy(), on=["layout_id", "branch"])
        .select(*PERIOD, "hvdc", _FROM, _TO, _MW)
        .collect()
    )
    both_ways = pl.concat([sent, sent.with_columns(-_MW, from_region=_TO, to_region=_FROM)])
    net = both_ways.group_by(pl.exclude("flow_mw")).sum().filter(audit.values["negligible_mw"] < _MW)
    link = net.filter("hvdc")
    legs = [
        net.filter(~pl.col("hvdc")),
        *(link.with_columns(pl.lit(HVDC).alias(end)) for end in ("from_region", "to_region")),
    ]
    return pl.concat(legs).group_by(INTERFACE_FLOWS.key).agg(_MW.sum())


def _follow(own: np.ndarray, link: np.ndarray) -> np.ndarray:
    """mw[t, r, s]: follow each region's links back to where the power starts, by repeated squaring."""
    # A link to a region where the trail goes cold carries only losses.
    warm = own > 0
    while (warmer := warm | (np.einsum("trq,tq->tr", link, warm.astype(float)) > 0)).sum() > warm.sum():
        warm = warmer
    link = link * warm[:, None, :]
    through = own + link.sum(axis=2)
    step = link / np.where(through > 0, through, 1)[:, None, :]
    mw = own[:, :, None] * np.eye(own.shape[1])
    for _ in range(_DOUBLINGS):
        mw, step = mw + step @ mw, step @ step
        if step.max(initial=0) < 1e-18:
            break
    return np.asarray(mw)


def _contributions(volumes: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    periods = pl.concat([volumes.select(PERIOD), flows.select(PERIOD)]).unique().sort(PERIOD)
    regions = pl.concat([volumes["region"], flows["from_region"], flows["to_region"]]).unique().sort()
    volumes, flows = (rows.join(periods.with_row_index("t"), on=PERIOD) for rows in (volumes, flows))
    place = regions.search_sorted
    own = np.zeros((periods.height, len(regions), 2))
    own[volumes["t"], place(volumes["region"])] = volumes.select("offtake_mw", "injection_mw").to_numpy()
    sent = np.zeros((periods.height, len(regions), len(regions)))
    sent[flows["t"], place(flows["from_region"]), place(flows["to_region"])] = flows["flow_mw"]
    mw = np.stack([_follow(own[..., 0], sent), _follow(own[..., 1], sent.swapaxes(1, 2))], axis=-1)
    t, investment, region, side = found = np.nonzero(mw)
    return periods[t].with_columns(
        investment_region=regions[investment],
        region=regions[region],
        side=pl.Series(["demand", "supply"])[side],
        smc=mw[found] / mw.sum(axis=(2, 3))[t, investment],
    )


def _month(audit: Audit, month: str) -> dict[Contract, pl.DataFrame]:
    volumes, flows = (audit.month(table, month).collect() for table in (REGIONAL_VOLUMES, INTERFACE_FLOWS))
    weighted = (
        audit.month(PERIOD_SMC, month)
        .join(audit.month(PERIOD_WEIGHTS, month), on=PERIOD)
        .group_by(MONTHLY_SMC.key[1:])
        .agg(weighted_smc=(pl.col("smc") * pl.col("weight")).sum())
    )
    return {
        INTERFACE_FLOWS: _interface_flows(audit, month),
        PERIOD_SMC: _contributions(volumes, flows),
        MONTHLY_SMC: weighted.with_columns(month=pl.lit(month)).collect(),
    }


def recompute(audit: Audit) -> None:
    if PERIOD_SMC.name in audit.tables:
        audit.compare_months(partial(_month, audit), PERIOD_LAYOUTS, INTERFACE_FLOWS, PERIOD_SMC, MONTHLY_SMC)
