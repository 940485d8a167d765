"""Hydro risk curves, from daily inflow energy to the fitted curves."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.harness import Bench, Figure, best_of
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.risk.curves import risk_curves, tail_fits
from gridshare.methods.security.risk.requirements import storage_requirements
from gridshare.methods.security.risk.system import appendix_tables, core_system

_YEARS = 90
_RESERVOIRS = pl.DataFrame(
    {"island": ["NI", "SI", "SI", "SI"], "reservoir": list("ABCD"), "storage_share": [1.0, 0.7, 0.1, 0.2]}
)


def measure(bench: Bench) -> Iterator[Figure]:
    reservoir, year, day = np.indices((_RESERVOIRS.height, _YEARS, 365)).reshape(3, -1)
    storable, uncontrolled, least = np.random.default_rng(0).gamma(4, [[3.0], [1.5], [0.5]], (3, day.size))
    inflows = _RESERVOIRS[reservoir].with_columns(
        year=year,
        day=day + 1,
        storable_gwh=storable,
        uncontrolled_gwh=uncontrolled,
        least_release_gwh=least,
        bypassed_gwh=0.0,
        synthetic=True,
    )
    values = parameter_values()

    def curves() -> pl.DataFrame:
        needed = storage_requirements(
            core_system(appendix_tables(), values.__getitem__), inflows, values["risk_north_start_share"]
        )
        return risk_curves(tail_fits(needed, values["risk_tail_sequences"]))

    detail = f"{_YEARS} synthetic years, {_RESERVOIRS.height} reservoirs, 12 starting months, by day and night"
    yield Figure("Hydro risk curves", best_of(3, curves), "s", detail, at_most=2)
