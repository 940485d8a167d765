"""Constructive dual dynamic programming for one reservoir (hydro risk curves paper, 4.2.8), on bare arrays.

Storage is cut into equal bands, and a water value curve gives each band's value in $/MWh. A week's inflow is known
before its release is chosen, and each year's week is equally likely whatever came before. Water is then worth what
its best remaining use pays, so a week is solved without a search: its demand for release and the next week's water
values are merged into one falling curve, which is shifted by each inflow and averaged.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gridshare.contracts.errors import InputError

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Reservoir:
    """The demand for release is in blocks, each worth its price. Water that has no use is spilt."""

    storage_gwh: Array  # the edges of the bands, from 0 to full
    prices: Array  # (block), falling
    blocks_gwh: Array  # (week, year, block)
    inflow_gwh: Array  # (week, year); a negative one that storage cannot cover costs the highest price

    @property
    def band_gwh(self) -> float:
        return float(self.storage_gwh[1])


def water_values(reservoir: Reservoir, at_end: Array) -> Array:
    """(week, band): the values at the start of each week, given those after the last."""
    values = np.empty((len(reservoir.inflow_gwh), len(at_end)))
    for week in reversed(range(len(values))):
        prices, sizes, _ = _uses(reservoir, week, at_end)
        water = reservoir.storage_gwh + reservoir.inflow_gwh[week, :, None]
        worth = _along(_running(sizes), _running(sizes * prices), water) + prices[0] * np.minimum(water, 0)
        slopes = np.diff(worth.mean(axis=0)) / reservoir.band_gwh
        values[week] = at_end = np.minimum.accumulate(np.maximum(slopes, 0))  # which only removes rounding error
    return values


def settled_values(reservoir: Reservoir, tolerance: float, most_years: int, guess: Array | None = None) -> Array:
    """The year is repeated until it ends with the values that it starts with, so that no end value is assumed."""
    at_end = np.zeros(len(reservoir.storage_gwh) - 1) if guess is None else guess
    for _ in range(most_years):
        values = water_values(reservoir, at_end)
        if (change := np.abs(values[0] - at_end).max()) <= tolerance:
            return values
        at_end = values[0]
    raise InputError(
        f"The water values still moved by ${change:,.2f}/MWh after {most_years} repeats of the year. Check that the "
        "reservoir is in scale with the inflows, or raise parameters.water_value_most_years in gridshare.toml."
    )


def simulated_values(reservoir: Reservoir, values: Array, first_weeks: list[int], starts_gwh: Array) -> Array:
    """(first week, gap between starts): what the extra starting storage saves on average (footnote 17).

    Each year but the last is run for a year, in its own order, releasing as `values` direct. What is left in
    storage then is priced by them.
    """
    weeks, years = reservoir.inflow_gwh.shape
    first = np.array(first_weeks)
    storage = np.broadcast_to(starts_gwh, (years - 1, len(first), len(starts_gwh))).copy()
    worth = np.zeros_like(storage)
    for time in range(first.min(), first.max() + weeks):
        later, week = divmod(time, weeks)
        own, running = slice(later, years - 1 + later), (first <= time) & (time < first + weeks)
        _, sizes, stored = _uses(reservoir, week, values[(week + 1) % weeks])
        sizes, blocks = sizes[own], reservoir.blocks_gwh[week, own]
        water = storage[:, running] + reservoir.inflow_gwh[week, own, None, None]
        storage[:, running] = kept = _along(_running(sizes), _running(sizes * stored), water)
        worth[:, running] += _along(_running(blocks), _running(blocks * reservoir.prices), water - kept)
        worth[:, running] += reservoir.prices[0] * np.minimum(water, 0)
    left = _running(values[first] * reservoir.band_gwh)
    edges = np.broadcast_to(reservoir.storage_gwh, left.shape)
    total = (worth.swapaxes(0, 1) + _along(edges, left, storage.swapaxes(0, 1))).mean(axis=1)
    return np.asarray(np.diff(total) / np.diff(starts_gwh))


def contour(storage_gwh: Array, values: Array, price: float) -> Array:
    """(week): the storage at which water is worth `price` (4.2.6), straight between the middles of the bands.

    It is 0 where even the first band is worth less, and full where even the last is worth as much.
    """
    bands, weeks = values.shape[1], np.arange(len(values))
    dearer = (values >= price).sum(axis=1)
    above, below = values[weeks, np.maximum(dearer - 1, 0)], values[weeks, np.minimum(dearer, bands - 1)]
    part = np.divide(above - price, above - below, out=np.zeros(len(values)), where=above > below)
    return np.select([dearer == 0, dearer == bands], [0.0, storage_gwh[-1]], (dearer - 0.5 + part) * storage_gwh[1])


def _uses(reservoir: Reservoir, week: int, at_end: Array) -> tuple[Array, Array, NDArray[np.bool_]]:
    """Releasing and storing, best first: the prices, each year's sizes, and which are storage. Ties are released."""
    blocks = reservoir.blocks_gwh[week]
    prices = np.concatenate([reservoir.prices, at_end])
    order = np.argsort(-prices, kind="stable")
    sizes = np.hstack([blocks, np.full((len(blocks), len(at_end)), reservoir.band_gwh)])
    return prices[order], sizes[:, order], order >= len(reservoir.prices)


def _running(amounts: Array) -> Array:
    """Each row's running total, from 0."""
    totals = np.zeros((len(amounts), amounts.shape[1] + 1))
    np.cumsum(amounts, axis=1, out=totals[:, 1:])
    return totals


def _along(x: Array, y: Array, at: Array) -> Array:
    """np.interp for each row, in one call: the rows are laid end to end. Each row of `x` starts at 0."""
    ends = x[:, -1:]
    offsets = np.arange(len(x))[:, None] * (ends.max() + 1)
    places = np.clip(at.reshape(len(x), -1), 0, ends) + offsets
    return np.reshape(np.interp(places, (x + offsets).ravel(), y.ravel()), at.shape)
