"""Periods whose factors the user gives. Each is read as a published period is, under the same tables' names."""

import polars as pl

from gridshare.assets.checks import sums_to_one
from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.charges.given import (
    ALLOCATIONS_GIVEN,
    AS_ALLOCATIONS,
    AS_NPB,
    GIVEN_FACTORS,
    GIVEN_PERIODS,
    IRAS_GIVEN,
    NPB_GIVEN,
)
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.settings import IS_SYNTHETIC, PERIODS
from gridshare.contracts.simple import tables as simple
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.contracts.warnings import Code
from gridshare.methods.charges import given
from gridshare.methods.charges.parameters import GIVEN_SUM_TOLERANCE
from gridshare.methods.names import likely_slips
from gridshare.methods.simple import npb, periods
from gridshare.methods.simple.parameters import SUM_TOLERANCE
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.published import FOLDER, InMemory, published_periods
from gridshare.warehouse.tables import Tables

_SHARES, _NPB, _IRAS = _INPUTS = tuple(map(as_stored, (ALLOCATIONS_GIVEN, NPB_GIVEN, IRAS_GIVEN)))
GIVEN = (GIVEN_PERIODS, GIVEN_FACTORS, _NPB, _IRAS)  # what a step declares, to read given periods
_NAMING = (*periods.PARAMETERS, PERIODS)


def given_data(context: Context) -> pl.Expr:
    """What figures that the user supplies rest on."""
    return pl.lit("synthetic" if context[IS_SYNTHETIC] else "given").alias("data")


def given_names(tables: Tables) -> list[str]:
    return tables.read(GIVEN_PERIODS)["period"].to_list()


def given_period(tables: Tables, name: str) -> Tables:
    """It has no nodes, branches or flows. If only allocations were given, it has no regional NPB or IRAs either."""
    about, shares, regional, iras = (tables.read(table).filter(period=name) for table in GIVEN)
    smf = npb.smf(iras)
    return InMemory(
        tables.root,
        {
            simple.COVERAGE: about.select(first_date="data_from", last_date="data_to"),
            simple.ALLOCATIONS: shares.with_columns(coverage=1.0),
            simple.REGIONAL_NPB: regional,
            simple.IRA: iras,
            simple.IRA_PARTS: iras,
            simple.SMF: smf,
            simple.INDIVIDUAL_NPB: npb.individual_npb(regional, smf),
        },
    )


def _if_any_is_given(study: View) -> Parts:
    tables = study.tables_with(_INPUTS)
    if not any(table.name in tables for table in _INPUTS):
        return "no given_allocations.csv or given_regional_npb.csv"
    return {WHOLE: {"the names of published periods": " ".join(published_periods(study.home))}}


@step(
    outputs=(GIVEN_PERIODS, GIVEN_FACTORS),
    optional=(*_INPUTS, METHOD_PERIODS),
    parts=_if_any_is_given,
    reads=(*_NAMING, GIVEN_SUM_TOLERANCE, SUM_TOLERANCE, IS_SYNTHETIC),
    checks=(sums_to_one(GIVEN_FACTORS, "allocation", ["period", "investment_region"]),),
    export=(GIVEN_PERIODS, GIVEN_FACTORS),
)
def given_factors(context: Context) -> tuple[pl.DataFrame, ...]:
    """Make each period's allocations from the published figures that the user gives."""
    about, found, known = [GIVEN_PERIODS.empty()], [GIVEN_FACTORS.empty()], _known(context)
    rows = pl.concat(context.read(table).select("period", "place") for table in _INPUTS)
    for name, place in rows.unique("period", keep="first", maintain_order=True).rows():
        shares, regional, iras = (context.read(table).filter(period=name) for table in _INPUTS)
        _refuse_a_clash(context, name, place)
        if shares.is_empty() in (regional.is_empty(), iras.is_empty()):
            raise InputError(
                f"{place}: the period {name} needs either rows in given_allocations.csv alone, or rows in both "
                "given_regional_npb.csv and given_iras.csv. If you have all three, keep the last two, and check the "
                "allocations against them with gridshare reconcile."
            )
        shares = _from_allocations(context, name, shares) if shares.height else _from_npb(context, regional, iras)
        labels = pl.lit(name).alias("period"), given_data(context)
        found.append(GIVEN_FACTORS.conform(shares.with_columns(labels)))
        dates = pl.DataFrame([known[name]]).with_columns(given_as=pl.lit(AS_NPB if iras.height else AS_ALLOCATIONS))
        about.append(GIVEN_PERIODS.conform(dates.with_columns(labels)))
    return pl.concat(about), pl.concat(found)


def _refuse_a_clash(context: Context, name: str, place: str) -> None:
    opening = f"{place}: factors are given for the period {name}, but"
    ending = "To see how the two differ, take the given rows out of the study and pass them to gridshare reconcile."
    if name in published_periods(context.study.home):
        raise InputError(
            f"{opening} it is published already, in {FOLDER}/{name}. To bill by the given ones, use another output "
            f"folder. {ending}"
        )
    if name in context.read(METHOD_PERIODS).filter("this_study")["period"]:
        raise InputError(
            f"{opening} the study's market data makes factors for it too. To bill by the given ones, put them with "
            f"bbis.csv in a folder with no market data. {ending}"
        )


def _from_allocations(context: Context, name: str, rows: pl.DataFrame) -> pl.DataFrame:
    sums = given.sums(rows, context[GIVEN_SUM_TOLERANCE])
    unit, whole = sums["unit", "whole"].row(0)
    if whole != 1:
        context.decide(name, f"The given allocations of the period {name} sum to 100, and are read as percentages.")
    if nzd := round(unit / 2 * 1e6):
        context.decide(
            name,
            f"The given allocations of the period {name} go no finer than {unit * 100:g} percentage points. If they "
            f"were rounded, a charge can be out by about ${nzd:,} for each $1,000,000 of covered cost.",
        )
    off = sums.filter((pl.col("total") - 1).abs() > context[SUM_TOLERANCE])
    for region, total in off["investment_region", "total"].rows():
        text = f"The given allocations of {region} in the period {name} sum to {total * 100:.9g}%"
        context.decide(name, f"{text}, and are rescaled to sum to 100%.")
    return given.rescaled(rows)


def _from_npb(context: Context, regional: pl.DataFrame, iras: pl.DataFrame) -> pl.DataFrame:
    shares = given.from_npb(regional, iras)
    if idle := iras.join(regional, on="region", how="anti", maintain_order="left")["place", "region"].rows():
        context.warn(
            f"{some_of([f'{place} ({region})' for place, region in idle], 3)}: given_regional_npb.csv has no such "
            "region, so these IRAs bear no charge. Check the spelling, or add the region with a regional NPB of 0.",
            Code.IRAS_WITHOUT_REGION,
        )
    return shares


def _known(context: Context) -> periods.Periods:
    return periods.known_periods(context.values, context[PERIODS], None)


def _tidy(context: Context, rows: pl.DataFrame) -> pl.DataFrame:
    rows = given.tidied(rows, _known(context))
    for slip in likely_slips(rows, "customer") if "customer" in rows else ():
        context.warn(slip, Code.SIMILAR_NAMES)
    return rows


STEPS = (
    user_table(ALLOCATIONS_GIVEN, _tidy, reads=_NAMING),
    user_table(NPB_GIVEN, _tidy, reads=_NAMING),
    user_table(IRAS_GIVEN, _tidy, reads=_NAMING, annual_mwh=("ira_mwh",)),
    given_factors,
)
