"""The allocations of a finished period, for each of many ways in which the rest of its window could go.

A trading period with no data is filled, at its weight in weights.csv. A node is drawn on and filled only for the days
that it has a customer. With no volume for idle_stretch_days at either end of the data, it is taken to have opened or
closed. A published period lends its years only if its regions and its basis for IRAs are the study's.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.simple.tables import GROUP
from gridshare.methods.names import place_and_reason
from gridshare.methods.simple import estimates, ira, membership
from gridshare.methods.simple.forecast_history import METER, SHARE, History, Record, by_day, dense
from gridshare.methods.simple.holdings import Window, holdings
from gridshare.methods.simple.resampling import Flags, Floats, departures, ratio
from gridshare.methods.sums import exact_sum

_DAY = pl.col("trading_date")
_PART = [*membership.LINE, *METER]


@dataclass(frozen=True)
class Plan:
    """The whole window, and what the study says of its customers, on dates with data or without."""

    first: date
    last: date
    weights: pl.DataFrame  # as a record's, if no period lacked data
    regions: pl.DataFrame  # each node's region and share
    customers: pl.DataFrame
    events: pl.DataFrame
    estimates: pl.DataFrame  # the rows of ira_estimates.csv


@dataclass(frozen=True)
class Outcomes:
    """`allocations` is by draw, region and customer. The first draw is the central one, and may be the only one."""

    regions: pl.DataFrame
    customers: pl.DataFrame
    allocations: Floats
    closed: list[str]  # nodes that are taken to have closed
    quiet: list[str]  # nodes with no volume lately, that are taken to go on
    young: list[str]  # nodes that have been open for too few years to vary in every month


def missing_days(record: Record, plan: Plan) -> pl.DataFrame:
    """As `by_day`, for the periods that should count and have no data. One that the user weighs at 0 is not missing."""
    return by_day(*(plan.weights.join(had, on=PERIOD, how="anti") for had in (record.weights, record.counted)))


def outcomes(record: Record, history: History, plan: Plan, values: Mapping[str, Any], scaling: str) -> Outcomes:
    """Something must be missing, and each month of the year that is must have been seen."""
    missing = missing_days(record, plan)
    periods = pl.concat(
        rows.select("trading_date", "periods") for rows in (by_day(record.weights, record.counted), missing)
    )
    window = Window(plan.first, plan.last, periods, judged=plan.last)
    daily = record.daily.select("trading_date", *METER, "energy_mwh")
    held = holdings(window, daily, plan.regions["node"], plan.customers, plan.events)

    spans = history.spans(values["idle_stretch_days"]).join(plan.regions, on="node", how="semi")
    meters = history.daily.select(METER).unique().join(spans, on="node").sort(METER)
    energy, overall = history.energy(meters.select(METER), _live(history.days, meters, held, plan))
    lacking = missing["periods"].to_numpy().astype(float)[:, None] * _live(missing, meters, held, plan)
    usual = np.where(energy.seen.any(axis=0), energy.usual, overall)
    mwh = lacking * usual[missing["trading_date"].dt.month().to_numpy() - 1]
    day, meter = np.nonzero(mwh)
    filled = meters.select(METER)[meter].with_columns(missing["trading_date"][day], energy_mwh=mwh[day, meter])
    finished = holdings(
        window, pl.concat([daily, filled], how="diagonal"), plan.regions["node"], plan.customers, plan.events
    )
    before, after = (_parts(each, window, plan, values["recent_customer_years"]) for each in (held, finished))

    regions = record.monthly_smc.select("investment_region").unique().sort("investment_region")
    groups = pl.concat(rows.select(GROUP) for rows in (record.monthly_smc, after)).unique().sort(GROUP)
    shares = regions.join(groups, how="cross").sort(SHARE)
    flows = history.contributions(shares)
    weight = history.in_years(missing, missing["weight"].to_numpy()[:, None]).repeat(shares.height, axis=2)
    lacking = history.in_years(missing, lacking)

    # The same seed gives flows and volumes the same mix of years in each draw.
    fewest = min(history.years_behind(missing).values())
    more_smc, more_mwh = (
        np.vstack(
            [
                np.zeros(gaps.shape[2]),
                *([departures(years, gaps, fewest, values["forecast_draws"])] if fewest > 1 else []),
            ]
        )
        for years, gaps in ((flows, weight), (energy, lacking))
    )
    smc = np.maximum((weight * flows.usual).sum(axis=(0, 1)) + more_smc, 0).reshape(-1, regions.height, groups.height)
    smc += dense(record.monthly_smc, regions, groups, "weighted_smc")
    growth = np.maximum(ratio(more_mwh, mwh.sum(axis=0)), -1)
    members, iras = _iras(before, after, meters.select(METER), growth)
    customers = members.select("customer").unique(maintain_order=True)

    goes_on = meters.with_columns(
        young=(lacking.any(axis=0) & (energy.seen.sum(axis=0) < 2)).any(axis=0), on=mwh.any(axis=0)
    )
    lately = history.days["trading_date"].dt.offset_by("-1mo")[-1]
    named = (
        goes_on.filter(pl.col("closed").is_between(plan.first, plan.last)),
        goes_on.filter("on", pl.col("last") < lately, closed=date.max),
        goes_on.filter("on", "young", fewest > 1),
    )
    closed, quiet, young = (sorted(set(rows["node"])) for rows in named)
    found = _allocations(smc, groups, members, iras, values["demand_factor"], scaling)
    return Outcomes(regions, customers, found, closed, quiet, young)


def _live(days: pl.DataFrame, meters: pl.DataFrame, held: pl.DataFrame, plan: Plan) -> Flags:
    """By day and meter: whether its site is open and, within the window, has a customer."""
    spells = held.select("trading_date").unique().sort("trading_date")
    members = held.filter("member").join(meters.select(METER), on="node").with_columns(rows=1.0)
    day = days["trading_date"].to_numpy()
    spell = np.searchsorted(spells["trading_date"].to_numpy(), day, side="right") - 1
    has_customer = (dense(members, spells, meters.select(METER), "rows") > 0)[spell]
    outside = ~days["trading_date"].is_between(plan.first, plan.last).to_numpy()
    is_open = (meters["opened"].to_numpy() <= day[:, None]) & (day[:, None] <= meters["closed"].to_numpy())
    live: Flags = is_open & (has_customer | outside[:, None])
    return live


def _parts(held: pl.DataFrame, window: Window, plan: Plan, recent_years: int) -> pl.DataFrame:
    """The IRAs by node, as a run would find them on the window's last day."""
    found = membership.members(held, plan.regions, window, recent_years)
    rows = plan.estimates.with_columns(estimate="ira_mwh", why=place_and_reason())
    returning = plan.customers.filter(pl.col("from_date") > plan.last)["customer"]
    users = estimates.of_users(rows, found, plan.events, plan.last, returning)
    arrivals = estimates.of_events(plan.events, found, plan.regions.select("node", "region"), plan.last, plan.last)
    return ira.parts_of(found, estimates.combined(users, arrivals, ["customer", *GROUP]))


def _iras(
    before: pl.DataFrame, after: pl.DataFrame, meters: pl.DataFrame, growth: Floats
) -> tuple[pl.DataFrame, Floats]:
    """The members, and their IRAs by draw. Only what the missing months added to a measured IRA varies."""
    members = after.group_by("customer", *GROUP).agg(exact_sum("ira")).sort("customer", *GROUP)
    added = after.filter(pl.col("why").is_null()).join(before.select(*_PART, had="ira"), on=_PART, how="left")
    added = added.with_columns(added=(pl.col("ira") - pl.col("had").fill_null(0.0)).clip(0))
    varying = dense(added, members.drop("ira"), meters, "added")
    return members, np.maximum(members["ira"].to_numpy() + np.einsum("dq,kq->dk", growth, varying), 0)


def _allocations(
    smc: Floats, groups: pl.DataFrame, members: pl.DataFrame, iras: Floats, demand_factor: float, scaling: str
) -> Floats:
    """The arithmetic of `npb`, for every draw at once. The total weight cancels, so `smc` can be sums."""
    demand = (groups["side"] == "demand").to_numpy()
    factor = np.full(len(smc), float(demand_factor))
    if scaling == "total":
        factor *= ratio(smc[:, :, ~demand].sum(axis=(1, 2)), smc[:, :, demand].sum(axis=(1, 2)), 1.0)
    npb = smc * np.where(demand, factor[:, None, None], 1.0)
    group = members.join(groups.with_row_index("at"), on=GROUP, maintain_order="left")["at"].to_numpy()
    totals = np.zeros((groups.height, len(iras)))
    np.add.at(totals, group, iras.T)
    smf, starts = ratio(iras, totals[group].T), np.flatnonzero(members["customer"].is_first_distinct())
    individual = np.stack(
        [np.add.reduceat(each[:, group] * smf, starts, axis=1) for each in npb.swapaxes(0, 1)], axis=1
    )
    return ratio(individual, individual.sum(axis=2, keepdims=True))
