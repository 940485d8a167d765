"""Which simple method period the study is for, and how its allocations vary by year."""

import polars as pl

from gridshare.assets.sources.cases import periods_of
from gridshare.assets.sources.coverage import nothing_to_allocate
from gridshare.assets.sources.estimate_days import as_cases
from gridshare.contracts.settings import CHOSEN_PERIOD, DEMAND_SCALING, PERIODS, WINDOW
from gridshare.contracts.simple.periods import ALLOCATIONS_BY_YEAR, METHOD_PERIODS
from gridshare.contracts.simple.tables import (
    ALLOCATIONS,
    COVERAGE,
    MEMBER_ENERGY,
    MEMBERSHIPS,
    MONTHLY_SMC,
    USED_ESTIMATES,
)
from gridshare.contracts.sources.estimate import ESTIMATE_DAYS
from gridshare.contracts.sources.market import CASES, INGESTED_PERIODS, SOURCES
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.contracts.standard.tables import BBI_METHODS
from gridshare.methods.simple import periods, sensitivity
from gridshare.methods.simple.membership import Members
from gridshare.methods.simple.parameters import DEMAND_FACTOR
from gridshare.warehouse.engine.step import Context, one_part_if, step


@step(
    outputs=(METHOD_PERIODS,),
    optional=(CASES, ESTIMATE_DAYS),
    lookups=(SOURCES, INGESTED_PERIODS, BBI_METHODS),
    parts=one_part_if(nothing_to_allocate),
    reads=(*periods.PARAMETERS, PERIODS, CHOSEN_PERIOD, WINDOW),
    export=(METHOD_PERIODS,),
    version=2,
)
def method_periods(context: Context) -> pl.DataFrame:
    """List the simple method periods, and mark the one that this study's factors are for."""
    days = as_cases(context.read(ESTIMATE_DAYS)["trading_date"])
    return periods_of(context, pl.concat([context.read(CASES).select(days.columns), days]))


@step(
    outputs=(ALLOCATIONS_BY_YEAR,),
    inputs=(MONTHLY_SMC, MEMBERSHIPS, MEMBER_ENERGY, USED_ESTIMATES, COVERAGE, IRA_COVERAGE, ALLOCATIONS),
    version=2,
    reads=(DEMAND_FACTOR, DEMAND_SCALING),
    export=(ALLOCATIONS_BY_YEAR,),
)
def allocations_by_year(context: Context) -> pl.DataFrame:
    """Work the allocations again from each capacity year alone."""
    smc, coverage, counted, estimates, whole = map(
        context.read, (MONTHLY_SMC, COVERAGE, IRA_COVERAGE, USED_ESTIMATES, ALLOCATIONS)
    )
    members = Members(context.read(MEMBERSHIPS), context.read(MEMBER_ENERGY))
    scaling = context[DEMAND_FACTOR], context[DEMAND_SCALING]
    years = sensitivity.allocations_by_year(smc, members, coverage, counted, estimates, whole, *scaling)
    return pl.concat([ALLOCATIONS_BY_YEAR.empty(), *map(ALLOCATIONS_BY_YEAR.conform, years)])


STEPS = (method_periods, allocations_by_year)
