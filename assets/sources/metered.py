"""Metered volumes and generation, and their use as the basis of IRAs."""

import polars as pl

from gridshare.assets.simple.contributions import EQUIVALENTS
from gridshare.assets.sources.coverage import USER_WEIGHTS
from gridshare.assets.sources.editions import by_month, by_series, grid_meters
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.base import PERIOD
from gridshare.contracts.regions.tables import NODE_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.settings import IRA_BASIS
from gridshare.contracts.simple.tables import PERIOD_WEIGHTS
from gridshare.contracts.sources.estimate import IMPLAUSIBLE
from gridshare.contracts.sources.metered import (
    DAILY_POINT_REGIONS,
    METER_DAYS,
    METERED_ENERGY,
    METERED_PERIODS,
    METERED_VOLUMES,
    PLANT_GENERATION,
    POINT_REGIONS,
    RECONCILED_VOLUMES,
    SUPPLY_POINTS,
    as_read,
)
from gridshare.methods.names import code
from gridshare.methods.simple import metered
from gridshare.methods.simple.parameters import NEGLIGIBLE_MW
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.sources import metered as files
from gridshare.warehouse.sources import supply_points

VOLUMES = {"metered": METERED_VOLUMES, "reconciled": RECONCILED_VOLUMES}  # by simple.ira_basis
USER_POINT_REGIONS = as_stored(POINT_REGIONS)
_BY_MONTH = (PERIOD_WEIGHTS, PERIOD_LAYOUTS, NODE_REGIONS)


def _months(study: View) -> Parts:
    """The window's months. Volumes of the other basis have no part in them."""
    if (volumes := VOLUMES.get(study[IRA_BASIS])) is None:
        return "IRAs use market volumes"
    tables = study.tables_with(metered_energy.upstream)
    return {
        month: {c.name: stored.sha256 for c in (*_BY_MONTH, volumes) if (stored := tables.part(c.name, month))}
        for month in tables.parts(PERIOD_WEIGHTS.name)
    }


@step(
    outputs=(METERED_ENERGY, METERED_PERIODS, METER_DAYS, DAILY_POINT_REGIONS),
    inputs=_BY_MONTH,
    optional=(*VOLUMES.values(), USER_WEIGHTS, EQUIVALENTS),
    monthly=PERIOD_WEIGHTS,
    parts=_months,
    reads=(NEGLIGIBLE_MW, IRA_BASIS),
)
def metered_energy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Net the metered or reconciled volumes at each point of connection, over the periods that have both sides."""
    readings = context.read(VOLUMES[context[IRA_BASIS]])
    periods = metered.usable_periods(context.read(PERIOD_WEIGHTS), readings, context.read(USER_WEIGHTS))
    if context[IRA_BASIS] == "metered":  # readings that are unfit to estimate flows from are unfit for IRAs too
        unfit = context.read(PERIOD_WEIGHTS).filter(pl.col("reason").str.starts_with(IMPLAUSIBLE))
        periods = periods.update(unfit.select(*PERIOD, reason=pl.lit(f"an {IMPLAUSIBLE}")), on=PERIOD)
    used = readings.join(periods.filter(pl.col("reason").is_null()), on=PERIOD, how="semi")
    return (
        metered.daily_energy(used, context.read(EQUIVALENTS), context[NEGLIGIBLE_MW]),
        periods,
        metered.meter_days(used),
        metered.daily_point_regions(context.read(PERIOD_LAYOUTS), context.read(NODE_REGIONS)),
    )


STEPS = (
    *grid_meters(),
    *by_month(files.RECONCILED, files.read_reconciled, RECONCILED_VOLUMES, files.stamp_of),
    *by_month(files.GENERATION, files.read_generation, PLANT_GENERATION),
    *by_series(supply_points.LAYOUT, supply_points.read_supply_points, as_read(SUPPLY_POINTS), SUPPLY_POINTS),
    user_table(POINT_REGIONS, lambda _, rows: rows.with_columns(code("point_of_connection"), code("region"))),
    metered_energy,
)
