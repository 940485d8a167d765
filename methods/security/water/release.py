"""Demand-for-release curves: what South Island storage must supply at each water value (4.2.11 to 4.2.17)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.methods.security.risk.system import NORTH, SOUTH, Array, System

_RAMPS = ("thermal", "market_response", "conservation", "emergency_measures", "rolling_outages")
PARAMETERS = (
    *(f"{ramp}_cost_{end}" for ramp in _RAMPS for end in ("from", "to")),
    "conservation_share",
    "emergency_measures_share",
    "reserve_plant",
    "water_value_cost_steps",
)


@dataclass(frozen=True)
class Inflows:
    """GWh by island, week and year."""

    storable: Array
    uncontrolled: Array

    @classmethod
    def of(cls, inflows: pl.DataFrame, system: System) -> "Inflows":
        """A leap year's last week is cut to the length of the weekly `system`'s."""
        years = inflows["year"].unique().sort()
        if len(years) < 2 or years[-1] - years[0] >= len(years) or inflows.height != 2 * 52 * len(years):
            raise InputError(
                "Water values need both islands' inflows for two or more years in a row. Add more series, or widen "
                "first_year and last_year under [hydro] in gridshare.toml."
            )
        rows, days = inflows.sort("island", "week", "year"), system.hours.sum(axis=1, keepdims=True) / 24
        daily = (rows[column] / rows["days"] for column in ("storable_gwh", "uncontrolled_gwh"))
        return cls(*(gwh.to_numpy().reshape(2, 52, -1) * days for gwh in daily))

    @property
    def serial_correlation(self) -> float:
        """Of the South Island's inflows from one week to the next, each less its mean for the time of year."""
        total = self.storable[SOUTH] + self.uncontrolled[SOUTH]
        departures = (total - total.mean(axis=1, keepdims=True)).T.ravel().round(9)
        variance = np.square(departures).sum()
        return float((departures[1:] * departures[:-1]).sum() / variance) if variance else 0.0


@dataclass(frozen=True)
class Offers:
    """The alternatives to a release, cheapest first, as shares of the other thermal plant, the reserve and demand."""

    prices: Array
    thermal: Array
    reserve: Array
    restraint: Array


def span(parameter: Callable[[str], Any], name: str) -> tuple[float, float]:
    first, last = parameter(f"{name}_from"), parameter(f"{name}_to")
    if first > last:
        raise InputError(
            f"gridshare.toml: parameters.{name}_from is {first:g}, and {name}_to is only {last:g}. Make the second "
            "at least the first."
        )
    return first, last


def offers(parameter: Callable[[str], Any], response: float, reserve_cost: float, restraint_factor: float) -> Offers:
    """4.2.15 and 4.2.17. Each cost rises evenly across its range, and rolling outages take all remaining demand."""
    steps = parameter("water_value_cost_steps")
    saved = [response, parameter("conservation_share"), parameter("emergency_measures_share")]
    rows = [(reserve_cost, 0.0, 1.0, 0.0)]
    for ramp, share in zip(_RAMPS, [0.0, *saved, 1 - sum(saved)], strict=True):
        first, last = span(parameter, f"{ramp}_cost")
        factor, thermal = (1.0, 1 / steps) if ramp == "thermal" else (restraint_factor, 0.0)
        prices = factor * (first + (last - first) * (np.arange(steps) + 0.5) / steps)
        rows += [(price, thermal, 0.0, share / steps) for price in prices]
    return Offers(*np.array(sorted(rows)).T)


def releases_gwh(system: System, inflows: Inflows, offered: Offers, reserve_plant: str) -> Array:
    """(week, year, level): the release with none of the offers taken, then with each one more.

    The base curve of 4.2.12 and its adjustments in 4.2.13 are all this one weekly balance.
    """
    reserve = np.array([plant == reserve_plant for plant in system.thermal_plant], dtype=bool)[:, None, None]
    shares = (np.cumsum([0.0, *share]) for share in (offered.thermal, offered.reserve, offered.restraint))
    levels = (
        replace(
            system,
            thermal_mw=system.thermal_mw * np.where(reserve, running, thermal),
            demand_mw=system.demand_mw * (1 - saved) / (1 - system.demand_response),
        )
        for thermal, running, saved in zip(*shares, strict=True)
    )
    return np.stack([_release_gwh(level, inflows) for level in levels], axis=-1)


def _release_gwh(system: System, inflows: Inflows) -> Array:
    def gwh(mw: Array) -> Array:
        return np.asarray((mw * system.hours).sum(axis=-1, keepdims=True) / 1000)

    need_mw = system.demand_mw - system.must_run_mw - system.island_thermal_mw
    # The North's lakes release their mean inflow for the week: its "expected scheduling" (footnote 13).
    north_hydro = inflows.uncontrolled[NORTH] + inflows.storable[NORTH].mean(axis=1, keepdims=True)
    by_energy = north_hydro - gwh(np.maximum(need_mw[NORTH], -system.south_mw))
    by_capacity = gwh(np.minimum(system.south_mw, system.hydro_mw[NORTH] - need_mw[NORTH]))
    sent, kept = np.minimum(by_energy, by_capacity), 1 - system.hvdc_losses
    received = np.where(sent > 0, sent * kept, np.maximum(sent / kept, -gwh(system.north_mw)))
    hydro = np.minimum(gwh(need_mw[SOUTH]) - received, gwh(system.hydro_mw[SOUTH]))
    return np.asarray(np.maximum(hydro - inflows.uncontrolled[SOUTH], 0))
