"""Water values, their contours and the dispatch guidelines, as tables (hydro risk curves paper, section 4)."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.security.water import BASE, HIGH, LOW, RESERVE_COST, VALUE
from gridshare.methods.security.risk.system import MONTH_STARTS, SOUTH, Array, System
from gridshare.methods.security.water import release
from gridshare.methods.security.water.cddp import Reservoir, contour, settled_values, simulated_values
from gridshare.methods.sums import exact_sum

Parameter = Callable[[str], Any]
PARAMETERS = (
    *release.PARAMETERS,
    "reserve_cost",
    "reserve_least_offer",
    "reserve_other_costs",
    "restraint_cost_low_factor",
    "restraint_cost_high_factor",
    "inflow_spread_from",
    "inflow_spread_to",
    "inflow_spread_step",
    "water_value_contours",
    "water_value_bands",
    "water_value_calibration_bands",
    "water_value_tolerance",
    "water_value_most_years",
    "guideline_months",
)
MONTH_IN_WEEKS = MONTH_STARTS / 7  # how many weeks into the year each month starts
_WEEKS = np.arange(1, 53)
_DEAREST = 1e5
_TRIES_PAST_BEST = 2


@dataclass(frozen=True)
class WaterValues:
    """The tables of contracts/security/water.py, but for their `synthetic` columns."""

    demand_for_release: pl.DataFrame
    spreads: pl.DataFrame
    values: pl.DataFrame
    contours: pl.DataFrame
    guidelines: pl.DataFrame


def value_water(daily: System, inflow_energy: pl.DataFrame, parameter: Parameter) -> WaterValues:
    """The base case and each sensitivity, all with the spread that is calibrated on the base case."""
    system = daily.weekly()
    inflows = release.Inflows.of(inflow_energy, system)
    if system.reservoir_gwh[SOUTH] <= 0:
        raise InputError("Water values need storage. In risk_reservoirs.csv, give SI a capacity_gwh of more than 0.")
    edges = np.linspace(0, system.reservoir_gwh[SOUTH], parameter("water_value_bands") + 1)
    middles = (edges[1:] + edges[:-1]) / 2

    def reservoir_at(reserve_cost: float, restraint_factor: float) -> Reservoir:
        offered = release.offers(parameter, system.demand_response, reserve_cost, restraint_factor)
        releases = release.releases_gwh(system, inflows, offered, parameter("reserve_plant"))
        return Reservoir(edges, offered.prices[::-1], -np.diff(releases)[..., ::-1], inflows.storable[SOUTH])

    cases = _cases(parameter)
    base = reservoir_at(*cases[BASE])
    # What storage gains at the reserve plant's price, so that uncontrolled inflows are spread with the storable.
    gain = base.inflow_gwh - base.blocks_gwh[..., base.prices > cases[BASE][0]].sum(axis=-1)
    departure = gain - gain.mean(axis=1, keepdims=True)
    spreads, base_values = _calibrate(base, departure, parameter)
    spread = spreads.filter("chosen")["spread"].item()

    values, guidelines = [], []
    for case, (cost, factor) in cases.items():
        found = base_values
        if case != BASE:
            found = _settle(reservoir_at(cost, factor), departure, spread, parameter, base_values[0])
        values.append(_by_week("storage_gwh", middles, VALUE, found).with_columns(case=pl.lit(case)))
        storage = np.interp(MONTH_IN_WEEKS, _WEEKS - 1, contour(edges, found, cost))
        columns = {"case": case, "month": range(1, 13), RESERVE_COST: cost, "restraint_cost_factor": factor}
        guidelines.append(pl.DataFrame(columns | {"storage_gwh": storage}))

    drawn = np.union1d(_numbers(parameter, "water_value_contours", 0.01, _DEAREST), [cases[BASE][0]])
    contours = np.stack([contour(edges, base_values, price) for price in drawn], axis=1)
    last = np.append(np.diff(base.prices) < 0, True)  # of the blocks that share a price
    demand = base.blocks_gwh.mean(axis=1).cumsum(axis=1)[:, last]
    return WaterValues(
        _by_week(VALUE, base.prices[last], "release_gwh", demand),
        spreads.with_columns(serial_correlation=inflows.serial_correlation),
        pl.concat(values),
        _by_week(VALUE, drawn, "storage_gwh", contours),
        pl.concat(guidelines),
    )


def nearest_risks(guidelines: pl.DataFrame, risk_curves: pl.DataFrame, parameter: Parameter) -> pl.DataFrame:
    """4.2.25 to 4.2.28. The paper judges by eye; we take the least root mean square gap."""
    months = _numbers(parameter, "guideline_months", 1, 12, whole=True)
    curves = risk_curves.filter(pl.col("month").is_in(months), area="SI").select("month", "risk", curve="storage_gwh")
    gap, distance = pl.col("storage_gwh") - pl.col("curve"), pl.col("distance_gwh")
    return (
        guidelines.with_columns(pl.col("month").cast(pl.Int16))
        .join(curves, on="month")
        .group_by("case", "risk", RESERVE_COST)
        .agg(distance_gwh=(exact_sum(gap**2) / pl.len()).sqrt(), mean_gap_gwh=exact_sum(gap) / pl.len())
        .with_columns(nearest=distance == distance.min().over("case"))
    )


def _cases(parameter: Parameter) -> dict[str, tuple[float, float]]:
    """Each one's offer price (4.1.1), and its factor on the costs of demand restraint (4.2.16)."""
    costs = [parameter("reserve_cost"), *_numbers(parameter, "reserve_other_costs", 0.01, _DEAREST, optional=True)]
    offer, *others = (float(max(cost, parameter("reserve_least_offer"))) for cost in costs)
    return {
        BASE: (offer, 1.0),
        LOW: (offer, float(parameter("restraint_cost_low_factor"))),
        HIGH: (offer, float(parameter("restraint_cost_high_factor"))),
    } | {f"reserve at {other:g}": (other, 1.0) for other in others if other != offer}


def _settle(reservoir: Reservoir, departure: Array, spread: float, parameter: Parameter, guess: Array | None) -> Array:
    """Footnote 16: a week's departure from its mean is magnified, to stand for the like weeks that will follow."""
    widened = replace(reservoir, inflow_gwh=reservoir.inflow_gwh + (spread - 1) * departure)
    return settled_values(widened, parameter("water_value_tolerance"), parameter("water_value_most_years"), guess)


def _calibrate(reservoir: Reservoir, departure: Array, parameter: Parameter) -> tuple[pl.DataFrame, Array]:
    """4.2.14: the spread whose values are nearest those that they give when simulated on the inflows as they came.

    Values are compared as ratios, or an empty lake's would decide alone. Those below the cheapest offer count as it.
    """
    edges, weeks = reservoir.storage_gwh, np.rint(MONTH_IN_WEEKS).astype(int).tolist()
    bands = len(edges) - 1
    cuts = np.unique(np.linspace(0, bands, parameter("water_value_calibration_bands") + 1).astype(int))
    (first, last), step = release.span(parameter, "inflow_spread"), parameter("inflow_spread_step")
    spreads, misfits = np.unique(np.append(np.arange(first, last, step), float(last)).round(6)), []
    tried: list[Array] = []
    for spread in spreads:
        tried.append(values := _settle(reservoir, departure, spread, parameter, tried[-1][0] if tried else None))
        modelled = np.add.reduceat(values[weeks], cuts[:-1], axis=1) / np.diff(cuts)
        simulated = simulated_values(reservoir, values, weeks, edges[cuts])
        logs = np.log(np.maximum([modelled, simulated], reservoir.prices[-1]))
        misfits.append(round(math.sqrt(np.square(logs[0] - logs[1]).mean()), 9))  # so that a tie goes to the least
        if (best := int(np.argmin(misfits))) < len(misfits) - _TRIES_PAST_BEST:
            break
    trials = pl.DataFrame({"spread": spreads[: len(misfits)], "misfit": misfits})
    return trials.with_columns(chosen=pl.int_range(pl.len()) == best), tried[best]


def _by_week(across: str, labels: Array, name: str, values: Array) -> pl.DataFrame:
    return pl.DataFrame({"week": _WEEKS.repeat(len(labels)), across: np.tile(labels, 52), name: values.ravel()})


def _numbers(
    parameter: Parameter, name: str, least: float, most: float, whole: bool = False, optional: bool = False
) -> list[float]:
    given, kinds = parameter(name), (int,) if whole else (int, float)
    if not (given or optional) or not all(type(each) in kinds and least <= each <= most for each in given):
        raise InputError(
            f"gridshare.toml: parameters.{name} is {given!r}. Make it a list of {'whole ' * whole}numbers from "
            f"{least:g} to {most:,g}."
        )
    return sorted(set(given))
