"""The least starting storage that avoids shortage, for every inflow sequence and starting month (3.1.3).

Each island is one reservoir. The pairs of storages from which the rest of a sequence can be met are always those
with enough in the North, enough in the South and enough in all, so three numbers are carried back from the end of
the year. That is exact: it gives what a linear programme with foresight of the inflows gives.
"""

from calendar import month_name

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.security.risk import RISK_ENERGY_BALANCE, STORAGE_REQUIREMENTS
from gridshare.contracts.security.tables import AREAS, ISLANDS
from gridshare.methods.security.risk.system import MONTH_OF_DAY, MONTH_STARTS, NORTH, SOUTH, WEEK_OF_DAY, Array, System

_ROUNDING_MW = 1e-6


def storage_requirements(system: System, inflows: pl.DataFrame) -> pl.DataFrame:
    """`system` is by day. A sequence runs on into the next year on record, and the last year's into the first."""
    years, storable, uncontrolled = daily_inflows(inflows)
    lacking = capacity_shortfall_mw(system)
    if lacking.max() > _ROUNDING_MW:
        day, block = np.unravel_index(lacking.argmax(), lacking.shape)
        month = MONTH_OF_DAY[day]
        raise InputError(
            f"Plant and transmission fall {lacking.max():,.0f} MW short of mean {('day', 'night')[block]} demand on "
            f"{day - MONTH_STARTS[month] + 1} {month_name[month + 1]}, whatever the lakes hold, so there are no risk "
            "curves. Check risk_demand.csv against risk_supply.csv, risk_outages.csv and risk_transmission.csv."
        )
    drawn = least_drawdown(system, storable, uncontrolled).reshape(3, -1)
    starts = MONTH_STARTS[:, None] + 365 * np.arange(years.size)
    days = (np.arange(365)[:, None, None] + starts) % drawn.shape[1]
    needed, beyond = least_storage(drawn[:, days], system.reservoir_gwh)

    area, month, year = np.indices(needed.shape).reshape(3, -1)
    rows = pl.DataFrame(
        {
            "area": np.array(AREAS)[area],
            "month": month + 1,
            "year": years[year],
            "storage_gwh": needed.ravel(),
            "beyond_full_gwh": beyond[month, year],
        }
    )
    rank = pl.col("storage_gwh").rank("ordinal", descending=True).over("area", "month")
    return STORAGE_REQUIREMENTS.conform(
        rows.with_columns(rank=rank, risk=rank / years.size, synthetic=inflows["synthetic"].any())
    )


def daily_inflows(inflows: pl.DataFrame) -> tuple[Array, Array, Array]:
    """The years, and storable and uncontrolled GWh by island, year and day."""
    years = inflows["year"].unique().sort().to_numpy()
    if inflows.height != len(ISLANDS) * years.size * 52:
        raise InputError("The risk curves need 52 weeks of inflows for both islands in every year of inflow_energy.")
    weeks = inflows.sort("island", "year", "week")
    storable, uncontrolled = (
        (weeks[name].to_numpy() / weeks["days"].to_numpy()).reshape(2, years.size, 52)[..., WEEK_OF_DAY]
        for name in ("storable_gwh", "uncontrolled_gwh")
    )
    return years, storable, uncontrolled


def _left_for_hydro(system: System) -> tuple[Array, Array]:
    """Each island's demand less its other plant at full output (3.1.1), and the most that each can import.

    The North always bears the losses of full southward transfer, as it would in a dry sequence.
    """
    lost = system.hvdc_losses * np.maximum(system.south_mw, 0)
    left = system.demand_mw - system.must_run_mw - system.island_thermal_mw
    left[NORTH] += lost
    return left, np.stack([system.north_mw, system.south_mw - lost])


def capacity_shortfall_mw(system: System) -> Array:
    """By step and block, the demand that could not be met with unlimited water; negative if there is room."""
    left, imports = _left_for_hydro(system)
    short = left - system.hydro_mw
    return np.asarray(np.max([*(short - imports), short.sum(axis=0), -imports.sum(axis=0)], axis=0))


def least_drawdown(system: System, storable: Array, uncontrolled: Array) -> Array:
    """The least that the North's lakes, the South's and both together must fall in each step, in GWh.

    Inflows are by island, sequence and step. Uncontrolled water comes evenly through the step, and what the
    turbines, the demand or the link cannot take is spilt. A negative inflow is a loss from the lakes.
    """
    left, imports = (each[:, None] for each in _left_for_hydro(system))
    turbines = system.hydro_mw[:, None]
    running = np.clip((uncontrolled * 1000 / system.hours.sum(axis=1))[..., None], 0, turbines)
    left, spare = left - running, turbines - running
    both = left.sum(axis=0)
    own = np.maximum(np.maximum(left - imports, both - spare[::-1]), 0)
    release = np.stack([*own, np.maximum(both, own.sum(axis=0))])
    stored = storable + np.minimum(uncontrolled, 0)
    return np.asarray((release * system.hours).sum(axis=-1) / 1000 - np.stack([*stored, stored.sum(axis=0)]))


def least_storage(drawdown: Array, full: Array) -> tuple[Array, Array]:
    """The least starting storage of each of AREAS, and what full lakes lack. `drawdown` has the step second.

    The South Island's supposes that the North's lakes start full. Water above a full lake is spilt, so a later
    need beyond that cannot be met from any start: the requirement is then given as full lakes plus what they lack.
    """
    north, south, both, beyond = np.zeros((4, *drawdown.shape[2:]))
    for step in reversed(range(drawdown.shape[1])):
        north = np.maximum(north + drawdown[NORTH, step], 0)
        south = np.maximum(south + drawdown[SOUTH, step], 0)
        both = np.maximum(both + drawdown[2, step], north + south)
        # What full lakes could not hold goes unserved here. Carried back, each island would count the other's too.
        lack = np.maximum(np.maximum(north - full[NORTH], 0) + np.maximum(south - full[SOUTH], 0), both - full.sum())
        beyond, both = beyond + lack, both - lack
        north, south = np.minimum(north, full[NORTH]), np.minimum(south, full[SOUTH])
        north, south = np.maximum(north, both - full[SOUTH]), np.maximum(south, both - full[NORTH])
    return np.where(beyond > 0, np.stack([full.sum() + beyond, full[SOUTH] + beyond]), np.stack([both, south])), beyond


def energy_balance(system: System) -> pl.DataFrame:
    mw = {
        "demand_gwh": system.demand_mw,
        "must_run_gwh": system.must_run_mw,
        "thermal_gwh": system.island_thermal_mw,
        "import_gwh": _left_for_hydro(system)[1],
    }
    gwh = {
        name: np.add.reduceat((values * system.hours).sum(axis=-1), MONTH_STARTS, axis=1).ravel() / 1000
        for name, values in mw.items()
    }
    keys = {"island": np.repeat(ISLANDS, 12), "month": np.tile(np.arange(1, 13), 2)}
    return RISK_ENERGY_BALANCE.conform(pl.DataFrame(keys | gwh))
