"""Inflows and lake storage as energy, from whichever series the study has or chooses."""

from dataclasses import dataclass

import polars as pl

from gridshare.assets.sources.carried import carried_tables
from gridshare.contracts.base import Contract
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.security import inflows as t
from gridshare.contracts.security.risk import RISK_INFLOWS
from gridshare.contracts.security.settings import Hydro
from gridshare.contracts.security.tables import INFLOW_ENERGY, ISLANDS, STORAGE_ENERGY
from gridshare.contracts.settings import GIVEN_SECTIONS, HYDRO, LEFT_OUT_SITES
from gridshare.contracts.sources.hydrology import HYDRO_FLOWS, HYDRO_STORAGE, JADE_INFLOWS
from gridshare.contracts.standard import assumptions as a
from gridshare.contracts.warnings import Code
from gridshare.methods.names import refuse_unknown
from gridshare.methods.parameters import cited_parameters, cited_table
from gridshare.methods.security.inflows import rivers, series
from gridshare.methods.security.parameters import RISK_MANAGED_SCHEMES
from gridshare.methods.security.risk import reservoirs
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.tables import Tables

_SERIES = (HYDRO_FLOWS, JADE_INFLOWS, HYDRO_STORAGE)
_RIVERS = (a.HYDRO_SITES, a.HYDRO_PLANT, a.HYDRO_LAKES)
_RESERVOIRS = (a.HYDRO_INFLOW_SERIES, a.HYDRO_LAKES, a.HYDRO_MINIMUM_FLOWS)
_SOURCE_NAMES = {
    t.BOOK: "the assumptions book's series",
    t.DERIVED: "the derived tributary series, with the book's for the other sites",
    t.JADE: "JADE's weekly series",
}


def _asked(study: View) -> bool:
    return "hydro" in study[GIVEN_SECTIONS]


def _series_tables(study: View) -> Tables:
    return study.tables_with(_SERIES)


def _unwanted(study: View) -> str | None:
    tables = _series_tables(study)
    return None if _asked(study) or any(table.name in tables for table in _SERIES) else "no hydrological series"


def _book(tables: Tables, table: Contract) -> pl.DataFrame:
    """The book's tables are stored whenever a user overrides one, and otherwise need not be."""
    return tables.read(table) if table.name in tables else cited_table(f"assumptions/{table.name}.csv", table)


def _book_digest(tables: Tables, *read: Contract) -> dict[str, dict[str, str]]:
    return {WHOLE: {"the book's tables": digest_of([_book(tables, table).write_csv() for table in read])}}


@dataclass(frozen=True)
class Held:
    """The study's series. One real file sets all the synthetic ones aside, so the two are never mixed."""

    tables: Tables
    synthetic: bool
    set_aside: bool

    @classmethod
    def of(cls, tables: Tables) -> "Held":
        files = {file for table in _SERIES for file in tables.scan(table).select("file").unique().collect()["file"]}
        made_up = {file for file in files if series.SYNTHETIC in file.lower()}
        return cls(tables, bool(made_up) and made_up == files, bool(made_up) and made_up != files)

    def scan(self, table: Contract) -> pl.LazyFrame:
        return series.of_one_kind(self.tables.scan(table), self.synthetic)

    def names(self, table: Contract) -> list[str]:
        return self.scan(table).select("series").unique().collect()["series"].sort().to_list()

    @property
    def remark(self) -> str:
        if self.synthetic:
            return " The series are SYNTHETIC."
        return " The folder has real series, so its synthetic ones are not used." * self.set_aside


@dataclass(frozen=True)
class Chosen:
    held: Held
    source: str
    lacks: dict[str, list[str]]  # by each source that was tried
    terms: pl.DataFrame
    weekly: pl.DataFrame


def _choose(tables: Tables, settings: Hydro) -> Chosen:
    held, book, more = Held.of(tables), _book(tables, a.HYDRO_INFLOW_SERIES), tables.read(t.SITE_SERIES)
    series.refuse_unknown_sites(settings.leave_out, {*book["site"], *more["site"]})
    flows, catchments = held.names(HYDRO_FLOWS), held.names(JADE_INFLOWS)
    possible = [source for source in t.SOURCES if catchments or source != t.JADE]
    tried = possible if settings.source == "auto" else [settings.source]
    kept = ~pl.col("site").is_in(list(settings.leave_out))
    terms = {source: series.terms_of(source, book, more).filter(kept) for source in tried}
    lacks = {source: series.lacking(terms[source], catchments if source == t.JADE else flows) for source in tried}
    if t.JADE in lacks and not catchments:
        lacks[t.JADE] = ["JADE's file of weekly inflows"]
    try:
        source = series.first_complete(lacks)
    except InputError as error:
        raise InputError(f"{error}\n{held.remark.strip()}".rstrip()) from None
    fed = tables.read(t.RIVER_COEFFICIENTS).join(terms[source], on="site", how="semi")
    if dry := sorted(set(ISLANDS) - set(fed["island"])):
        raise InputError(f"No site in {' or '.join(dry)} has an inflow. Leave out fewer under [hydro.leave_out].")
    names = terms[source]["series"].to_list()
    if source == t.JADE:
        weekly = series.weeks_of_jade(held.scan(JADE_INFLOWS).collect())
    else:
        daily = held.scan(HYDRO_FLOWS).filter(pl.col("series").is_in(names)).select("series", "date", "flow_cumecs")
        weekly = series.weeks_of_days(daily.collect())
    weekly = series.whole_years(weekly, names, settings.first_year, settings.last_year)
    return Chosen(held, source, lacks, terms[source], weekly)


site_series = carried_tables(
    "inflows",
    (t.SITE_SERIES,),
    _unwanted,
    lambda _: None,  # its sites are checked against the rivers, below
    description="The derived, JADE and storage series of each site, with the user's overrides.",
    lookups=_SERIES,  # they decide only whether it is built
)


def _river_parts(study: View) -> dict[str, dict[str, str]]:
    return _book_digest(study.tables_with(river_coefficients.upstream), *_RIVERS)


@step(
    outputs=(t.RIVER_COEFFICIENTS,),
    export=(t.RIVER_COEFFICIENTS,),
    inputs=(t.SITE_SERIES,),
    optional=_RIVERS,
    parts=_river_parts,
)
def river_coefficients(context: Context) -> pl.DataFrame:
    """Add up the production coefficients from each site to the end of its river."""
    sites, plant, lakes = (_book(context.tables, table) for table in _RIVERS)
    refuse_unknown(context.read(t.SITE_SERIES).rename({"source": "place"}), "site", sites["site"], "site")
    return rivers.river_coefficients(sites, plant, lakes)


def _inflow_parts(study: View) -> Parts:
    tables = study.tables_with(inflow_energy.upstream)
    if not _asked(study):
        try:
            _choose(tables, study[HYDRO])
        except InputError as error:
            return str(error).replace(":\n  - ", ": ").replace("\n  - ", "; ").replace("\n", " ")
    return _book_digest(tables, a.HYDRO_INFLOW_SERIES)


@step(
    outputs=(INFLOW_ENERGY, t.SITE_INFLOWS, t.INFLOW_TERMS),
    export=(INFLOW_ENERGY, t.SITE_INFLOWS, t.INFLOW_TERMS),
    inputs=(t.RIVER_COEFFICIENTS, t.SITE_SERIES),
    optional=(*_SERIES, a.HYDRO_INFLOW_SERIES),
    reads=tuple(f"hydro.{name}" for name in Hydro.model_fields),
    parts=_inflow_parts,
    version=2,
)
def inflow_energy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out each site's weekly inflow, and each island's as energy."""
    chosen = _choose(context.tables, context.study[HYDRO])
    _record(context, chosen)
    sites = rivers.site_inflows(chosen.weekly, chosen.terms, context.read(t.RIVER_COEFFICIENTS))
    made = (rivers.island_inflows(sites), sites, chosen.terms)
    return tuple(rows.with_columns(synthetic=chosen.held.synthetic) for rows in made)


def _record(context: Context, chosen: Chosen) -> None:
    years = chosen.weekly["year"].unique().sort()
    passed = list(chosen.lacks)[: list(chosen.lacks).index(chosen.source)]
    why = "".join(
        f' The source "{source}" was passed over, as the study lacks {len(chosen.lacks[source])} of its series.'
        for source in passed
    )
    why += " To see which, choose that source as hydro.source in gridshare.toml." * bool(passed)
    used = f"Inflows are from {_SOURCE_NAMES[chosen.source]}, for {years[0]} to {years[-1]}."
    context.decide("inflows", used + chosen.held.remark + why)
    by_reason: dict[str, list[str]] = {}
    for site, reason in sorted(context[LEFT_OUT_SITES].items()):
        by_reason.setdefault(reason, []).append(site)
    for reason, sites in by_reason.items():
        context.decide(
            "inflows",
            f"The inflows of {', '.join(sites)} are left out, by hydro.leave_out in gridshare.toml. Reason: {reason}",
        )
    added = context.read(t.SITE_SERIES).filter(dataset=t.BOOK).join(chosen.terms, on=["site", "series", "source"])
    for site, name, source in added.sort("site", "series")["site", "series", "source"].rows():
        context.decide("inflows", f"{site} also takes {name}, which the book does not list ({source}).")
    if chosen.source == t.JADE:
        matched = context.read(t.SITE_SERIES).filter(dataset=t.JADE)["series"]
        if unmatched := sorted(set(chosen.held.names(JADE_INFLOWS)) - set(matched)):
            context.warn(
                f"No site takes JADE's {', '.join(unmatched)}. To count them, add rows in site_series.csv.",
                Code.UNMATCHED_INFLOWS,
            )


def _reservoir_parts(study: View) -> dict[str, dict[str, str]]:
    return _book_digest(study.tables_with(risk_inflows.upstream), *_RESERVOIRS)


@step(
    outputs=(RISK_INFLOWS,),
    inputs=(t.SITE_INFLOWS, t.INFLOW_TERMS, t.RIVER_COEFFICIENTS, t.SITE_SERIES),
    optional=(HYDRO_FLOWS, *_RESERVOIRS),
    reads=(RISK_MANAGED_SCHEMES, LEFT_OUT_SITES),
    parts=_reservoir_parts,
    version=2,
)
def risk_inflows(context: Context) -> pl.DataFrame:
    """Work out each reservoir's daily inflows for the risk curves, and the least that it must release."""
    weekly, terms, coefficients = map(context.read, (t.SITE_INFLOWS, t.INFLOW_TERMS, t.RIVER_COEFFICIENTS))
    book, lakes, minimums = (_book(context.tables, table) for table in _RESERVOIRS)
    synthetic, managed, schemes = weekly["synthetic"][0], context[RISK_MANAGED_SCHEMES], coefficients["scheme"]
    # The paper's own schemes may outlive a river that the user has removed.
    if unknown := [name for name in managed if name not in [*schemes, *cited_parameters()[RISK_MANAGED_SCHEMES].value]]:
        raise InputError(
            f"gridshare.toml: parameters.risk_managed_schemes has {unknown[0]!r}, which is no scheme of hydro_sites. "
            f"Correct it or remove it.{suggestion(str(unknown[0]), sorted(set(schemes)))}"
        )
    if terms["dataset"][0] == t.JADE:  # its weeks take their days from any daily series that the study also has
        terms = series.terms_of(t.DERIVED, book, context.read(t.SITE_SERIES))
    daily = series.of_one_kind(context.scan(HYDRO_FLOWS), synthetic).filter(
        pl.col("series").is_in(set(terms["series"]))
    )
    flows, by_day = reservoirs.daily_flows(weekly, terms, daily.select("series", "date", "flow_cumecs").collect())
    if level := len(flows) - len(by_day):
        context.decide(
            RISK_INFLOWS.name,
            f"The study has no daily inflows for {level} of the {len(flows)} sites, so the risk curves spread each "
            "week's inflow there evenly over its days. That hides short dry spells and floods.",
        )
    first_year, left_out = weekly["year"].sort()[0], context[LEFT_OUT_SITES]
    rows = reservoirs.reservoir_inflows(flows, first_year, coefficients, lakes, minimums, managed, left_out)
    return rows.with_columns(synthetic=synthetic)


def _lakes(tables: Tables, settings: Hydro) -> pl.DataFrame:
    return tables.read(t.SITE_SERIES).filter(~pl.col("site").is_in(list(settings.leave_out)), dataset=t.LAKES)


def _storage_parts(study: View) -> Parts:
    tables = study.tables_with(storage_energy.upstream)
    held = Held.of(tables)
    if missing := series.lacking(_lakes(tables, study[HYDRO]), held.names(HYDRO_STORAGE)):
        return f"the lake storage lacks {'; '.join(missing)}.{held.remark}"
    return {WHOLE: {}}


@step(
    outputs=(STORAGE_ENERGY, t.STORAGE_TERMS),
    export=(STORAGE_ENERGY, t.STORAGE_TERMS),
    inputs=(HYDRO_STORAGE, t.RIVER_COEFFICIENTS, t.SITE_SERIES),
    optional=(HYDRO_FLOWS, JADE_INFLOWS),
    reads=(LEFT_OUT_SITES,),
    parts=_storage_parts,
    version=2,
)
def storage_energy(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out the energy in each island's lakes."""
    held, lakes = Held.of(context.tables), _lakes(context.tables, context.study[HYDRO])
    coefficients = context.read(t.RIVER_COEFFICIENTS)
    daily = held.scan(HYDRO_STORAGE).select("series", "date", "storage_mm3").collect()
    stored = rivers.island_storage(daily, lakes, coefficients)
    counted = ", ".join(lakes["site"].unique().sort())
    context.decide(
        "storage", f"Hydro storage counts the active (usable) storage of {counted}, and of no other lake.{held.remark}"
    )
    dated = daily.join(lakes, on="series").join(coefficients, on="site").select("island", "date").unique()
    if (partial := dated.join(stored, on=["island", "date"], how="anti").sort("date", "island")).height:
        context.warn(
            f"storage_energy leaves out {partial.height:,} readings of an island because one of its lakes has no "
            f"value, the last for {partial['island'][-1]} on {partial['date'][-1]}.",
            Code.STORAGE_GAPS,
        )
    return tuple(rows.with_columns(synthetic=held.synthetic) for rows in (stored, lakes))


STEPS = (site_series, river_coefficients, inflow_energy, risk_inflows, storage_energy)
