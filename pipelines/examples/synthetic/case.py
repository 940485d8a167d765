"""A solved market case, as numbers: what an archive is written from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo

import numpy as np

from gridshare.contracts.calendar import TIME_ZONE
from gridshare.pipelines.examples.synthetic.grid import Floats, Grid

NEW_ZEALAND = ZoneInfo(TIME_ZONE)
DISPATCH = 101
REAL_TIME_PRICE = 110
FINAL_PRICING = 111
FORECAST = 132

Series = Mapping[str, float | Sequence[float]]


@dataclass(frozen=True)
class Solution:
    """Intervals by branches, or by nodes. A flow is the sending end's, positive from the from bus."""

    flows_mw: Floats
    losses_mw: Floats
    load_mw: Floats
    generation_mw: Floats

    def __len__(self) -> int:
        return len(self.flows_mw)

    def __getitem__(self, rows: slice) -> "Solution":
        return Solution(self.flows_mw[rows], self.losses_mw[rows], self.load_mw[rows], self.generation_mw[rows])


@dataclass(frozen=True)
class Case:
    """Consecutive intervals from `start`. Both times carry a time zone."""

    grid: Grid
    solution: Solution
    start: datetime
    run_time: datetime
    case_type: int = FINAL_PRICING
    interval_minutes: int = 30

    def __post_init__(self) -> None:
        if self.start.tzinfo is None or self.run_time.tzinfo is None:
            raise ValueError("a case's start and run time need a time zone")
        if len(set(self.clock_times)) < len(self.clock_times):
            raise ValueError("a case cannot hold a clock time twice: start another at the second 02:00")

    @cached_property
    def clock_times(self) -> list[datetime]:
        start, step = self.start.astimezone(UTC), timedelta(minutes=self.interval_minutes)
        instants = (start + n * step for n in range(len(self.solution)))
        return [instant.astimezone(NEW_ZEALAND).replace(tzinfo=None) for instant in instants]

    @cached_property
    def id(self) -> str:
        start = self.start.astimezone(UTC)
        # A prime, so that re-runs a round number of minutes, hours or days apart get different ids.
        serial = int(self.run_time.timestamp()) % 997
        return f"{start.day}{self.case_type}{start:%Y%m%H%M}{serial:03}"


def hand_made_case(
    grid: Grid,
    start: datetime,
    *,
    flows_mw: Series | None = None,
    load_mw: Series | None = None,
    generation_mw: Series | None = None,
    losses_mw: Series | None = None,
    intervals: int | None = None,
    interval_minutes: int = 30,
    case_type: int = FINAL_PRICING,
    run_time: datetime | None = None,
) -> Case:
    """A case from values by name: one number for every interval, or a list. What is left out is zero.

    A time with no zone is New Zealand clock time; `fold=1` picks April's second 02:00. Generation less
    load is lost on the branches, in proportion to their flows, unless `losses_mw` says what is lost.
    """
    given = [series or {} for series in (flows_mw, load_mw, generation_mw, losses_mw)]
    count = intervals or max((np.size(value) for series in given for value in series.values()), default=1)
    flows = _by_name(flows_mw, grid.branch_names, count)
    load = _by_name(load_mw, grid.node_names, count)
    generation = _by_name(generation_mw, grid.node_names, count)
    if losses_mw is None:
        losses = _spread(generation.sum(axis=1) - load.sum(axis=1), flows)
    else:
        losses = _by_name(losses_mw, grid.branch_names, count)
    start = _instant(start)
    run_time = _instant(run_time) if run_time else start + timedelta(minutes=count * interval_minutes)
    return Case(grid, Solution(flows, losses, load, generation), start, run_time, case_type, interval_minutes)


def _instant(time: datetime) -> datetime:
    return (time if time.tzinfo else time.replace(tzinfo=NEW_ZEALAND)).astimezone(UTC)


def _by_name(series: Series | None, names: list[str], intervals: int) -> Floats:
    values = np.zeros((intervals, len(names)))
    for name, value in (series or {}).items():
        if name not in names:
            raise ValueError(f"not in the grid: {name}")
        values[:, names.index(name)] = value
    return values


def _spread(surplus_mw: Floats, flows_mw: Floats) -> Floats:
    carried_mw = np.abs(flows_mw).sum(axis=1)
    if np.any((surplus_mw < -1e-6) | (surplus_mw > carried_mw + 1e-6)):
        raise ValueError("the branches cannot lose generation less load; pass losses_mw={} to leave it so")
    lost = np.divide(surplus_mw, carried_mw, out=np.zeros_like(surplus_mw), where=carried_mw > 0)
    losses_mw: Floats = np.abs(flows_mw) * lost[:, None]
    return losses_mw
