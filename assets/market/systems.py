"""The systems that the market model solves, a part for each."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from gridshare.assets.market.inputs import STORED, run_of
from gridshare.assets.market.outlook import PLANT, settings, sized, tables
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.market import inputs as i
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market.assumptions import COST_DECLINES
from gridshare.contracts.security.inflows import DERIVED, JADE, SITE_INFLOWS, SITE_SERIES
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.sources.hydrology import HYDRO_FLOWS, JADE_INFLOWS
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.standard.assumptions import HYDRO_INFLOW_SERIES
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.market import book, inflows
from gridshare.methods.market.parameters import SHORTFALL_FACTOR
from gridshare.methods.market.resolve import MADE, Resolver, finished
from gridshare.methods.market.system import as_name
from gridshare.methods.parameters import cited_table
from gridshare.methods.security.inflows.series import SYNTHETIC, WEEKS, terms_of
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE

_OF_CASES = (
    *(*PLANT, a.FUEL_EMISSIONS, a.FIRM_CERTIFICATES, a.HYDRO_SITES, a.HYDRO_LAKES, a.HYDRO_MINIMUM_FLOWS, SITE_INFLOWS),
    *(COST_DECLINES, o.FORECAST, o.FUEL_PRICES, o.PROJECTS, o.HOURS, o.LOAD_SHAPES, o.OUTPUT_SHAPES),
    *(o.GRID_NODES, o.GRID_LIMITS, o.GRID_FACTORS, o.GRID_LINES, o.REGIONS),
)
_SETTINGS = (
    *("stages_a_year", "most_iterations", "seed", "draws", "sequences", "correlation_length", "under_flow_penalty"),
    *("sample_from", "sample_to", "simulate_from", "simulate_to"),
)
_SITE = as_name("site")


def _from_series(context: Context) -> pl.DataFrame:
    """A site can be called as JADE calls it, or as the book does."""
    more = context.read(SITE_SERIES)
    series = context.read(HYDRO_INFLOW_SERIES)
    series = (
        series if series.height else cited_table(f"assumptions/{HYDRO_INFLOW_SERIES.name}.csv", HYDRO_INFLOW_SERIES)
    )
    terms = terms_of(DERIVED, series, more).select("site", "series", "scale")
    as_jade = terms.join(more.filter(dataset=JADE).select("site", catchment="series"), on="site")
    terms = pl.concat([terms, as_jade.select(site="catchment", series="series", scale="scale")]).with_columns(_SITE)
    return inflows.from_series(context.read(HYDRO_FLOWS), terms.unique(["site", "series"]))


def _inflows(context: Context, run: dict[str, Any]) -> pl.DataFrame:
    """The user's own table, or else JADE's file, or else the daily series."""
    if (own := context.read(STORED[i.INFLOWS])).height:
        return own
    jade = context.read(JADE_INFLOWS).rename({"catchment": "site", "week": "stage", "file": "place"})
    rows = jade.with_columns(_SITE, pl.col("year").cast(pl.Int16)).select(*i.INFLOWS.dtypes, "place", "filled")
    if context.has(HYDRO_FLOWS) and (run["inflows"] == "series" or rows.is_empty()):
        ways = [context.read(STORED[table]).select(site="from_site") for table in (i.HYDRO, i.CHANNELS)]
        daily = _from_series(context).join(pl.concat(ways), on="site", how="semi")
        daily = daily.with_columns(place=pl.lit("the daily series"), filled=False)
        if rows.height:
            rows = rows.update(daily.drop("place"), on=["site", "year", "stage"])
        else:
            rows = daily.filter(pl.col("site").n_unique().over("year") == daily["site"].n_unique())
        taken = daily.join(rows, on=["site", "year"], how="semi")
        sites, first, last = taken.select(
            pl.col("site").unique().sort().implode(), a=pl.min("year"), b=pl.max("year")
        ).row(0)
        context.decide(
            "market", f"The daily series give the inflows of {some_of(sites, 40) or 'no site'}, from {first} to {last}."
        )
    elif run["inflows"] == "series":
        context.warn('market.inflows is "series", but the study has no daily series. Add them.', Code.ODD_MARKET_INPUT)
    if rows.height and run["simulate_to"] is None:
        # A year that is only the mean of those before it is no historical sequence.
        years = rows.group_by("year").agg(history=~pl.col("filled").any() & (pl.col("stage").max() >= WEEKS))
        run["simulate_to"] = years.filter("history")["year"].max()
    if run["stages_a_year"] != WEEKS:
        rows = inflows.as_stages(rows, run["stages_a_year"]).with_columns(place=rows["place"].head(1))
    return rows.select(*i.INFLOWS.dtypes, "place")


def _given(context: Context) -> tuple[pl.DataFrame, ...]:
    run, doubts = run_of(context), list[Doubt]()
    given = {table.name: context.read(stored) for table, stored in STORED.items()}
    given[i.INFLOWS.name] = _inflows(context, run)
    made_up = any(rows["place"].str.contains(f"(?i){SYNTHETIC}").any() for rows in given.values())
    resolver = Resolver(given, run | {"synthetic": context[IS_SYNTHETIC] or made_up}, doubts)
    made = finished(resolver.system(context[SHORTFALL_FACTOR]), run["policy"])
    for doubt in doubts:
        context.warn(*doubt)
    return made


def _of_case(context: Context) -> tuple[pl.DataFrame, ...]:
    if not context.has(SITE_INFLOWS):
        raise InputError(
            "The market model needs the inflows of the book's rivers: EMI's daily series, or JADE's weekly inflows. "
            f"They were not worked out, for this reason: {context.study.why_absent(SITE_INFLOWS)}"
        )
    case = context.read(o.CASES).filter(part=context.part).row(0, named=True)
    own = {
        table: rows.filter(pl.lit(True), **{name: case[name] for name in o.CASES.key if name in rows})
        for table, rows in tables(context, _OF_CASES).items()
    }
    own[o.GRID_FACTORS] = context.read(o.GRID_FACTORS).filter(bbi=case["bbi"])
    run = sized(context) | {"synthetic": context[IS_SYNTHETIC] or own[SITE_INFLOWS]["synthetic"].any()}
    try:
        return finished(book.system(own, case, run, context.values), case["policy"])
    except InputError as error:
        raise InputError(f"{case['policy']}: {error}") from error


def _parts(study: View) -> Parts:
    parts = [*study.read(o.CASES)["part"], *[WHOLE] * (i.RUN.name in study.tables_with([i.RUN]))]
    return {part: {} for part in parts} or f"{study.why_absent(i.RUN)}, and {study.why_absent(o.CASES)}"


@step(
    outputs=MADE,
    optional=(
        i.RUN,
        *STORED.values(),
        JADE_INFLOWS,
        HYDRO_FLOWS,
        SITE_SERIES,
        HYDRO_INFLOW_SERIES,
        o.CASES,
        *_OF_CASES,
    ),
    reads=(IS_SYNTHETIC, *book.PARAMETERS, *settings(*_SETTINGS)),
    parts=_parts,
)
def market_systems(context: Context) -> tuple[pl.DataFrame, ...]:
    """Spell out every figure for each period: of the system that the user gives, and of each case of a BBI."""
    return _given(context) if context.part == WHOLE else _of_case(context)


def hashes_of(study: View, read: Sequence[Contract]) -> dict[str, dict[str, str]]:
    """For each policy that has all of these tables, their hashes. So a policy is rebuilt only if its own change."""
    stored = study.tables_with(read)
    held = {table.name: stored.parts(table.name) for table in read}
    parts = set.intersection(*map(set, held.values()))
    return {part: {name: own[part].sha256 for name, own in held.items()} for part in sorted(parts)}


STEPS = (market_systems,)
