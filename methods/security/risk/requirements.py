"""The least starting storage that avoids shortage, for every inflow sequence and starting month (3.1.3).

The storages from which the rest of a sequence can be met are always those with enough in every set of reservoirs, so
one number for each set is carried back from the end of the year. That is exact: it gives what a linear programme with
foresight of the inflows gives. A set's index has bit i for reservoir i, so the first is empty and the last has all.
"""

from calendar import month_name
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError
from gridshare.contracts.security.risk import RISK_ENERGY_BALANCE, STORAGE_REQUIREMENTS
from gridshare.contracts.security.tables import AREAS, ISLANDS
from gridshare.methods.security.risk.system import MONTH_OF_DAY, MONTH_STARTS, NORTH, SOUTH, Array, System

_ROUNDING = 1e-6


@dataclass(frozen=True)
class Lakes:
    """By reservoir, and then by sequence and step for the GWh."""

    island: NDArray[np.int64]
    share: Array  # of its island's storage
    storable: Array
    uncontrolled: Array
    least_release: Array

    @classmethod
    def of(cls, inflows: pl.DataFrame) -> "Lakes":
        rows = inflows.sort("island", "reservoir", "year", "day")
        rows = rows.with_columns(pl.col("uncontrolled_gwh") - pl.col("bypassed_gwh"))
        first = rows.unique(["island", "reservoir"], keep="first", maintain_order=True)
        names = ("storable_gwh", "uncontrolled_gwh", "least_release_gwh")
        daily = (rows[name].to_numpy().reshape(first.height, -1, 365) for name in names)
        return cls(np.searchsorted(ISLANDS, first["island"].to_list()), first["storage_share"].to_numpy(), *daily)

    @property
    def stored(self) -> Array:
        """A negative inflow is a loss from the lakes."""
        return self.storable + np.minimum(self.uncontrolled, 0)

    def all_of(self, island: int) -> int:
        return int((1 << np.flatnonzero(self.island == island)).sum())


def storage_requirements(system: System, inflows: pl.DataFrame, north_start: float) -> pl.DataFrame:
    """`system` is by day. A sequence runs on into the next year on record, and the last year's into the first."""
    years = inflows["year"].unique().sort().to_numpy()
    lacking = capacity_shortfall_mw(system)
    if lacking.max() > _ROUNDING:
        day, block = np.unravel_index(lacking.argmax(), lacking.shape)
        month = MONTH_OF_DAY[day]
        raise InputError(
            f"Plant and transmission fall {lacking.max():,.0f} MW short of mean {('day', 'night')[block]} demand on "
            f"{day - MONTH_STARTS[month] + 1} {month_name[month + 1]}, whatever the lakes hold, so there are no risk "
            "curves. Check risk_demand.csv against risk_supply.csv, risk_outages.csv and risk_transmission.csv."
        )
    starts = MONTH_STARTS[:, None] + 365 * np.arange(years.size)
    days = (np.arange(365)[:, None, None] + starts) % (365 * years.size)
    needed, beyond = least_storage(system, Lakes.of(inflows), days, north_start)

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


def least_drawdown(system: System, lakes: Lakes) -> Array:
    """The least that each set of reservoirs must fall in GWh, by set and then by step of all the sequences in a row.

    Uncontrolled water and least releases come evenly through the step, and what the turbines, the demand or the link
    cannot take is spilt. An island's turbines serve all its reservoirs.
    """
    left, imports = (each[:, None] for each in _left_for_hydro(system))
    turbines, to_mw = system.hydro_mw[:, None], 1000 / system.hours.sum(axis=1, keepdims=True)
    islands = [lakes.all_of(island) for island in (NORTH, SOUTH)]
    running = np.minimum(_by_set(np.maximum(lakes.uncontrolled, 0))[islands, ..., None] * to_mw, turbines)
    left, spare = left - running, turbines - running
    both = left.sum(axis=0)
    own = np.maximum(left - imports, both - spare[::-1])
    release = _by_set(lakes.least_release)[..., None] * to_mw + np.zeros(2)
    # Demand falls on a set only if it has all of an island, since another lake could meet it otherwise.
    for island, mw in zip(islands, own, strict=True):
        release[np.arange(len(release)) & island == island] += np.maximum(mw - release[island], 0)
    release[-1] = np.maximum(release[-1], both)
    return np.asarray((release * system.hours).sum(axis=-1) / 1000 - _by_set(lakes.stored)).reshape(len(release), -1)


def _by_set(values: Array) -> Array:
    sums = np.zeros((1, *values.shape[1:]))
    for each in values:
        sums = np.concatenate([sums, sums + each])
    return sums


def least_storage(system: System, lakes: Lakes, steps: NDArray[np.int64], north_start: float) -> tuple[Array, Array]:
    """The least starting storage of each of AREAS, and what full lakes lack. `steps` has each start's steps in turn.

    The South Island's supposes that the North's lakes are `north_start` full, or as full as they themselves need.
    If no start would do, the requirement is given as full lakes plus what they lack.
    """
    full, drawn = system.reservoir_gwh, least_drawdown(system, lakes)
    sizes = full[lakes.island] * lakes.share
    needs = carry_back((drawn[:, step] for step in steps[::-1]), sizes)
    # A minimum flow that even a full lake cannot keep up is no shortage of electricity.
    alone = (lakes.least_release - lakes.stored).reshape(len(sizes), 1, -1) * [[0], [1]]
    dry = sum(
        carry_back((own[:, step] for step in steps[::-1]), [size])[0] for own, size in zip(alone, sizes, strict=True)
    )
    beyond = np.where(needs[0] - dry > _ROUNDING, needs[0] - dry, 0)
    north, south, both = needs[[lakes.all_of(NORTH), lakes.all_of(SOUTH), -1]] - needs[0]
    south = np.maximum(south, both - np.maximum(north, north_start * full[NORTH]))
    return np.where(beyond > 0, np.stack([full.sum() + beyond, full[SOUTH] + beyond]), np.stack([both, south])), beyond


def carry_back(drawdowns: Iterable[Array], sizes: Iterable[float]) -> Array:
    """What each set needs before `drawdowns`, the last first. Each includes the empty set's: what full lakes lack."""
    needs = np.zeros(1)
    for drawdown in drawdowns:
        needs = np.ascontiguousarray(needs + drawdown)
        for bit, size in enumerate(sizes):
            without, within = needs.reshape(-1, 2, needs[0].size << bit).swapaxes(0, 1)
            np.maximum(within, without, out=within)  # no lake is below empty
            np.maximum(without, within - size, out=without)  # nor above full
    return needs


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
