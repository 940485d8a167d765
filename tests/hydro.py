"""Inflows for tests of the security methods: small synthetic frames, and the real ones."""

import shutil
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from gridshare.assets.graph import GRAPH, new_study
from gridshare.contracts.security.risk import RISK_INFLOWS
from gridshare.contracts.security.tables import INFLOW_ENERGY, STORAGE_ENERGY
from tests.real import real

NOT_IN_JADE = ("Argyle", "Highbank", "Kaimai", "Lake Mahinerangi", "Patea", "Wheao")
LEAVE_OUT = dict.fromkeys(NOT_IN_JADE, "JADE has no series for it")
_GWH_A_DAY = {"NI": (9.0, 10.0), "SI": (33.0, 17.0)}  # storable and uncontrolled


def synthetic_inflows(years=20, seed=0, scale=1.0, spread=0.35, first_year=1981):
    """An inflow_energy frame, dry in the South Island's winter. With no `spread`, every year is the same."""
    rng, frames = np.random.default_rng(seed), []
    year, week = np.repeat(np.arange(years) + first_year, 52), np.tile(np.arange(1, 53), years)
    days = np.where(week < 52, 7, 8 + (year % 4 == 0))
    for island, (storable, uncontrolled) in _GWH_A_DAY.items():
        wetness = np.convolve(rng.normal(size=week.size + 7), np.full(8, 8**-0.5), "valid")
        season = 1 + (0.35 if island == "SI" else -0.25) * np.cos(2 * np.pi * week / 52)
        amount = scale * days * season * np.exp(spread * wetness - spread**2 / 2)
        energy = {"storable_gwh": storable * amount, "uncontrolled_gwh": uncontrolled * amount}
        frames.append(pl.DataFrame({"island": island, "year": year, "week": week, "days": days, **energy}))
    return INFLOW_ENERGY.conform(pl.concat(frames).with_columns(synthetic=True))


def by_day(weekly):
    """An inflow_energy frame as risk_inflows, with one reservoir an island and no least release."""
    days = pl.DataFrame({"day": range(1, 366)}).with_columns(week=((pl.col("day") + 6) // 7).clip(upper_bound=52))
    return weekly.join(days.cast(pl.Int16), on="week").with_columns(
        pl.col("storable_gwh", "uncontrolled_gwh") / pl.col("days"),
        reservoir=pl.lit("Other"),
        storage_share=1.0,
        bypassed_gwh=0.0,
        least_release_gwh=0.0,
    )


@cache
def _real(last_year):
    with TemporaryDirectory() as scratch:
        folder = Path(scratch, "input")
        shutil.copytree(real("emi/hmd/storage"), folder, copy_function=shutil.copyfile)
        folder.chmod(0o755)
        shutil.copyfile(real("emi/hmd/jade_inflows_2025w52.csv"), folder / "jade_inflows_2025w52.csv")
        study = new_study(
            folder, Path(scratch, "out"), {"hydro": {"leave_out": LEAVE_OUT, "last_year": last_year}}, workers=1
        )
        for table in (INFLOW_ENERGY, STORAGE_ENERGY, RISK_INFLOWS):
            study.bring_up_to_date(GRAPH.maker[table.name])
        return study.read(INFLOW_ENERGY), study.read(STORAGE_ENERGY), study.read(RISK_INFLOWS)


def real_inflows(last_year=None):
    """JADE's, from 1932, without the six small schemes that it lacks."""
    return _real(last_year)[0]


def real_risk_inflows(last_year):
    return _real(last_year)[2]


def real_storage():
    return _real(None)[1]
