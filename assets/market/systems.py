"""The systems that the market model solves, a part for each."""

import polars as pl

from gridshare.assets.market.inputs import STORED, run_of
from gridshare.contracts.errors import some_of
from gridshare.contracts.market import inputs as i
from gridshare.contracts.market import system as t
from gridshare.contracts.security.inflows import DERIVED, JADE, SITE_SERIES
from gridshare.contracts.settings import IS_SYNTHETIC
from gridshare.contracts.sources.hydrology import HYDRO_FLOWS, JADE_INFLOWS
from gridshare.contracts.standard.assumptions import HYDRO_INFLOW_SERIES
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.market import inflows
from gridshare.methods.market.parameters import SHORTFALL_FACTOR
from gridshare.methods.market.resolve import Resolver, finished
from gridshare.methods.market.system import as_name
from gridshare.methods.parameters import cited_table
from gridshare.methods.security.inflows.series import SYNTHETIC, WEEKS, terms_of
from gridshare.warehouse.engine.step import Context, step

_SITE = as_name("site")


def _from_series(context: Context) -> pl.DataFrame:
    """A site can be called as JADE calls it, or as the book does."""
    more = context.read(SITE_SERIES)
    book = context.read(HYDRO_INFLOW_SERIES)
    book = book if book.height else cited_table(f"assumptions/{HYDRO_INFLOW_SERIES.name}.csv", HYDRO_INFLOW_SERIES)
    terms = terms_of(DERIVED, book, more).select("site", "series", "scale")
    as_jade = terms.join(more.filter(dataset=JADE).select("site", catchment="series"), on="site")
    terms = pl.concat([terms, as_jade.select(site="catchment", series="series", scale="scale")]).with_columns(_SITE)
    return inflows.from_series(context.read(HYDRO_FLOWS), terms.unique(["site", "series"]))


def _inflows(context: Context, run: dict[str, object]) -> pl.DataFrame:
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
        rows = inflows.as_months(rows).with_columns(place=rows["place"].head(1))
    return rows.select(*i.INFLOWS.dtypes, "place")


@step(
    outputs=(*t.SYSTEM, t.SEQUENCES),
    inputs=(i.RUN, *STORED.values()),
    optional=(JADE_INFLOWS, HYDRO_FLOWS, SITE_SERIES, HYDRO_INFLOW_SERIES),
    reads=(IS_SYNTHETIC, SHORTFALL_FACTOR),
)
def market_systems(context: Context) -> tuple[pl.DataFrame, ...]:
    """Spell out every figure of the market model for each period."""
    run, doubts = run_of(context), list[Doubt]()
    given = {table.name: context.read(stored) for table, stored in STORED.items()}
    given[i.INFLOWS.name] = _inflows(context, run)
    made_up = any(rows["place"].str.contains(f"(?i){SYNTHETIC}").any() for rows in given.values())
    resolver = Resolver(given, run | {"synthetic": context[IS_SYNTHETIC] or made_up}, doubts)
    tables = finished(resolver.system(context[SHORTFALL_FACTOR]), run["policy"])
    for doubt in doubts:
        context.warn(*doubt)
    return tuple(tables.values())


STEPS = (market_systems,)
