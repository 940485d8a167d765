"""Reading bbis.csv, and choosing each BBI's method."""

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.standard.tables import BBI_METHODS, SIMPLE
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import apportioning, choice
from gridshare.methods.simple.parameters import SHARE_TOLERANCE
from gridshare.warehouse.engine.step import Context, step

BBIS = as_stored(bbi_tables.BBIS)
_THRESHOLDS = ("high_value_nzd", "hilp_return_years", "hilp_unserved_gwh")


@step(outputs=(BBI_METHODS,), inputs=(BBIS,), reads=_THRESHOLDS, export=(BBI_METHODS,), decides=True, version=3)
def bbi_methods(context: Context) -> pl.DataFrame:
    """Choose each BBI's method from its value and its need."""
    bbis = context.read(BBIS)
    chosen = choice.choose_methods(choice.terms_of(bbis), *(context.values[name] for name in _THRESHOLDS))
    apportioning.check_locations(bbis.join(chosen.filter(method=SIMPLE), on="bbi", how="semi"))
    return chosen


def _check(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    rows = apportioning.check_bbis(rows, context[SHARE_TOLERANCE])
    for place, bbi, cost, value in choice.dearer_than_their_value(rows).rows():
        context.warn(
            f"{place}: one year's covered cost of {bbi} (${cost:,.0f}) is more than its whole value (${value:,.0f}). "
            "Both are in dollars, not millions, and the value chooses the method (paragraph 222).",
            Code.COST_ABOVE_VALUE,
            bbis=[bbi],
        )
    return rows


STEPS = (user_table(bbi_tables.BBIS, _check, reads=(SHARE_TOLERANCE,), version=3), bbi_methods)
