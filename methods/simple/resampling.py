"""Filling the missing months of a window from whole years in hand. The method is ours.

A missing month is the mean of that month of the year, plus a random mix of the ways in which whole years departed from
the mean. Picking years would give two years only a handful of outcomes, so each year takes a normal weight instead (a
multiplier bootstrap). Few years leave both the mean and the spread uncertain, so each draw also shifts the one and
scales the other. For k years missing and n in hand, a total then has Student's prediction interval: k times the mean,
give or take t(n - 1) * s * sqrt(k + k * k / n).

Arrays are by year, month of the year and quantity.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
_SEED = 0


@dataclass(frozen=True)
class Years:
    rates: Floats  # of each quantity in a trading period
    seen: Flags  # whether that rate was measured
    own: Flags  # by year alone: whether it is the study's, and not lent

    @property
    def centred_on(self) -> Flags:
        """Lent years are older, so they set a month's mean only if the study has never seen that month."""
        own = self.seen & self.own[:, None, None]
        return np.where(own.any(axis=0), own, self.seen)

    @property
    def usual(self) -> Floats:
        return _mean(self.rates, self.centred_on)


def ratio(top: Floats, bottom: NDArray[np.number], otherwise: float = 0.0) -> Floats:
    """With `otherwise` where there is nothing to divide by."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


def _mean(rates: Floats, seen: Flags) -> Floats:
    return ratio((rates * seen).sum(axis=0), seen.sum(axis=0))


def departures(years: Years, missing: Floats, fewest: int, draws: int) -> Floats:
    """By draw and quantity: how far the total of the `missing` periods is from its usual size.

    `fewest`, at least 2, is the number of years behind the missing month that has the fewest.
    """
    apart = ratio((years.rates - _mean(years.rates, years.seen)) * years.seen, np.sqrt(_spare(years.seen)))
    of_the_mean = ratio(missing.sum(axis=0), np.sqrt(years.centred_on.sum(axis=0)))
    # einsum adds in a fixed order, where a matrix product's order depends on the cores.
    effects = np.einsum("jmq,ymq->jyq", np.concatenate([missing, of_the_mean[None]]), apart)
    random = np.random.default_rng(_SEED)
    spread = np.sqrt((fewest - 1) / random.chisquare(fewest - 1, draws))
    weights = random.standard_normal((draws, *effects.shape[:2])) * spread[:, None, None]
    found: Floats = np.einsum("djy,jyq->dq", weights, effects)
    return found


def _spare(seen: Flags) -> Floats:
    """The degrees of freedom: one year is used up by the mean."""
    spare: Floats = np.maximum(seen.sum(axis=0) - 1.0, 0.0)
    return spare
