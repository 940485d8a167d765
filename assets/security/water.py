"""Water values, and the dispatch guidelines for a reserve plant."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.security.risk import core_system
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.security import water as w
from gridshare.contracts.security.risk import CARRIED, METERED_LOAD_SHAPE
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES, INFLOW_ENERGY
from gridshare.contracts.warnings import Code
from gridshare.methods.parameters import cited_parameters
from gridshare.methods.security.parameters import RESERVE_PLANT
from gridshare.methods.security.risk import system
from gridshare.methods.security.water.values import PARAMETERS, nearest_risks, value_water
from gridshare.warehouse.engine.step import Check, Context, Frames, step

_TABLES = (
    w.DEMAND_FOR_RELEASE,
    w.INFLOW_SPREADS,
    w.WATER_VALUES,
    w.WATER_VALUE_CONTOURS,
    w.DISPATCH_GUIDELINES,
    w.GUIDELINE_RISKS,
)


def _rises(_: Context, frames: Frames) -> Iterator[str]:
    values = frames[w.WATER_VALUES.name].sort(w.WATER_VALUES.key)
    for row in values.filter(pl.col(w.VALUE).diff().over("case", "week") > 0).head(1).iter_rows(named=True):
        yield "the value rises at {storage_gwh:,.0f} GWh in week {week} ({case})".format(**row)


@step(
    outputs=_TABLES,
    export=_TABLES,
    version=3,
    inputs=(HYDRO_RISK_CURVES, INFLOW_ENERGY, *CARRIED),
    optional=(METERED_LOAD_SHAPE,),
    reads=(*system.PARAMETERS, *PARAMETERS),
    checks=(Check(w.WATER_VALUES, "never_rises", "A water value never rises with storage", _rises),),
)
def water_values(context: Context) -> tuple[pl.DataFrame, ...]:
    """Value South Island storage, and find the reserve plant's dispatch guidelines and the risk curves nearest them."""
    core, synthetic = core_system(context)
    _check_reserve_plant(context, core)
    inflows = context.read(INFLOW_ENERGY).with_columns(synthetic)
    found = value_water(core, inflows, context.values.__getitem__)
    risks = nearest_risks(found.guidelines, context.read(HYDRO_RISK_CURVES), context.values.__getitem__)
    _note_spread(context, found.spreads)
    _warn_if_no_curve_fits(context, risks.filter(case=w.BASE).sort("risk"))
    frames = (found.demand_for_release, found.spreads, found.values, found.contours, found.guidelines, risks)
    return tuple(frame.with_columns(synthetic=inflows["synthetic"].any()) for frame in frames)


def _check_reserve_plant(context: Context, core: system.System) -> None:
    """A user may have replaced the plant for the risk curves alone, so the default's absence does not stop them."""
    if (plant := context[RESERVE_PLANT]) in core.thermal_plant:
        return
    if plant != cited_parameters()["reserve_plant"].value:
        raise InputError(
            f"gridshare.toml: parameters.reserve_plant is {plant!r}, which is not a thermal plant of risk_supply. "
            f"Correct it, or add the plant in risk_supply.csv.{suggestion(plant, core.thermal_plant)}"
        )
    context.warn(
        f"risk_supply has no thermal plant called {plant}, so the dispatch guideline is for a reserve plant too small "
        "to change the water values. Name yours as parameters.reserve_plant in gridshare.toml.",
        Code.NO_RESERVE_PLANT,
    )


def _note_spread(context: Context, spreads: pl.DataFrame) -> None:
    spread = spreads.filter("chosen")["spread"].item()
    why = (
        "is set in gridshare.toml" if spreads.height == 1 else "agrees best with a simulation of the historical inflows"
    )
    context.decide(
        w.WATER_VALUES.name,
        f"Dry weeks tend to follow dry weeks. To allow for that, the water values put each week's inflow {spread:g} "
        f"times as far from its mean. That factor {why}.",
    )
    if spreads.height > 1 and spread == spreads["spread"][-1]:
        context.warn(
            f"The water values agree best with simulation at the widest spread tried, {spread:g}, so they may be too "
            "low. Raise parameters.inflow_spread_to in gridshare.toml.",
            Code.WIDEST_INFLOW_SPREAD,
        )


def _warn_if_no_curve_fits(context: Context, risks: pl.DataFrame) -> None:
    gaps = risks["mean_gap_gwh"]
    if (gaps > 0).all() or (gaps < 0).all():
        context.warn(
            "The dispatch guideline is the storage below which reserve plant is worth running. On average it lies "
            f"{'above' if gaps[0] > 0 else 'below'} every risk curve, so the nearest may be a poor stand-in for it "
            "(paragraph 4.2.30 of the 2009 paper). Use the levels in results/dispatch_guidelines.csv instead.",
            Code.NO_CURVE_FITS,
        )


STEPS = (water_values,)
