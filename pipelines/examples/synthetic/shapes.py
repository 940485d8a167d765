"""Daily and seasonal shapes, and weather. Each depends on the instant and the seed alone, so any two
windows agree where they overlap."""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl
from scipy.special import expit

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.pipelines.examples.synthetic.grid import Floats

YEAR_DAYS = 365.25
MIDWINTER_DAY = 200
DRY_SPELL_DAYS = 185, 235  # of every year: early July to late August
WAVES = 6
TOWN_BY_HOUR = {0: 0.85, 3: 0.75, 5: 0.79, 8: 1.17, 11: 1.07, 15: 1.02, 18: 1.23, 21: 1.06}


@dataclass(frozen=True)
class Times:
    """Columns, with a row an interval."""

    elapsed_days: Floats
    clock_hour: Floats
    day_of_year: Floats
    weekend: Floats

    @classmethod
    def of(cls, start: datetime, intervals: int, interval_minutes: int) -> "Times":
        seconds = int(start.astimezone(UTC).timestamp()) + 60 * interval_minutes * np.arange(intervals)
        clock = pl.from_epoch(pl.Series(seconds)).dt.replace_time_zone("UTC").dt.convert_time_zone(TIME_ZONE)
        hour = clock.dt.hour() + clock.dt.minute() / 60
        columns = (seconds / 86_400, hour, clock.dt.ordinal_day() + hour / 24, clock.dt.weekday() > 5)
        return cls(*(np.asarray(column, dtype=np.float64)[:, None] for column in columns))


def noise(times: Times, seed: tuple[int, ...], count: int, shortest_days: float, longest_days: float) -> Floats:
    """Intervals by `count` smooth, independent series with a standard deviation of 1."""
    spread, phase = np.random.default_rng(seed).random((count, 2, WAVES)).transpose(1, 0, 2)
    # One wave from each band of periods, so that the seed changes the weather but not the climate.
    period_days = shortest_days * (longest_days / shortest_days) ** ((np.arange(WAVES) + spread) / WAVES)
    waves = np.sin(2 * np.pi * (times.elapsed_days[:, :, None] / period_days + phase))
    series: Floats = waves.sum(axis=2) * np.sqrt(2 / WAVES)
    return series


def winter(times: Times) -> Floats:
    """1 at midwinter, -1 at midsummer."""
    return np.cos(2 * np.pi * (times.day_of_year - MIDWINTER_DAY) / YEAR_DAYS)


def dryness(times: Times) -> Floats:
    """Near 1 while the southern lakes are low, and near 0 otherwise."""
    begins, ends = DRY_SPELL_DAYS
    dry: Floats = expit((times.day_of_year - begins) / 3) * expit((ends - times.day_of_year) / 2)
    return dry


def town_demand(times: Times) -> Floats:
    """Morning and evening peaks, higher in winter and lower at weekends, about a mean of 1."""
    daily = np.interp(times.clock_hour, list(TOWN_BY_HOUR), list(TOWN_BY_HOUR.values()), period=24)
    return daily * (1 + 0.12 * winter(times)) * (1.02 - 0.08 * times.weekend)


def farm_demand(times: Times) -> Floats:
    """Irrigation and dairying: flatter by day than a town, and higher in summer."""
    return np.sqrt(town_demand(times)) * (1 - 0.25 * winter(times))
