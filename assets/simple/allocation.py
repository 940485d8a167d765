"""From customers' IRAs to their allocations (assumptions book 3.5.3 and 3.5.4)."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.checks import sums_to_one
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE, GROUP, INDIVIDUAL_NPB, IRA, REGIONAL_NPB, SMF
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.contracts.warnings import Code
from gridshare.methods.simple import npb
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.methods.sources import weights
from gridshare.warehouse.engine.step import Check, Context, Frames, step


@step(outputs=(SMF,), inputs=(IRA,), reads=(SUM_TOLERANCE,), checks=(sums_to_one(SMF, "smf", GROUP),), export=(SMF,))
def smf(context: Context) -> pl.DataFrame:
    """Divide each customer's IRA by its group's total."""
    return npb.smf(context.read(IRA))


def _groups_without_members(context: Context, frames: Frames) -> Iterator[str]:
    empty = context.read(REGIONAL_NPB).join(context.read(SMF), on=GROUP, how="anti")
    for region, side in empty.select(GROUP).unique().sort(GROUP).rows():
        yield f"The {side} group of {region} benefits, but nobody has an IRA in it; the others share its part."


@step(
    outputs=(INDIVIDUAL_NPB,),
    inputs=(REGIONAL_NPB, SMF),
    checks=(
        Check(
            INDIVIDUAL_NPB,
            "groups_have_members",
            "Every group that benefits has a customer with an IRA",
            _groups_without_members,
            warns=Code.GROUP_WITHOUT_MEMBERS,
        ),
    ),
    export=(INDIVIDUAL_NPB,),
)
def individual_npb(context: Context) -> pl.DataFrame:
    """Sum regional NPB times SMF over each customer's groups."""
    return npb.individual_npb(context.read(REGIONAL_NPB), context.read(SMF))


@step(
    outputs=(ALLOCATIONS,),
    inputs=(INDIVIDUAL_NPB, COVERAGE, IRA_COVERAGE),
    optional=(ESTIMATE_COVERAGE,),
    reads=(SUM_TOLERANCE,),
    checks=(sums_to_one(ALLOCATIONS, "allocation", ["investment_region"]),),
    export=(ALLOCATIONS,),
)
def allocations(context: Context) -> pl.DataFrame:
    """Divide each customer's individual NPB by everyone's."""
    coverage = context.read(COVERAGE).with_columns(pl.col("synthetic") | context.read(IRA_COVERAGE)["synthetic"].any())
    of_flows, data = weights.basis(coverage, context.read(ESTIMATE_COVERAGE))
    used, window = context.read(IRA_COVERAGE).select(pl.col("periods_used", "periods_in_window").sum()).row(0)
    least = pl.min_horizontal(of_flows, used / window).alias("coverage")  # metered IRAs have gaps of their own
    return npb.allocations(context.read(INDIVIDUAL_NPB)).with_columns(least, data)


STEPS = (smf, individual_npb, allocations)
