"""A second look at the users' tables, once the study's nodes and dates are known."""

import polars as pl

from gridshare.assets.simple.contributions import EQUIVALENTS
from gridshare.assets.simple.membership import CUSTOMERS, ESTIMATES
from gridshare.assets.sources.coverage import USER_WEIGHTS
from gridshare.contracts.records import DOUBTS
from gridshare.contracts.regions.tables import CONNECTION_REGIONS
from gridshare.contracts.simple.tables import COVERAGE, CUSTOMER_ENERGY
from gridshare.contracts.sources.estimate import ESTIMATE_METER_DAYS
from gridshare.contracts.sources.metered import METER_DAYS
from gridshare.methods.simple import doubts
from gridshare.warehouse.engine.step import Context, step


@step(
    outputs=(DOUBTS,),
    inputs=(CUSTOMERS, CONNECTION_REGIONS, COVERAGE, CUSTOMER_ENERGY),
    optional=(ESTIMATES, EQUIVALENTS, USER_WEIGHTS, METER_DAYS, ESTIMATE_METER_DAYS),
    version=4,
)
def doubtful_rows(context: Context) -> pl.DataFrame:
    """Warn of rows that match nothing in the study, or that may not do what was meant."""
    customers, regions, coverage, energy = map(context.read, (CUSTOMERS, CONNECTION_REGIONS, COVERAGE, CUSTOMER_ENERGY))
    # Even the meters that netting or weighing leaves nothing.
    meters = (
        pl.concat(context.scan(days) for days in (METER_DAYS, ESTIMATE_METER_DAYS)).select("node").unique().collect()
    )
    nodes = sorted({*regions["node"], *energy["node"], *meters["node"]})
    found = sorted(
        [
            *doubts.customer_rows(customers, nodes),
            *doubts.estimate_rows(context.read(ESTIMATES), customers, energy),
            *doubts.equivalent_rows(context.read(EQUIVALENTS), regions),
            *doubts.weight_rows(context.read(USER_WEIGHTS), coverage),
        ],
        key=lambda each: (each[0], each[1].text),
    )
    for place, doubt in found:
        context.warn(f"{place}: {doubt.text}", doubt.code, doubt.customers)
    return DOUBTS.frame([{"place": place, "doubt": doubt.text} for place, doubt in found])


STEPS = (doubtful_rows,)
