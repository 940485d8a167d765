"""Checks that more than one step uses."""

from collections.abc import Iterator, Sequence

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Check, Context, Frames

_MOST_LISTED = 5


def sums_to_one(table: Contract, column: str, over: Sequence[str]) -> Check:
    """The step must declare the parameter sum_tolerance."""

    def failures(context: Context, frames: Frames) -> Iterator[str]:
        sums = frames[table.name].group_by(over).agg(exact_sum(column))
        wrong = sums.filter((pl.col(column) - 1).abs() > context[SUM_TOLERANCE]).sort(over)
        for *group, total in wrong.head(_MOST_LISTED).rows():
            yield f"{column} sums to {total!r} for {', '.join(map(str, group))}"

    return Check(table, "sums_to_one", f"{column} sums to 1 for each {', '.join(over)}", failures)
