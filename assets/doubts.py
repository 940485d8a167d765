"""A second look at the users' tables, once the study's nodes and dates are known."""

import polars as pl

from assets.allocation import CUSTOMERS, ESTIMATES
from assets.contributions import EQUIVALENTS
from assets.coverage import USER_WEIGHTS
from assets.files import as_stored
from assets.step import Context, step
from contracts.records import DOUBTS
from contracts.regions import CONNECTION_REGIONS
from contracts.simple import COVERAGE, CUSTOMER_ENERGY, IRA
from contracts.standard_adjustments import ADJUSTMENTS, EXIT
from methods.simple import doubts

_EVENTS = as_stored(ADJUSTMENTS)


@step(
    group="allocation",
    outputs=(DOUBTS,),
    inputs=(CUSTOMERS, CONNECTION_REGIONS, COVERAGE, CUSTOMER_ENERGY, IRA),
    optional=(ESTIMATES, EQUIVALENTS, USER_WEIGHTS, _EVENTS),
    version=2,
)
def doubtful_rows(context: Context) -> pl.DataFrame:
    """Warn of rows that match nothing in the study, or that may not do what was meant."""
    customers, regions, coverage, energy = map(context.read, (CUSTOMERS, CONNECTION_REGIONS, COVERAGE, CUSTOMER_ENERGY))
    nodes = sorted({*regions["node"], *energy["node"]})
    found = sorted(
        [
            *doubts.customer_rows(
                customers, nodes, coverage, context.read(IRA), context.read(_EVENTS).filter(kind=EXIT)
            ),
            *doubts.estimate_rows(context.read(ESTIMATES), customers, energy),
            *doubts.equivalent_rows(context.read(EQUIVALENTS), regions),
            *doubts.weight_rows(context.read(USER_WEIGHTS), coverage),
        ]
    )
    for place, doubt in found:
        context.warn(f"{place}: {doubt}")
    return DOUBTS.frame([{"place": place, "doubt": doubt} for place, doubt in found])


STEPS = (doubtful_rows,)
