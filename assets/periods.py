"""Which simple method period the study is for, and how its allocations vary by year."""

import polars as pl

from assets.allocation import ESTIMATES
from assets.step import Context, step
from contracts.metered import IRA_COVERAGE
from contracts.periods import ALLOCATIONS_BY_YEAR, METHOD_PERIODS
from contracts.simple import ALLOCATIONS, COVERAGE, CUSTOMER_ENERGY, MONTHLY_SMC
from methods.simple import periods, sensitivity


@step(
    group="charges",
    outputs=(METHOD_PERIODS,),
    inputs=(COVERAGE,),
    parameters=periods.PARAMETERS,
    settings=("periods", "run.period"),
    export=(METHOD_PERIODS,),
)
def method_periods(context: Context) -> pl.DataFrame:
    """List the simple method periods, and mark the one that this study's factors are for."""
    known = periods.known_periods(context.values, context["periods"], context["run.period"])
    return periods.method_periods(known, context["run.period"], context.read(COVERAGE)["first_date"][0])


@step(
    group="allocation",
    outputs=(ALLOCATIONS_BY_YEAR,),
    inputs=(MONTHLY_SMC, CUSTOMER_ENERGY, COVERAGE, IRA_COVERAGE, ALLOCATIONS),
    optional=(ESTIMATES,),
    parameters=("demand_factor",),
    settings=("simple.demand_scaling",),
    export=(ALLOCATIONS_BY_YEAR,),
)
def allocations_by_year(context: Context) -> pl.DataFrame:
    """Work the allocations again from each capacity year alone."""
    smc, energy, coverage, counted, estimates, whole = map(
        context.read, (MONTHLY_SMC, CUSTOMER_ENERGY, COVERAGE, IRA_COVERAGE, ESTIMATES, ALLOCATIONS)
    )
    scaling = context["demand_factor"], context["simple.demand_scaling"]
    years = sensitivity.allocations_by_year(smc, energy, coverage, counted, estimates, whole, *scaling)
    return pl.concat([ALLOCATIONS_BY_YEAR.empty(), *map(ALLOCATIONS_BY_YEAR.conform, years)])


STEPS = (method_periods, allocations_by_year)
