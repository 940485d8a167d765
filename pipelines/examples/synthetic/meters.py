"""Synthetic volumes as EMI's Grid_export and Grid_import files have them."""

from datetime import date
from pathlib import Path

import numpy as np
import polars as pl

from gridshare.contracts.calendar import PERIOD_HOURS, trading_periods
from gridshare.pipelines.examples.synthetic.case import Solution
from gridshare.pipelines.examples.synthetic.grid import Grid

_MOST_PERIODS = 50
_NETWORK = "SYNT"


def write_meters(folder: Path, grid: Grid, solution: Solution, first: date, last: date) -> None:
    """`solution` has every half hour of those days. A unit's code stands for its participant's, as a meter's name."""
    periods = trading_periods(first, last)
    day, column = periods["trading_date"].rle_id().to_numpy(), periods["trading_period"].to_numpy() - 1
    days, words = periods["trading_date"].unique().sort(), pl.Series(grid.node_names).str.split(" ")
    folder.mkdir(parents=True, exist_ok=True)
    for name, direction, mw in (("export", "X", solution.load_mw), ("import", "I", solution.generation_mw)):
        nodes = np.flatnonzero(mw.any(axis=0))
        kwh = np.full((len(nodes), len(days), _MOST_PERIODS), np.nan)
        kwh[:, day, column] = (mw[:, nodes].T * PERIOD_HOURS * 1000).round()
        meters = words.gather(np.repeat(nodes, len(days)))
        readings = pl.from_numpy(kwh.reshape(-1, _MOST_PERIODS), [f"TP{n + 1}" for n in range(_MOST_PERIODS)])
        pl.select(
            POC=meters.list.first(),
            Nwk_Code=meters.list.get(1, null_on_oob=True).fill_null(_NETWORK),
            Generation_Type=pl.lit("GN"),
            Trader=pl.lit(_NETWORK),
            Unit_Measure=pl.lit("kWh"),
            Flow_Direction=pl.lit(direction),
            Status=pl.lit("F"),
            Trading_Date=days.gather(np.tile(np.arange(len(days)), len(nodes))),
        ).hstack(readings.fill_nan(None)).write_csv(
            folder / f"{first:%Y%m}_Grid_{name}_synthetic.csv", float_precision=4
        )
