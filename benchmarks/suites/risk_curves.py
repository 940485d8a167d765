"""Hydro risk curves, from weekly inflow energy to the fitted curves."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from benchmarks.harness import Bench, Figure, best_of
from gridshare.contracts.security.tables import ISLANDS
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.risk.curves import risk_curves, tail_fits
from gridshare.methods.security.risk.requirements import storage_requirements
from gridshare.methods.security.risk.system import appendix_tables, core_system

_YEARS = 90


def measure(bench: Bench) -> Iterator[Figure]:
    island, year, week = np.indices((2, _YEARS, 52)).reshape(3, -1)
    gwh = np.random.default_rng(0).gamma(4, np.where(island, 50, 16), (2, island.size))
    inflows = pl.DataFrame(
        {"island": np.array(ISLANDS)[island], "year": 1932 + year, "week": week + 1, "days": 7 + (week == 51)}
    ).with_columns(storable_gwh=gwh[0], uncontrolled_gwh=gwh[1], synthetic=True)
    values = parameter_values()

    def curves() -> pl.DataFrame:
        needed = storage_requirements(core_system(appendix_tables(), values.__getitem__), inflows)
        return risk_curves(tail_fits(needed, values["risk_tail_sequences"]))

    detail = f"{_YEARS} synthetic years, 12 starting months, by day and night"
    yield Figure("Hydro risk curves", best_of(3, curves), "s", detail, at_most=2)
