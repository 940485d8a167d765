"""The policy's back-tests: the price impact of outages by duration (3.1.1), and revenue adequacy (2.1 and 2.2).

The price difference is the second hub's less the first's. Nodal prices are averaged by trading period, forecasts aside.
For price impacts, every matched outage that is not Cancelled counts, whatever its month.
"""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import Any

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, PERIOD_MINUTES, month_of, period_start_utc, periods_between
from gridshare.contracts.errors import InputError
from gridshare.contracts.ftr.backtests import ALL_MONTHS, REVENUE_ADEQUACY_OBJECTIVE
from gridshare.contracts.ftr.outages import CIRCUIT, OUTAGE
from gridshare.methods.ftr.matching import ac_branches
from gridshare.methods.ftr.spells import half_hours, spells
from gridshare.methods.regions.grid import components
from gridshare.methods.sums import exact_sum, total

_DIFFERENCE, _IMPACT, _DAY = pl.col("difference_nzd_per_mwh"), pl.col("impact_nzd_per_mw"), pl.col("trading_date")
_HALF_A_CENT = 0.005
_ROUNDING = 1e-12


def price_differences(prices: pl.DataFrame, first: str, second: str) -> pl.DataFrame:
    both = prices.filter(node=second).join(prices.filter(node=first), on=PERIOD)
    return both.with_columns(difference_nzd_per_mwh=pl.col("price_nzd_per_mwh") - pl.col("price_nzd_per_mwh_right"))


def priced_months(differences: pl.DataFrame) -> pl.DataFrame:
    """The `share` of each month that has prices, and what a MW of option FTRs each way pays in it (footnote 2)."""
    first = pl.col("first_day")
    months = differences.group_by(first_day=_DAY.dt.month_start()).agg(
        pl.len(), hedge_value_nzd_per_mw=exact_sum(_DIFFERENCE.abs()) * PERIOD_HOURS
    )
    return months.with_columns(
        month=month_of(first), share=pl.col("len") / periods_between(first, first.dt.offset_by("1mo"))
    )


def blocks_studied(
    matches: pl.DataFrame, network: pl.DataFrame, nodes: pl.DataFrame, hub: str, interconnecting_kv: float
) -> pl.DataFrame:
    """The circuits and interconnecting transformers in the hub's island: for Otahuhu, the North Island (3.1.1)."""
    if (buses := nodes.filter(node=hub)["bus"]).is_empty():
        raise InputError(f"gridshare.toml: ftr.hubs has {hub}, which is not a pricing node of the FTR network.")
    branches = ac_branches(network)
    ends = branches["from_bus"].to_numpy(), branches["to_bus"].to_numpy()
    size = max([*buses, *ends[0], *ends[1]]) + 1
    island = components(size, *ends)
    within = branches.filter(pl.Series(island[ends[0]]).is_in(island[buses.to_numpy()].tolist()))
    voltages = pl.col("from_kv").append(pl.col("to_kv"))
    blocks = matches.join(within, on="branch").group_by("outage_block", "equipment")
    return blocks.agg(high=voltages.filter(voltages >= interconnecting_kv).n_unique()).filter(
        (pl.col("equipment") == CIRCUIT) | (pl.col("high") > 1)
    )


def price_impacts(outages: pl.DataFrame, differences: pl.DataFrame, rounding_minutes: int) -> tuple[pl.DataFrame, int]:
    """Footnote 7, for each outage that has a price in all its trading periods; and how many have only some."""
    prices = differences.select(_DIFFERENCE, start_utc=period_start_utc(_DAY, pl.col("trading_period")))
    first, last = differences.select(first=_DAY.min(), last=_DAY.max()).row(0)
    stretches = spells(outages, first, last, rounding_minutes)
    length = (pl.col("end_utc") - pl.col("start_utc")).dt.total_minutes() // PERIOD_MINUTES
    durations = stretches.group_by(OUTAGE).agg(half_hours=length.sum())
    # An outage with no end in sight would otherwise be unfolded for centuries.
    cut = stretches.with_columns(
        pl.col("start_utc").clip(lower_bound=prices["start_utc"].sort().head(1)),
        pl.col("end_utc").clip(upper_bound=prices["start_utc"].sort().tail(1).dt.offset_by("1d")),
    )
    priced = half_hours(cut).join(prices, on="start_utc").group_by(OUTAGE)
    sums = priced.agg(pl.len(), difference_nzd_per_mw=exact_sum(_DIFFERENCE) * PERIOD_HOURS).join(durations, on=OUTAGE)
    average = total(differences["difference_nzd_per_mwh"]) / differences.height
    impacts = sums.filter(pl.col("len") == pl.col("half_hours")).with_columns(
        average_nzd_per_mwh=average,
        impact_nzd_per_mw=pl.col("difference_nzd_per_mw") - average * pl.col("half_hours") * PERIOD_HOURS,
    )
    return impacts.join(outages.select(*OUTAGE, "equipment"), on=OUTAGE), sums.height - impacts.height


def impact_by_duration(impacts: pl.DataFrame, months: float, step: int) -> pl.DataFrame:
    """Footnote 8."""
    positive = _IMPACT.filter(_IMPACT > 0)
    steps = impacts.group_by(from_half_hours=pl.col("half_hours") // step * step).agg(
        outages=pl.len(),
        outages_per_month=pl.len() / months,
        monthly_impact_nzd_per_mw=exact_sum(_IMPACT) / months,
        mean_impact_nzd_per_mw=exact_sum(_IMPACT) / pl.len(),
        mean_positive_impact_nzd_per_mw=(exact_sum(positive) / positive.len()).fill_nan(None),
    )
    shortest = pl.col("from_half_hours")
    return steps.with_columns(shortest.clip(1), to_half_hours=shortest + step - 1, priced_months=months)


def revenue_adequacy(rentals: pl.DataFrame, differences: pl.DataFrame, capacity_mw: float) -> pl.DataFrame:
    """Footnote 2: all the rentals fund the FTRs, and no auction income does."""
    funds, value, payments = pl.col("rentals_nzd"), pl.col("hedge_value_nzd_per_mw"), pl.col("payments_nzd")
    adequate = funds >= payments - _HALF_A_CENT
    return (
        rentals.join(priced_months(differences).filter(share=1), on="month")
        .with_columns(pl.col("capacity_mw").fill_null(capacity_mw))
        .with_columns(payments_nzd=pl.col("capacity_mw") * value)
        .with_columns(
            adequate_capacity_mw=pl.when(value > 0).then(funds / value),
            scaling=pl.when(adequate).then(1.0).otherwise(funds / payments),
            adequate=adequate,
        )
    )


def objective(months: pl.DataFrame, months_per_inadequacy: int, scaling: float) -> pl.DataFrame:
    years = months.with_columns(span=pl.col("month").str.head(4))
    spans = pl.concat([years, months.with_columns(span=pl.lit(ALL_MONTHS))]).partition_by("span")
    return REVENUE_ADEQUACY_OBJECTIVE.frame([_assessed(span, months_per_inadequacy, scaling) for span in spans])


def _assessed(months: pl.DataFrame, months_per_inadequacy: int, scaling: float) -> dict[str, Any]:
    count, inadequate = months.height, int((~months["adequate"]).sum())
    mean, allowed = total(months["scaling"]) / count, count // months_per_inadequacy
    row = {"span": months["span"][0], "months": count, "inadequate_months": inadequate, "mean_scaling": mean}
    if not allowed:
        return row
    capacities = months["adequate_capacity_mw"].drop_nulls().sort().to_list()
    return row | {
        "meets_primary": inadequate <= allowed,
        "meets_secondary": mean >= scaling - _ROUNDING,
        "primary_capacity_mw": capacities[allowed] if allowed < len(capacities) else None,
        "secondary_capacity_mw": _capacity_at(capacities, count * (1 - scaling)),
    }


def _capacity_at(capacities: Sequence[float], shortfall: float) -> float | None:
    """The greatest capacity at which the months' scalings fall short of 1 by at most `shortfall` in all.

    At a capacity C the worst k months fall short by k - (their adequate capacities) / C, so each k bounds C.
    """
    sums = enumerate(accumulate(capacities), 1)
    least = min((funded / (k - shortfall) for k, funded in sums if k > shortfall + _ROUNDING), default=math.inf)
    return least if math.isfinite(least) else None
