"""The historical BBIs: reading their allocations, and their benefit factors (paragraphs 440 to 445)."""

import polars as pl

from gridshare.assets.charges.billing import GIVEN_ALLOCATIONS
from gridshare.assets.charges.given import given_data
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.charges.adjustments import BENEFIT_FACTORS, HISTORICAL_ALLOCATIONS, HISTORICAL_VOLUMES
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.standard.tables import BBI_METHODS, HISTORICAL
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import historical
from gridshare.methods.charges.parameters import HISTORICAL_SUM_TOLERANCE
from gridshare.methods.names import refuse_rows
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.engine.step import Context, step

VOLUMES = as_stored(HISTORICAL_VOLUMES)


@step(outputs=(BENEFIT_FACTORS,), inputs=(GIVEN_ALLOCATIONS, VOLUMES), reads=(IS_SYNTHETIC,), export=(BENEFIT_FACTORS,))
def benefit_factors(context: Context) -> pl.DataFrame:
    """Divide each Appendix A allocation at a location by the customer's energy there."""
    factors = historical.benefit_factors(context.read(GIVEN_ALLOCATIONS), context.read(VOLUMES))
    return factors.with_columns(given_data(context))


def _check(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    rows = historical.check_allocations(rows, context[HISTORICAL_SUM_TOLERANCE])
    methods = context.read(BBI_METHODS)
    refuse_rows(
        rows.join(methods.filter(pl.col("method") != HISTORICAL), on="bbi")
        .sort("place")
        .unique("bbi", maintain_order=True),
        "These BBIs have given allocations, but bbis.csv gives them another method. Make their need historical:",
        pl.format("{} takes the {} method", "bbi", "method"),
    )
    for bbi, whole in rows.group_by("bbi").agg(exact_sum("allocation")).sort("bbi").rows():
        if methods.height and bbi not in methods["bbi"]:
            context.warn(
                f"historical_allocations.csv has {bbi}, which is not in bbis.csv, so it is not billed.",
                Code.HISTORICAL_BBI_NOT_BILLED,
            )
        if abs(whole - 1) > context[SUM_TOLERANCE]:
            context.decide(bbi, f"The given allocations of {bbi} sum to {whole:.9g}, and are rescaled to sum to 1.")
    return rows


STEPS = (
    user_table(
        HISTORICAL_ALLOCATIONS,
        _check,
        optional=(BBI_METHODS,),
        reads=(HISTORICAL_SUM_TOLERANCE, SUM_TOLERANCE),
    ),
    user_table(
        HISTORICAL_VOLUMES, lambda _, rows: historical.check_volumes(rows), annual_mwh=("energy_mwh",), measured=True
    ),
    benefit_factors,
)
