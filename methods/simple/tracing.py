"""Simple method contributions by proportional sharing, for many trading periods at once.

The book leaves the formula to clause 64(5) of the TPM. This is a reconstruction from paragraphs 407 to 409.
"""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from gridshare.contracts.base import PERIOD

Array = NDArray[np.float64]
_ROUNDING = 1e-13  # a solve leaves less than this where the answer is 0


def contributions(injection: Array, offtake: Array, flow: Array) -> tuple[Array, Array]:
    """Supply and demand contributions, as [period, investment region, group's region].

    `injection` and `offtake` are [period, region]; `flow` is [period, from, to].
    """
    supply_mw, in_mw = _trace(injection, flow.transpose(0, 2, 1))
    demand_mw, out_mw = _trace(offtake, flow)
    scale = _reciprocal(in_mw + out_mw)[:, :, None]
    return supply_mw * scale, demand_mw * scale


def _trace(own: Array, link: Array) -> tuple[Array, Array]:
    """Solve mw[r] = own[r] + the sum over q of link[r, q] * mw[q] / through[q]. Loops make it a system."""
    # Power sent to a region that passes none of it on to any offtake is lost there, and benefits nobody.
    # Likewise for power that comes from no injection.
    link = link * _reaches(own > 0, link > 0)[:, None, :]
    through = own + link.sum(axis=2)
    system = link * -_reciprocal(through)[:, None, :]
    diagonal = np.arange(own.shape[1])
    system[:, diagonal, diagonal] += 1
    return np.linalg.inv(system) * own[:, None, :], through


def _reaches(found: NDArray[np.bool_], linked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    while True:
        period, region = np.nonzero(~found)
        newly = (linked[period, region] & found[period]).any(axis=1)
        if not newly.any():
            return found
        found[period[newly], region[newly]] = True


def _reciprocal(values: Array) -> Array:
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def as_arrays(volumes: pl.DataFrame, flows: pl.DataFrame) -> tuple[pl.DataFrame, pl.Series, Array, Array, Array]:
    """The periods and regions in order, and the arguments of `contributions`."""
    regions = pl.concat([volumes["region"], flows["from_region"], flows["to_region"]]).unique().sort()
    periods = pl.concat([volumes.select(PERIOD), flows.select(PERIOD)]).unique().sort(PERIOD)
    numbered = periods.with_row_index("row")
    volumes, flows = volumes.join(numbered, on=PERIOD), flows.join(numbered, on=PERIOD)

    def index(frame: pl.DataFrame, *columns: str) -> tuple[NDArray[np.integer], ...]:
        codes = (frame[column].cast(pl.Enum(regions)).to_physical().to_numpy() for column in columns)
        return frame["row"].to_numpy(), *codes

    injection, offtake = np.zeros((2, periods.height, regions.len()))
    flow = np.zeros((periods.height, regions.len(), regions.len()))
    injection[index(volumes, "region")] = volumes["injection_mw"].to_numpy()
    offtake[index(volumes, "region")] = volumes["offtake_mw"].to_numpy()
    flow[index(flows, "from_region", "to_region")] = flows["flow_mw"].to_numpy()
    return periods, regions, injection, offtake, flow


def period_smc(volumes: pl.DataFrame, flows: pl.DataFrame) -> pl.DataFrame:
    """The contributions of regional_volumes and interface_flows as a long table, in key order."""
    periods, regions, injection, offtake, flow = as_arrays(volumes, flows)
    supply, demand = contributions(injection, offtake, flow)
    both = np.stack([demand, supply], axis=3)
    row, investment, region, side = found = np.nonzero(both > _ROUNDING)
    return periods[row].with_columns(
        investment_region=regions.gather(investment),
        region=regions.gather(region),
        side=pl.Series(["demand", "supply"]).gather(side),
        smc=both[found],
    )
