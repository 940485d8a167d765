"""From nodes and branches to regional NPB (assumptions book 3.5.2)."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.checks import sums_to_one
from gridshare.assets.sources.estimate_days import in_use, or_estimated
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.base import PERIOD
from gridshare.contracts.regions.tables import BRANCH_REGIONS, NODE_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.settings import DEMAND_SCALING
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple import tables as simple
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE
from gridshare.contracts.sources.market import ARC_FLOWS, NODAL_VOLUMES
from gridshare.contracts.warnings import Code
from gridshare.methods.names import code
from gridshare.methods.simple import flows, npb, parameters, tracing, volumes
from gridshare.methods.sources import weights
from gridshare.methods.sums import total
from gridshare.warehouse.engine.step import Check, Context, Frames, step

EQUIVALENTS = as_stored(inputs.EQUIVALENT_NODES)


@step(
    outputs=(simple.NET_VOLUMES, simple.REGIONAL_VOLUMES, simple.DAILY_ENERGY),
    inputs=(PERIOD_LAYOUTS, NODE_REGIONS),
    optional=(*or_estimated(NODAL_VOLUMES), EQUIVALENTS),
    monthly=PERIOD_LAYOUTS,
    reads=(parameters.NEGLIGIBLE_MW,),
    presorted=(simple.NET_VOLUMES,),
    export=(simple.REGIONAL_VOLUMES,),
)
def regional_volumes(context: Context) -> tuple[pl.DataFrame, ...]:
    """Net generation against load at each point of connection, and add up each region."""
    periods = context.read(PERIOD_LAYOUTS)
    used = in_use(context).read(NODAL_VOLUMES).join(periods, on=PERIOD, how="semi", maintain_order="left")
    net = volumes.net_volumes(used, context.read(EQUIVALENTS), context[parameters.NEGLIGIBLE_MW])
    placed = volumes.place_volumes(net, periods, context.read(NODE_REGIONS))
    return net, volumes.regional_volumes(placed), volumes.daily_energy(placed)


def _unbalanced_regions(context: Context, frames: Frames) -> Iterator[str]:
    loss, slack = pl.col("in_mw") - pl.col("out_mw"), context[parameters.REGION_BALANCE_MW]
    balance = flows.regional_balance(context.read(simple.REGIONAL_VOLUMES), frames[simple.INTERFACE_FLOWS.name])
    wrong = balance.filter(~loss.is_between(-slack, slack + pl.col("in_mw") * context[parameters.REGION_LOSS_SHARE]))
    if wrong.height:
        worst = wrong.sort(loss.abs(), *PERIOD, "region").row(-1, named=True)
        yield (
            f"In {context.part}, {', '.join(wrong['region'].unique().sort())} did not balance in "
            f"{wrong.select(PERIOD).n_unique():,} periods; check the interfaces and the volumes. The worst is "
            "{region} on {trading_date}, period {trading_period}: {in_mw:,.1f} MW in, {out_mw:,.1f} MW out.".format(
                **worst
            )
        )


@step(
    outputs=(simple.INTERFACE_FLOWS,),
    inputs=(PERIOD_LAYOUTS, BRANCH_REGIONS, simple.REGIONAL_VOLUMES),
    optional=or_estimated(ARC_FLOWS),
    monthly=PERIOD_LAYOUTS,
    reads=(parameters.NEGLIGIBLE_MW, parameters.REGION_BALANCE_MW, parameters.REGION_LOSS_SHARE),
    checks=(
        Check(
            simple.INTERFACE_FLOWS,
            "energy_balance_by_region",
            "What enters each region leaves it, but for plausible losses",
            _unbalanced_regions,
            warns=Code.REGION_IMBALANCE,
        ),
    ),
    export=(simple.INTERFACE_FLOWS,),
)
def interface_flows(context: Context) -> pl.DataFrame:
    """Sum the branches between each pair of regions to one net flow."""
    return flows.interface_flows(
        in_use(context).read(ARC_FLOWS),
        context.read(PERIOD_LAYOUTS),
        context.read(BRANCH_REGIONS),
        context[parameters.NEGLIGIBLE_MW],
    )


@step(
    outputs=(simple.PERIOD_SMC, simple.MONTHLY_SMC),
    inputs=(simple.PERIOD_WEIGHTS, simple.REGIONAL_VOLUMES, simple.INTERFACE_FLOWS),
    monthly=simple.PERIOD_WEIGHTS,
    reads=(parameters.SUM_TOLERANCE,),
    presorted=(simple.PERIOD_SMC,),
    checks=(sums_to_one(simple.PERIOD_SMC, "smc", [*PERIOD, "investment_region"]),),
)
def period_smc(context: Context) -> tuple[pl.DataFrame, ...]:
    """Trace each region's flow to the groups that supply and take it, in every trading period."""
    traced = tracing.period_smc(context.read(simple.REGIONAL_VOLUMES), context.read(simple.INTERFACE_FLOWS))
    weighted = npb.weighted_smc(traced, context.read(simple.PERIOD_WEIGHTS))
    return traced, weighted.with_columns(month=pl.lit(context.part))


@step(outputs=(simple.SMC,), inputs=(simple.MONTHLY_SMC, simple.COVERAGE), export=(simple.SMC,))
def smc(context: Context) -> pl.DataFrame:
    """Take the weighted mean of the contributions over the window."""
    return npb.mean_smc(context.read(simple.MONTHLY_SMC), total(context.read(simple.COVERAGE)["total_weight"]))


@step(
    outputs=(simple.REGIONAL_NPB,),
    inputs=(simple.SMC, simple.COVERAGE),
    optional=(ESTIMATE_COVERAGE,),
    reads=(parameters.DEMAND_FACTOR, DEMAND_SCALING),
    export=(simple.REGIONAL_NPB,),
)
def regional_npb(context: Context) -> pl.DataFrame:
    """Scale the demand groups' mean contributions by the demand factor."""
    scaled = npb.regional_npb(context.read(simple.SMC), context[parameters.DEMAND_FACTOR], context[DEMAND_SCALING])
    return scaled.with_columns(weights.basis(context.read(simple.COVERAGE), context.read(ESTIMATE_COVERAGE)))


STEPS = (
    user_table(inputs.EQUIVALENT_NODES, lambda _, rows: rows.with_columns(code("point_of_connection"), code("group"))),
    regional_volumes,
    interface_flows,
    period_smc,
    smc,
    regional_npb,
)
