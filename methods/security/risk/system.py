"""The two islands under the risk curves paper's core assumptions (3.1.1 and Appendix 1), as arrays.

The year has 365 days: 29 February is left out. An island's index is 0 for the North and 1 for the South, and a
block's is 0 for day and 1 for night.

A Huntly unit that is out three weekends in four counts as 182.25 MW out every weekend. The energy of hydro plant comes
from the inflows, and its capacity only limits how fast that can be used.
"""

from calendar import monthrange
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import ISLANDS
from gridshare.methods.parameters import cited_table

Array = NDArray[np.float64]
Tables = Mapping[str, pl.DataFrame]

FOLDER = "risk_assumptions"
PARAMETERS = (
    "risk_year",
    "risk_demand_response",
    "risk_demand_is_net",
    "risk_day_hours",
    "risk_north_island_losses",
    "risk_south_island_losses",
    "risk_hvdc_losses",
    "risk_wellington_share",
)
NORTH, SOUTH = 0, 1
_MONTH_DAYS = np.array([monthrange(2001, month)[1] for month in range(1, 13)])
MONTH_OF_DAY = np.repeat(np.arange(12), _MONTH_DAYS)
MONTH_STARTS = np.cumsum(_MONTH_DAYS) - _MONTH_DAYS
WEEK_OF_DAY = np.minimum(np.arange(365) // 7, 51)
WEEK_STARTS = np.arange(52) * 7


@dataclass(frozen=True)
class System:
    """The last two axes of each array are the step (a day, or a week) and the block."""

    hours: Array
    demand_mw: Array  # by island; with AC losses, and after the demand response
    demand_response: float  # the share of demand that has been taken off
    must_run_mw: Array  # by island: geothermal, cogeneration, wind and small hydro
    thermal_mw: Array  # by plant, after outages and deratings
    thermal_plant: tuple[str, ...]
    thermal_island: tuple[int, ...]
    hydro_mw: Array  # by island: what the turbines can give
    hvdc_south_mw: Array  # sent
    wellington_limit_mw: Array  # what arrives within the Bunnythorpe-Haywards limit, plus the plant south of it
    wellington_share: Array  # by equal slice of the block: its load, against the North's mean demand in the step
    hvdc_losses: float  # share of what is sent south
    north_mw: Array
    reservoir_gwh: Array  # by island, with no other axis

    @property
    def south_mw(self) -> Array:
        """The most that can be sent south: Wellington takes its own load first, in every half hour (4.2.13(a))."""
        spare = self.wellington_limit_mw - self.wellington_share * _mean(self.demand_mw[NORTH], self.hours)
        return np.asarray(np.minimum(self.hvdc_south_mw, spare).mean(axis=0))

    @property
    def island_thermal_mw(self) -> Array:
        islands = np.array(self.thermal_island, dtype=int)
        return np.stack([self.thermal_mw[islands == island].sum(axis=0) for island in (NORTH, SOUTH)])

    def weekly(self) -> "System":
        """A system of days as 52 weeks, each with its mean MW."""
        hours = np.add.reduceat(self.hours, WEEK_STARTS, axis=0)
        means: dict[str, Any] = {
            name: np.add.reduceat(value * self.hours, WEEK_STARTS, axis=-2) / hours
            for name, value in vars(self).items()
            if name.endswith(("_mw", "_share"))
        }
        return replace(self, hours=hours, **means)


def appendix_tables() -> dict[str, pl.DataFrame]:
    """The tables as shipped, by name."""
    return {table.name: cited_table(f"{FOLDER}/{table.name}.csv", table) for table in r.CARRIED}


def core_system(tables: Tables, parameter: Callable[[str], Any]) -> System:
    """The system day by day, from the CARRIED tables, any metered load shape and the values of PARAMETERS."""
    year, day_hours, response = parameter("risk_year"), parameter("risk_day_hours"), parameter("risk_demand_response")
    dates = pl.date_range(date(year, 1, 1), date(year, 12, 31), eager=True)
    days = dates.filter((dates.dt.month() != 2) | (dates.dt.day() != 29)).to_numpy()
    hours = np.tile([float(day_hours), 24.0 - day_hours], (days.size, 1))
    losses = np.array([parameter("risk_north_island_losses"), parameter("risk_south_island_losses")])
    kept = 1 if parameter("risk_demand_is_net") else 1 - response
    demand = _demand_mw(tables[r.RISK_DEMAND.name], year, hours) * (kept * (1 + losses))[:, None, None]

    plant = tables[r.RISK_SUPPLY.name].sort("plant")
    output = np.array([_available_mw(row, tables, days) for row in plant.iter_rows(named=True)]).reshape(-1, 365, 2)

    def of(which: pl.Expr) -> Array:
        return np.asarray(output[plant.select(which.fill_null(False)).to_series().to_numpy()])

    def by_island(kind: str) -> Array:
        return np.stack([of((pl.col("kind") == kind) & (pl.col("island") == name)).sum(axis=0) for name in ISLANDS])

    limits = {
        name: np.tile([day, night], (days.size, 1))
        for name, day, night in tables[r.RISK_TRANSMISSION.name].select("limit", "day_mw", "night_mw").rows()
    }
    thermal = plant.filter(kind=r.THERMAL)
    arrives = 1 / (1 + losses[NORTH])  # the limits are MW sent (Table 6), and `demand` is with its losses
    return System(
        hours=hours,
        demand_mw=demand,
        demand_response=response,
        must_run_mw=by_island(r.PROFILED),
        thermal_mw=of(pl.col("kind") == r.THERMAL),
        thermal_plant=tuple(thermal["plant"]),
        thermal_island=tuple(ISLANDS.index(name) for name in thermal["island"]),
        hydro_mw=by_island(r.HYDRO),
        hvdc_south_mw=limits[r.SOUTHWARD],
        wellington_limit_mw=limits[r.WELLINGTON] * arrives + of(pl.col("zone") == r.ZONE).sum(axis=0),
        wellington_share=parameter("risk_wellington_share") * arrives * _load_shape(tables, hours),
        hvdc_losses=parameter("risk_hvdc_losses"),
        north_mw=limits[r.NORTHWARD],
        reservoir_gwh=tables[r.RISK_RESERVOIRS.name].sort("island")["capacity_gwh"].to_numpy(),
    )


def _mean(by_block: Array, hours: Array) -> Array:
    return np.asarray((by_block * hours).sum(axis=-1, keepdims=True) / hours.sum(axis=-1, keepdims=True))


def _load_shape(tables: Tables, hours: Array) -> Array:
    """By slice, day and block, with a mean of 1 each day. A month that has meters takes their shape."""
    months = tables[r.RISK_LOAD_SHAPE.name].join(pl.DataFrame({"month": range(1, 13)}).cast(pl.Int16), how="cross")
    metered, key = tables.get(r.METERED_LOAD_SHAPE.name, r.METERED_LOAD_SHAPE.empty()), ("tenth", "month", "block")
    shape = months.update(metered, on=key).sort(key)["load_pct"].to_numpy().reshape(-1, 12, 2)[:, MONTH_OF_DAY]
    return np.asarray(shape / _mean(shape.mean(axis=0), hours))


def _demand_mw(demand: pl.DataFrame, year: int, hours: Array) -> Array:
    demand = demand.sort("island", "month")
    daily_gwh = demand["demand_gwh"].to_numpy().reshape(2, 12) / [monthrange(year, m)[1] for m in range(1, 13)]
    by_day = demand["day_share_pct"].to_numpy().reshape(2, 12) / 100
    gwh = daily_gwh[..., None] * np.stack([by_day, 1 - by_day], axis=-1)
    return np.asarray(gwh[:, MONTH_OF_DAY] * 1000 / hours)


def _available_mw(plant: dict[str, Any], tables: Tables, days: NDArray[np.datetime64]) -> Array:
    """1.1.8: the lesser of planned availability and the month's limit, less forced outages and reserves."""
    planned = plant["capacity_mw"] - (plant["weekend_outage_mw"] or 0.0) * ~np.is_busday(days)
    outages = tables[r.RISK_OUTAGES.name].filter(plant=plant["plant"]).sort("from_date")
    for first, last, mw in outages.select("from_date", "to_date", "derating_mw").rows():
        planned -= mw * ((days >= np.datetime64(first)) & (days <= np.datetime64(last)))
    if plant["from_date"]:
        planned *= days >= np.datetime64(plant["from_date"])
    limits = tables[r.RISK_PLANT_LIMITS.name].filter(plant=plant["plant"])
    most = np.full((12, 2), np.inf)
    most[limits["month"].to_numpy() - 1] = limits.select("day_mw", "night_mw").to_numpy()
    share = 1 - (plant["forced_outage_pct"] or 0.0) / 100
    if plant["kind"] == r.PROFILED:
        share *= plant["capacity_factor_pct"] / 100
    available = np.minimum(planned[:, None], most[MONTH_OF_DAY]) * share
    return np.asarray(np.maximum(available - [0.0, plant["night_derating_mw"] or 0.0], 0.0))
