"""Building one part of a step: run it, hold its tables to their contracts and checks, and write them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.codes import in_key_order
from gridshare.contracts.errors import ContractError, bullets
from gridshare.warehouse.engine.step import Check, Context, Frames, Step, View
from gridshare.warehouse.manifest import CheckResult, Manifest, Recipe, Stored
from gridshare.warehouse.tables import Tables


class FailedCheck(ContractError):
    def __init__(self, message: str, table: str = "", check: str = "") -> None:
        super().__init__(message)
        self.table, self.check = table, check


Built = tuple[Manifest, dict[str, int]]  # and the counts of its work


@dataclass(frozen=True)
class Order:
    """All that the parts of one step share. It can be sent to another process."""

    study: View
    step: str
    tables: Tables
    values: dict[str, Any]


def build_part(order: Order, part: str, recipe: Recipe, earlier: Manifest | None) -> Built:
    study, step = order.study, order.study.graph.steps[order.step]
    context = Context(step, part, study, order.tables, recipe, order.values, _reusable(study, earlier, recipe))
    built, files, checks = step.build(context), list[Stored](), list[CheckResult]()
    pieces = built if isinstance(built, Iterator) else [(part, built if isinstance(built, tuple) else (built,))]
    for piece, made in pieces:
        frames = {c.name: _validated(step, c, frame) for c, frame in zip(step.outputs, made, strict=True)}
        checks += [_checked(check, context, frames) for check in step.checks]
        files += [stored for c in step.outputs for stored in _store(study, step, c, piece, frames[c.name])]
    return Manifest(step.name, part, recipe, files, context.notes, checks, context.memo), context.work


def _checked(check: Check, context: Context, frames: Frames) -> CheckResult:
    result = CheckResult(check.table.name, check.name, list(check.failures(context, frames)), str(check.warns or ""))
    if check.blocking and result.failures:
        message = f"The table {result.table} failed the check {check.name} and was not published:"
        raise FailedCheck(message + bullets(result.failures), result.table, check.name)
    return result


def _reusable(study: View, earlier: Manifest | None, recipe: Recipe) -> Manifest | None:
    if earlier is None:
        return None
    same = replace(earlier.recipe, inputs=recipe.inputs) == recipe
    return earlier if same and all(study.store.holds(s.file, s.sha256) for s in earlier.files) else None


def _validated(step: Step, contract: Contract, frame: pl.DataFrame) -> pl.DataFrame:
    frame = contract.conform(frame)
    if contract.key and contract not in step.presorted:
        frame = in_key_order(frame, contract.key)
    try:
        contract.validate(frame)
    except ContractError as error:
        raise FailedCheck(str(error), contract.name, "contract") from error
    return frame


def _store(study: View, step: Step, contract: Contract, part: str, frame: pl.DataFrame) -> list[Stored]:
    if contract not in step.split_by_month:
        return [study.store.put(contract.name, part, frame)]
    months = frame.with_columns(_month=pl.col("trading_date").dt.month_start())
    return [
        study.store.put(contract.name, f"{month:%Y-%m}", rows)
        for (month,), rows in months.partition_by("_month", as_dict=True, include_key=False).items()
    ]
