"""The example's settings, and made-up weekly inflows and lake storage in the formats that EMI publishes."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.security.inflows import JADE, LAKES, SITE_SERIES
from gridshare.contracts.standard.assumptions import HYDRO_SITES
from gridshare.methods.parameters import cited_table
from gridshare.methods.security.inflows.series import WEEKS

FILES = {
    "gridshare.toml": "Marks the study as synthetic, and leaves out the six small schemes that JADE lacks.",
    "synthetic/": "Sixty years of made-up weekly inflows, and two of made-up lake storage.",
}
_SETTINGS = """\
synthetic = true  # the tables here are made up

[hydro]
source = "auto"  # the first of "book", "derived" and "jade" that lacks no series
# first_year = 1932
# last_year = 2007

# With all of the book's series in this folder, delete these lines to count every site.
[hydro.leave_out]
"""
_NOT_IN_JADE = ("Argyle", "Highbank", "Kaimai", "Lake Mahinerangi", "Patea", "Wheao")
_FIRST_YEAR, _LAST_YEAR, _SEED = 1948, 2007, 7

# Round figures of about the right size: the mean in cumecs, by site.
_ALPINE = {"Lake Tekapo": 85, "Lake Pukaki": 125, "Lake Ohau": 80, "Lake Hawea": 65, "Lake Wanaka": 200, "Clyde": 240}
_SOUTHERN = {"Manapouri": 410, "Benmore": 45, "Aviemore": 4, "Waitaki": 8, "Lake Roxburgh": 8, "Cobb": 5}
_NORTHERN = {"Lake Taupo": 155, "Lake Waikaremoana": 18, "Rangipo": 35, "Tokaanu": 50, "Aniwhenua": 65, "Ohakuri": 30}
_MEANS = _ALPINE | _SOUTHERN | _NORTHERN | {"Coleridge": 25}
_OTHER_MEAN = 9
_SWING = {"NI": -0.3, "SI": 0.15, "alpine": 0.45}  # how much wetter midsummer is than the mean
_PERSISTENCE, _WEATHER, _LOCAL = 0.8, 0.38, 0.15  # from week to week; the spread of each island, and of each site
_LAKE_MM3 = {"TPO": 750, "WKA": 160, "TKA": 700, "PKI": 2400, "HWE": 1100, "MAN": 380, "TAU": 650}


def write(folder: Path) -> None:
    left_out = "".join(f'"{site}" = "JADE has no series for it."\n' for site in _NOT_IN_JADE)
    (folder / "gridshare.toml").write_text(_SETTINGS + left_out, encoding="utf-8")
    (folder / "synthetic").mkdir()
    series = cited_table("inflows/site_series.csv", SITE_SERIES)
    islands = dict(cited_table("assumptions/hydro_sites.csv", HYDRO_SITES)["site", "island"].rows())
    catchments = dict(series.filter(dataset=JADE)["site", "series"].rows())
    flows = _flows({site: islands[site] for site in catchments})
    years = np.arange(_FIRST_YEAR, _LAST_YEAR + 1)
    weeks = {"year": np.repeat(years, WEEKS), "week": np.tile(np.arange(1, WEEKS + 1), years.size)}
    text = (
        "% Historical weekly inflow sequences [cumecs].\n% SYNTHETIC: every figure is made up.\n"
        f"CATCHMENT,,{','.join(catchments.values())}\n"
        f"INFLOW_REGION,,{','.join(islands[site] for site in catchments)}\nYEAR,WEEK\n"
    ) + pl.DataFrame(weeks | flows).write_csv(include_header=False, float_precision=1)
    # The week in its name is before that of any real release, which therefore takes its place.
    (folder / "synthetic" / f"jade_inflows_{_LAST_YEAR}w52_synthetic.csv").write_bytes(text.encode())
    for site, name in series.filter(dataset=LAKES)["site", "series"].rows():
        stored = _storage(flows[site], _LAKE_MM3[name.split("_")[1]])
        stored.write_csv(folder / "synthetic" / f"{name}_synthetic.csv", float_precision=1)


def _flows(islands: dict[str, str]) -> dict[str, NDArray[np.float64]]:
    rng, count = np.random.default_rng(_SEED), (_LAST_YEAR - _FIRST_YEAR + 1) * WEEKS
    memory = _PERSISTENCE ** np.arange(WEEKS) * np.sqrt(1 - _PERSISTENCE**2)
    weather = {island: np.convolve(rng.normal(size=count + WEEKS - 1), memory, "valid") for island in ("NI", "SI")}
    summer = np.cos(2 * np.pi * np.arange(count) / WEEKS)
    flows = {}
    for site, island in islands.items():
        wetness = _WEATHER * weather[island] + _LOCAL * rng.normal(size=count) - (_WEATHER**2 + _LOCAL**2) / 2
        season = 1 + _SWING["alpine" if site in _ALPINE else island] * summer
        flows[site] = _MEANS.get(site, _OTHER_MEAN) * season * np.exp(wetness)
    return flows


def _storage(flow: NDArray[np.float64], size_mm3: float) -> pl.DataFrame:
    """A lake is as full as the last four months were wet."""
    days = pl.date_range(date(_LAST_YEAR - 1, 1, 1), date(_LAST_YEAR, 12, 31), eager=True)
    wetness = np.convolve(flow / flow.mean(), np.full(17, 1 / 17), "valid")[-2 * WEEKS :]
    share = np.interp(np.linspace(0, 1, len(days)), np.linspace(0, 1, wetness.size), np.clip(0.6 * wetness, 0.1, 1))
    return pl.DataFrame({"Date": days, "Time": "23:59:59", "Active storage (Mm³)": size_mm3 * share, "QualityCode": 0})
