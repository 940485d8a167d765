"""The warnings that the user accepts. They are stored with the run, so that a published period keeps its own."""

import polars as pl

from gridshare.contracts.records import ACCEPTANCES
from gridshare.contracts.settings import ACCEPT
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE, digest_of


def _rows(study: View) -> list[dict[str, str | None]]:
    return [each.model_dump() | {"mentioning": each.mentioning.strip() or None} for each in study[ACCEPT]]


def _if_any(study: View) -> Parts:
    return {WHOLE: {"the accepted warnings": digest_of(rows)}} if (rows := _rows(study)) else "no warning is accepted"


@step(outputs=(ACCEPTANCES,), parts=_if_any)
def acceptances(context: Context) -> pl.DataFrame:
    """Keep the warnings that gridshare.toml accepts, and the reasons."""
    return ACCEPTANCES.frame(_rows(context.study))


STEPS = (acceptances,)
