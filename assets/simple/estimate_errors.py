"""Measuring estimated flows against the market's, in a study that has both."""

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.regions.tables import BRANCH_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.settings import DEMAND_SCALING
from gridshare.contracts.simple import estimate_errors as tables
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS, REGIONAL_VOLUMES, SMF
from gridshare.contracts.sources.estimate import ESTIMATED_FLOWS, ESTIMATED_PERIODS
from gridshare.contracts.sources.market import ARC_FLOWS
from gridshare.methods.simple import estimate_errors as errors
from gridshare.methods.simple import flows, npb, tracing
from gridshare.methods.simple.parameters import DEMAND_FACTOR, NEGLIGIBLE_MW
from gridshare.warehouse.engine.step import Context, View, one_part_if, step


@step(
    outputs=(tables.COMPARED_FLOWS, tables.COMPARED_SMC),
    inputs=(
        ESTIMATED_PERIODS,
        ESTIMATED_FLOWS,
        ARC_FLOWS,
        PERIOD_LAYOUTS,
        BRANCH_REGIONS,
        REGIONAL_VOLUMES,
        PERIOD_WEIGHTS,
    ),
    monthly=ESTIMATED_PERIODS,
    reads=(NEGLIGIBLE_MW,),
)
def compared_flows(context: Context) -> tuple[pl.DataFrame, ...]:
    """Sum and trace both kinds of flow, in the periods that have both."""
    both = context.read(ESTIMATED_PERIODS).filter("has_market_flows", pl.col("reason").is_null())
    if (layouts := context.read(PERIOD_LAYOUTS).join(both, on=PERIOD, how="semi")).is_empty():
        return tables.COMPARED_FLOWS.empty(), tables.COMPARED_SMC.empty()
    volumes, weights = context.read(REGIONAL_VOLUMES).join(layouts, on=PERIOD, how="semi"), context.read(PERIOD_WEIGHTS)
    summed = [
        flows.interface_flows(context.read(table), layouts, context.read(BRANCH_REGIONS), context[NEGLIGIBLE_MW])
        for table in (ARC_FLOWS, ESTIMATED_FLOWS)
    ]
    smc = pl.concat(
        npb.weighted_smc(tracing.period_smc(volumes, rows), weights).with_columns(flows=pl.lit(kind))
        for kind, rows in zip(tables.FLOW_KINDS, summed, strict=True)
    )
    return errors.side_by_side(*summed), smc.with_columns(month=pl.lit(context.part))


def _nothing_compared(study: View) -> str | None:
    compared = study.tables_with([tables.COMPARED_FLOWS]).rows(tables.COMPARED_FLOWS.name)
    return None if compared else "no trading period has both the market's flows and estimated ones"


@step(
    outputs=(tables.INTERFACE_ERRORS, tables.ALLOCATION_ERRORS),
    inputs=(tables.COMPARED_FLOWS, tables.COMPARED_SMC, SMF),
    parts=one_part_if(_nothing_compared),
    reads=(DEMAND_FACTOR, DEMAND_SCALING),
    export=(tables.INTERFACE_ERRORS, tables.ALLOCATION_ERRORS),
)
def estimate_errors(context: Context) -> tuple[pl.DataFrame, ...]:
    """Give the estimate's error for each interface and each allocation."""
    interfaces = errors.by_interface(context.read(tables.COMPARED_FLOWS))
    factors = context.read(tables.COMPARED_SMC), context.read(SMF), interfaces["periods"][0]
    return interfaces, errors.by_allocation(*factors, context[DEMAND_FACTOR], context[DEMAND_SCALING])


STEPS = (compared_flows, estimate_errors)
