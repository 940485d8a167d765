"""The demand forecast of the winter margins, and the ingested volumes that fill its blanks."""

from collections.abc import Iterator

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.assets.sources.metered import VOLUMES as METERED
from gridshare.assets.standard.cmp_b import NODE_ISLANDS
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.security import margins as m
from gridshare.contracts.security.tables import ISLANDS
from gridshare.contracts.settings import MARGIN_VOLUMES
from gridshare.contracts.sources.market import INGESTED_PERIODS, NODAL_VOLUMES
from gridshare.contracts.warnings import Code
from gridshare.methods.security.margins import cases, checks, observed, winter
from gridshare.methods.security.parameters import WINTER_LEAST_COVERAGE
from gridshare.methods.simple.metered import METER
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE

PLANT, DEMAND = as_stored(m.MARGIN_PLANT), as_stored(m.MARGIN_DEMAND)
_VOLUMES = {"market": NODAL_VOLUMES, **METERED}
_Figure = tuple[int, str, str]  # year, island and measure


def _parts(study: View) -> Parts:
    demand = study.read(DEMAND)
    given = demand.height and cases.wanted_from_volumes(demand).is_empty()
    return "margin_demand.csv gives every figure" if given else {WHOLE: {}}


@step(
    outputs=(m.WINTER_DEMAND, m.ISLAND_LOAD),
    export=(m.WINTER_DEMAND,),
    inputs=(PLANT,),
    optional=(DEMAND, NODE_ISLANDS, INGESTED_PERIODS, *_VOLUMES.values()),
    reads=(*observed.PARAMETERS, MARGIN_VOLUMES),
    parts=_parts,
    version=2,
)
def winter_demand(context: Context) -> tuple[pl.DataFrame, ...]:
    """Work out H100 and winter demand from the first kind of volumes that covers the winters wanted."""
    wanted, chosen = cases.wanted_from_volumes(context.read(DEMAND)), context[MARGIN_VOLUMES]
    gaps = []
    for volumes in _VOLUMES if chosen == "auto" else (chosen,):
        years = sorted({int(month[:4]) for month in _winter_months(context, volumes)})
        figures: list[_Figure] = wanted.select(m.WINTER_DEMAND.key).rows() or [
            (year, island, measure) for year in years for island in ISLANDS for measure in m.MEASURES
        ]
        if not years:
            continue
        load = pl.concat([m.ISLAND_LOAD.empty(), *_loads(context, volumes, {year for year, _, _ in figures})])
        found = {figure: observed.measured(load, *figure, context.values) for figure in sorted(figures)}
        thin = {figure: why for figure, why in found.items() if isinstance(why, str)}
        lost = {year for year, _, _ in thin}
        # With no forecast, any whole winter will do.
        if not thin or (wanted.is_empty() and lost != set(years)):
            rows = [
                dict(zip(m.WINTER_DEMAND.key, figure, strict=True), volumes=volumes) | row
                for figure, row in found.items()
                if not isinstance(row, str) and figure[0] not in lost
            ]
            _record(context, demand := m.WINTER_DEMAND.frame(rows), thin)
            return demand, load
        gaps += [f"{volumes} volumes, {_name(figure)}: {why}" for figure, why in thin.items()]
    raise InputError(_uncovered(context, wanted, gaps))


def _name(figure: _Figure) -> str:
    year, island, measure = figure
    return f"{measure} of {island} in {year}"


def _winter_months(context: Context, volumes: str) -> list[str]:
    months = {month for measure in m.MEASURES for month in winter.months(measure, context.values)}
    return [month for month in context.parts(_VOLUMES[volumes]) if int(month[5:]) in months]


def _loads(context: Context, volumes: str, years: set[int]) -> Iterator[pl.DataFrame]:
    for month in _winter_months(context, volumes):
        if int(month[:4]) in years:
            rows = context.read(_VOLUMES[volumes], month)
            if volumes == "market":
                rows = rows.join(context.read(INGESTED_PERIODS, month).select(*PERIOD, "synthetic"), on=PERIOD)
            else:
                rows = rows.filter(side="demand").with_columns(METER, load_mw=pl.col("energy_mwh") / PERIOD_HOURS)
            load = observed.island_load(rows, context.read(NODE_ISLANDS))
            yield m.ISLAND_LOAD.conform(load.with_columns(volumes=pl.lit(volumes)))


def _record(context: Context, demand: pl.DataFrame, thin: dict[_Figure, str]) -> None:
    years = ", ".join(map(str, demand["year"].unique().sort()))
    context.decide(
        m.WINTER_DEMAND.name,
        f"The winter margins take demand from the {demand['volumes'][0]} volumes of {years}. Generation that those "
        "are net of must not also be in margin_plant.csv (paragraph 4.2 of the security standards).",
    )
    for row in demand.filter(pl.col("periods_used") < pl.col("periods_in_winter")).iter_rows(named=True):
        effect = "A peak in a gap is missed" if row["measure"] == m.H100 else "Gaps take their month's mean"
        context.warn(
            f"The {_name((row['year'], row['island'], row['measure']))} rests on {row['periods_used']:,} of "
            f"{row['periods_in_winter']:,} trading periods. {effect}.",
            Code.WINTER_DEMAND_GAPS,
        )
    for year in sorted({year for year, _, _ in thin}):
        figure = next(figure for figure in thin if figure[0] == year)
        context.warn(
            f"There are no winter margins for {year}, since the {_name(figure)} has only {thin[figure]}.",
            Code.WINTER_LEFT_OUT,
        )


def _uncovered(context: Context, wanted: pl.DataFrame, gaps: list[str]) -> str:
    chosen = context[MARGIN_VOLUMES]
    if gaps:
        cause = (
            "the ingested volumes cover the winter too thinly: each month needs "
            f"{context[WINTER_LEAST_COVERAGE]:.0%} of its trading periods (winter_least_coverage)"
        )
    else:
        cause = f"the study has no {'' if chosen == 'auto' else chosen + ' '}volumes for any winter"
    if wanted.is_empty():
        return (
            f"The winter margins need demand, but there is no margin_demand.csv, and {cause}. Add that file "
            f"(columns year, island, h100_mw, winter_gwh), or a whole winter's volumes.{bullets(gaps)}"
        )
    places = wanted["place"].unique(maintain_order=True)
    return (
        f"{places[0]}{' and other rows leave' if len(places) > 1 else ' leaves'} h100_mw or winter_gwh blank, but "
        f"{cause}. Give the figures, add the volumes, or set base_year to a winter that is whole.{bullets(gaps)}"
    )


STEPS = (
    user_table(m.MARGIN_PLANT, lambda context, rows: checks.check_plant(rows, context.values), reads=winter.PARAMETERS),
    user_table(m.MARGIN_DEMAND, lambda _, rows: checks.check_demand(rows)),
    winter_demand,
)
