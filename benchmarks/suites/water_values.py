"""Water values, with the calibration of their spread and every sensitivity."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.signal import lfilter

from benchmarks.harness import Bench, Figure, best_of
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.risk.system import appendix_tables, core_system
from gridshare.methods.security.water.values import value_water

_YEARS = 90
_CORRELATION = 0.75  # the paper's (4.2.14), which needs more spreads tried than the real series do
_WEEKLY_GWH = {"NI": (75, 58), "SI": (240, 110)}  # storable and uncontrolled


def measure(bench: Bench) -> Iterator[Figure]:
    year, week = np.divmod(np.arange(_YEARS * 52), 52)
    shocks = np.random.default_rng(0).normal(0, 0.3, week.size)
    wetness = np.exp(lfilter([1], [1, -_CORRELATION], shocks) + 0.35 * np.cos(2 * np.pi * week / 52))
    weeks = pl.DataFrame({"year": year, "week": week + 1, "days": 7, "wet": wetness / wetness.mean()})
    inflows = pl.concat(
        weeks.with_columns(
            island=pl.lit(name), storable_gwh=pl.col("wet") * held, uncontrolled_gwh=pl.col("wet") * rest
        )
        for name, (held, rest) in _WEEKLY_GWH.items()
    )
    parameter = parameter_values().__getitem__
    system = core_system(appendix_tables(), parameter)
    found = value_water(system, inflows, parameter)
    detail = f"{_YEARS} synthetic years, {found.spreads.height} spreads tried, {found.values['case'].n_unique()} cases"
    yield Figure("Water values", best_of(2, lambda: value_water(system, inflows, parameter)), "s", detail, at_most=10)
