"""Which cases the market publishes for a run of days: final pricing by the day, dispatch by the interval."""

from collections.abc import Iterator
from datetime import UTC, date, datetime, time, timedelta
from itertools import pairwise

from gridshare.pipelines.examples.synthetic.case import DISPATCH, FINAL_PRICING, NEW_ZEALAND, Case
from gridshare.pipelines.examples.synthetic.new_zealand import PowerSystem
from gridshare.pipelines.examples.synthetic.simulation import simulate

DAY = timedelta(days=1)
PERIOD = timedelta(minutes=30)
DISPATCH_INTERVAL = timedelta(minutes=5)
PRICING_RUN = time(9, 30)


def midnight(day: date) -> datetime:
    """In UTC, where adding a duration is safe across a clock change."""
    return datetime.combine(day, time(), NEW_ZEALAND).astimezone(UTC)


def days_of(first: date, last: date) -> list[date]:
    if last < first:
        raise ValueError(f"the last day, {last}, is before the first, {first}")
    return [first + n * DAY for n in range((last - first).days + 1)]


def final_pricing_cases(system: PowerSystem, first: date, last: date, seed: int) -> Iterator[Case]:
    """A case a day, run the next morning. April's long day is two, the later from the second 02:00."""
    days, origin = days_of(first, last), midnight(first)
    solution = simulate(system, origin, (midnight(last + DAY) - origin) // PERIOD, 30, seed)
    for day in days:
        edges = [midnight(day), midnight(day + DAY)]
        if edges[1] - edges[0] > DAY:
            edges.insert(1, datetime.combine(day, time(2, fold=1), NEW_ZEALAND).astimezone(UTC))
        run_time = datetime.combine(day + DAY, PRICING_RUN, NEW_ZEALAND)
        for start, end in pairwise(edges):
            periods = slice((start - origin) // PERIOD, (end - origin) // PERIOD)
            yield Case(system.grid, solution[periods], start, run_time, FINAL_PRICING)


def dispatch_cases(system: PowerSystem, start: datetime, end: datetime, seed: int) -> Iterator[Case]:
    """A case for every five minutes between two UTC instants, each run a minute ahead."""
    solution = simulate(system, start, (end - start) // DISPATCH_INTERVAL, 5, seed)
    for n in range(len(solution)):
        begins = start + n * DISPATCH_INTERVAL
        yield Case(system.grid, solution[n : n + 1], begins, begins - timedelta(minutes=1), DISPATCH, 5)
