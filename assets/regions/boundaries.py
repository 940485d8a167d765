"""Where the boundaries between regions come from."""

import polars as pl

from gridshare.assets.regions import derivation
from gridshare.assets.regions.derivation import CANDIDATES, OVERRIDES, USER_INTERFACES
from gridshare.assets.sources.files import user_table
from gridshare.contracts.regions.boundaries import BOUNDARY_OVERRIDES, DERIVED_INTERFACES, HV_CANDIDATES
from gridshare.contracts.regions.tables import INTERFACE_LIST
from gridshare.contracts.settings import REGION_METHOD
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.contracts.warnings import Code
from gridshare.methods.regions import interfaces
from gridshare.warehouse.engine.step import Context, step


@step(
    outputs=(INTERFACE_LIST,),
    inputs=(METHOD_PERIODS,),  # as a sign that the simple method is wanted; it seldom changes
    optional=(USER_INTERFACES, DERIVED_INTERFACES, CANDIDATES, OVERRIDES),
    reads=(REGION_METHOD,),
    version=2,
)
def interface_list(context: Context) -> pl.DataFrame:
    """Take the derived interfaces, or the user's, or else the book's for the first simple method period."""
    if context[REGION_METHOD] == "derive":
        if context.has(USER_INTERFACES):
            context.decide("interfaces", "The regions are derived, so interfaces.csv only lent them its names.")
        return context.read(DERIVED_INTERFACES).with_columns(place=pl.lit("the derived regions"))
    for stored, table in ((CANDIDATES, HV_CANDIDATES), (OVERRIDES, BOUNDARY_OVERRIDES)):
        if context.read(stored).height:
            context.warn(
                f"{table.name}.csv was not used. It applies only with --regions derive.", Code.UNUSED_REGION_INPUT
            )
    if context.has(USER_INTERFACES):
        return context.read(USER_INTERFACES)
    context.decide(
        "interfaces",
        "There is no interfaces.csv, so the regions have the boundaries that the assumptions book lists for the "
        "first simple method period.",
    )
    return interfaces.book_interfaces()


STEPS = (
    user_table(inputs.INTERFACES, lambda _, rows: interfaces.check_interfaces(rows)),
    *derivation.STEPS,
    interface_list,
)
