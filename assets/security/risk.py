"""Hydro risk curves, and actual storage against them."""

import polars as pl

from gridshare.assets.sources.carried import carried_tables
from gridshare.assets.sources.files import files_of_kind
from gridshare.contracts.errors import InputError
from gridshare.contracts.security import risk as r
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES, INFLOW_ENERGY, STORAGE_ENERGY
from gridshare.contracts.settings import GIVEN_PARAMETERS
from gridshare.contracts.sources.metered import METERED_VOLUMES
from gridshare.contracts.warnings import Code
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.parameters import RISK_NORTH_START_SHARE, RISK_TAIL_SEQUENCES, RISK_YEAR
from gridshare.methods.security.risk import curves as risk_curves
from gridshare.methods.security.risk import load_shape, requirements, system
from gridshare.methods.security.risk.system_checks import check_core_assumptions
from gridshare.warehouse.engine.step import Context, View, one_part_if, step
from gridshare.warehouse.sources.kinds import user_kind

_PARAMETERS = (*system.PARAMETERS, RISK_NORTH_START_SHARE, RISK_TAIL_SEQUENCES)
_CURVES = (HYDRO_RISK_CURVES, r.RISK_CURVE_FITS, r.STORAGE_REQUIREMENTS, r.RISK_ENERGY_BALANCE)

risk_assumptions = carried_tables(
    system.FOLDER,
    r.CARRIED,
    lambda study: None if study.read(INFLOW_ENERGY).height else "no inflows",
    check_core_assumptions,
    description="The core assumptions of the risk curves paper's Appendix 1, with the user's overrides.",
    lookups=(INFLOW_ENERGY,),  # it decides only whether they are built
)


@step(
    outputs=(r.METERED_LOAD_SHAPE,),
    export=(r.METERED_LOAD_SHAPE,),
    inputs=(r.RISK_LOAD_SHAPE, METERED_VOLUMES),
    reads=load_shape.PARAMETERS,
)
def metered_load_shape(context: Context) -> pl.DataFrame:
    """Find how Wellington's load varies within each month that the meters cover."""
    shape = load_shape.metered_shape(context.scan(METERED_VOLUMES), context.values)
    context.decide(
        r.METERED_LOAD_SHAPE.name,
        f"The risk curves take Wellington's load shape from the meters in {shape['month'].n_unique()} of the 12 "
        "months, and from risk_load_shape in any others.",
    )
    return shape


def core_system(context: Context) -> tuple[system.System, pl.Expr]:
    """The system that the risk curves and water values share, and an inflow's `synthetic` label once it is used."""
    tables = {table.name: context.read(table) for table in (*r.CARRIED, r.METERED_LOAD_SHAPE)}
    synthetic = pl.col("synthetic") | tables[r.METERED_LOAD_SHAPE.name]["synthetic"].any()
    return system.core_system(tables, context.values.__getitem__), synthetic


def _too_few_years(study: View) -> str | None:
    """A study that changes the curves' assumptions asks for them, so it stops instead."""
    years, given = study.read(INFLOW_ENERGY)["year"].n_unique(), study[GIVEN_PARAMETERS]
    if years >= (fitted := parameter_values(given)["risk_tail_sequences"]):
        return None
    reason = f"the tail is fitted to {fitted} inflow sequences (risk_tail_sequences), and the study has {years}"
    if set(given) & set(_PARAMETERS) or any(files_of_kind(study, user_kind(t.name)).height for t in r.CARRIED):
        raise InputError(f"There can be no risk curves: {reason}. Add years of inflows.")
    return reason


@step(
    outputs=_CURVES,
    export=_CURVES,
    version=4,
    inputs=(INFLOW_ENERGY, r.RISK_INFLOWS, *r.CARRIED),
    optional=(r.METERED_LOAD_SHAPE,),
    reads=_PARAMETERS,
    parts=one_part_if(_too_few_years),
)
def hydro_risk_curves(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find the storage that each inflow sequence needs from each month, and fit the tail."""
    core, synthetic = core_system(context)
    inflows = context.read(r.RISK_INFLOWS).with_columns(synthetic)
    needed = requirements.storage_requirements(core, inflows, context[RISK_NORTH_START_SHARE])
    fits = risk_curves.tail_fits(needed, context[RISK_TAIL_SEQUENCES])
    curves = risk_curves.risk_curves(fits)
    if gap := risk_curves.widest_gap(risk_curves.against_paper(curves, context.read(r.RISK_DEMAND))):
        context.warn(f"{gap} The report gives the gap in every month.", Code.CURVES_BELOW_PAPER)
    _warn_of_doubts(context, needed)
    return curves, fits, needed, requirements.energy_balance(core)


def _warn_of_doubts(context: Context, needed: pl.DataFrame) -> None:
    if (failed := needed.filter(pl.col("beyond_full_gwh") > 0).sort("year")).height:
        context.warn(
            f"Even full lakes do not avoid shortage in sequences that start in "
            f"{', '.join(map(str, failed['year'].unique(maintain_order=True)))}. Their requirements are given as full "
            "lakes plus what those lack (storage_requirements.beyond_full_gwh), and the curves are only a guide.",
            Code.SHORT_WITH_FULL_LAKES,
        )
    years = needed["year"].n_unique()
    if len(unseen := [f"{risk:.0%}" for risk in risk_curves.responses()["risk"] if risk * years < 1]) > 1:
        context.warn(
            f"With {years} inflow sequences, the {', '.join(unseen)} risk curves lie beyond the driest.",
            Code.FEW_INFLOW_SEQUENCES,
        )
    year = context[RISK_YEAR]
    outside = (pl.col("to_date").dt.year() < year) | (pl.col("from_date").dt.year() > year)
    if idle := context.read(r.RISK_OUTAGES).filter(outside).height:
        context.warn(
            f"The risk curves are for {year} (risk_year), so they leave out {idle} of the planned outages, which are "
            "in other years. Correct the year, or change or remove those rows in risk_outages.csv.",
            Code.OUTAGES_IN_OTHER_YEARS,
        )


@step(
    outputs=(r.STORAGE_RISK, r.CURRENT_RISK),
    export=(r.STORAGE_RISK, r.CURRENT_RISK),
    inputs=(r.RISK_CURVE_FITS, STORAGE_ENERGY),
    reads=(RISK_YEAR,),
    version=2,
)
def storage_risk(context: Context) -> tuple[pl.DataFrame, ...]:
    """Set actual storage against the curves, and give the response to the latest reading."""
    risks = risk_curves.storage_risk(context.read(r.RISK_CURVE_FITS), context.read(STORAGE_ENERGY))
    now = risk_curves.current_risk(risks)
    if now.is_empty():
        context.warn(
            "There is no current hydro risk, since no date has the storage of both islands.", Code.NO_CURRENT_STORAGE
        )
    elif (read := now["date"][0]).year != context[RISK_YEAR]:
        context.warn(
            f"The current hydro risk compares the lakes' storage on {read} with curves for the demand and plant of "
            f"{context[RISK_YEAR]}. For {read.year}'s risk, set parameters.risk_year in gridshare.toml, and give that "
            "year's demand and plant.",
            Code.STORAGE_OF_ANOTHER_YEAR,
        )
    return risks, now


STEPS = (risk_assumptions, metered_load_shape, hydro_risk_curves, storage_risk)
