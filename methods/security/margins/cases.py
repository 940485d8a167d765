"""The demand, plant and hydro inflows of each scenario and winter."""

import polars as pl

from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.security import margins as m
from gridshare.contracts.security.tables import ISLANDS
from gridshare.methods.names import refuse_near_twins, refuse_rows
from gridshare.methods.security.margins.winter import Values, gwh_per_mw, months
from gridshare.methods.sums import exact_sum

BASE = "base"  # the scenario of rows that name none
BASE_YEAR = pl.coalesce("base_year", "year")
_SCENARIO, _KIND, _GWH = pl.col("scenario"), pl.col("kind"), pl.col(m.WINTER)
_WHERE = pl.format("{} in {}, scenario {}", "island", "year", "scenario")


def wanted_from_volumes(demand: pl.DataFrame) -> pl.DataFrame:
    """The year, island, measure and place of each figure that the forecast leaves blank."""
    blank = demand.with_columns(year=BASE_YEAR).unpivot(
        list(m.MEASURES), index=["year", "island", "place"], variable_name="measure"
    )
    return (
        blank.filter(pl.col("value").is_null())
        .drop("value")
        .unique(m.WINTER_DEMAND.key, keep="first", maintain_order=True)
    )


def demand_as_observed(observed: pl.DataFrame) -> pl.DataFrame:
    """In place of a forecast: a blank row for each winter and island that was ingested."""
    rows = observed.select("year", "island", place=pl.lit("ingested volumes")).unique()
    return pl.concat([m.MARGIN_DEMAND.empty(), rows], how="diagonal")


def forecast(demand: pl.DataFrame, plant: pl.DataFrame, observed: pl.DataFrame, values: Values) -> pl.DataFrame:
    """Both islands' demand in every case, with blank figures grown from the `observed` winters."""
    rows = _for_each(demand, _scenarios(demand, plant), ["year", "island"]).sort(*m.CASE, "island")
    refuse_rows(
        rows.filter(pl.len().over(m.CASE) < len(ISLANDS)),
        "The margins need both islands. Add the other island for these rows' scenario and year:",
        _WHERE,
    )
    rows = rows.with_columns(pl.col("growth_pct").fill_null(0), base_year=BASE_YEAR, synthetic=False)
    years = pl.col("year") - pl.col("base_year")
    grown = pl.when(years != 0).then(pl.format(", at {}% a year to {} ({})", "growth_pct", "year", "place"))
    for measure in m.MEASURES:
        seen = observed.filter(measure=measure).select(
            "island",
            "value",
            base_year="year",
            made_up="synthetic",
            words=pl.format(
                "{} volumes of {}, in {} of {} periods", "volumes", "year", "periods_used", "periods_in_winter"
            ),
        )
        blank = pl.col(measure).is_null()
        rows = rows.join(seen, on=["island", "base_year"], how="left", maintain_order="left").with_columns(
            pl.col(measure).fill_null(pl.col("value") * (1 + pl.col("growth_pct") / 100) ** years),
            pl.when(blank).then(pl.col("words") + grown.fill_null("")).otherwise("place").alias(f"{measure}_basis"),
            pl.col("synthetic") | (blank & pl.col("made_up")),
        )
        rows = rows.drop("value", "made_up", "words")
    refuse_rows(
        rows.filter(pl.col(m.H100) * gwh_per_mw(values) * (1 + 1e-9) < _GWH),
        "These rows' winter_gwh is more than demand at H100 all winter long. Give MW, and GWh for the winter alone:",
        _WHERE,
    )
    return m.WINTER_FORECAST.conform(rows)


def _scenarios(demand: pl.DataFrame, plant: pl.DataFrame) -> pl.DataFrame:
    named = pl.concat(table.select("scenario", "place").drop_nulls() for table in (demand, plant))
    refuse_near_twins(named, "scenario")
    names = set(named["scenario"])
    if not demand["scenario"].has_nulls():
        refuse_rows(
            plant.filter(~_SCENARIO.is_in(demand["scenario"].implode())),
            f"These scenarios have no demand. margin_demand.csv has {', '.join(demand['scenario'].unique().sort())}:",
            _SCENARIO,
        )
    elif BASE not in {name.casefold() for name in names}:
        names.add(BASE)
    return pl.DataFrame({"scenario": sorted(names)})


def _for_each(rows: pl.DataFrame, scenarios: pl.DataFrame, key: list[str]) -> pl.DataFrame:
    """A row that names no scenario serves each one that has no row of its own for the key."""
    own = rows.drop_nulls("scenario")
    shared = rows.filter(_SCENARIO.is_null()).drop("scenario").join(scenarios, how="cross")
    return pl.concat([own, shared.join(own, on=["scenario", *key], how="anti")], how="diagonal")


def plant_in_service(plant: pl.DataFrame, demand: pl.DataFrame, deratings: pl.DataFrame) -> pl.DataFrame:
    """The plant of each case in `demand`. Its scheme is as `deratings` spells it, or blank if it has no derating."""
    cases, year = demand.select(m.CASE).unique(), pl.col("year")
    rows = (
        _for_each(_with_schemes(plant, deratings), cases.select("scenario").unique(), ["plant"])
        .join(cases, on="scenario")
        .filter(year.is_between(pl.col("first_year").fill_null(year), pl.col("last_year").fill_null(year)))
        .sort(m.WINTER_PLANT.key)
    )
    if (bare := demand.join(rows, on=[*m.CASE, "island"], how="anti", maintain_order="left")).height:
        raise InputError(
            "margin_plant.csv has no plant in service for these. Add it, or check first_year and last_year:"
            + bullets(bare.select(_WHERE).to_series())
        )
    # Inflows stand for all of an island's main schemes, so one that also gave a figure would count twice.
    island, controlled, blank = [*m.CASE, "island"], _KIND == m.CONTROLLED, _KIND.is_in(m.HYDRO) & _GWH.is_null()
    refuse_rows(
        rows.filter(blank, ((controlled & ~blank).any() | ~controlled.any()).over(island)).unique(
            "place", maintain_order=True
        ),
        "Inflows give an island's hydro energy as a whole, and only if all its controlled hydro leaves winter_gwh "
        "blank. Give these rows a winter_gwh, or blank the rest:",
        pl.col("plant"),
    )
    return m.WINTER_PLANT.conform(rows)


def _with_schemes(plant: pl.DataFrame, deratings: pl.DataFrame) -> pl.DataFrame:
    """A name that starts with a scheme's words is of it, so Tokaanu1-2 is Tokaanu. Macrons are ignored."""

    def words(name: pl.Expr) -> pl.Expr:
        plain = name.str.normalize("NFD").str.replace_all(r"\p{M}", "").str.to_lowercase()
        return plain.str.extract_all(r"\p{L}+|\d+").list.join(" ") + " "

    family = pl.when(_KIND.is_in(m.THERMAL)).then(pl.lit("thermal")).otherwise(_KIND)
    matches = (
        plant.select("place", kind=family, name=words(pl.coalesce("scheme", "plant")))
        .join(deratings.select("scheme", "kind", start=words(pl.col("scheme"))), on="kind")
        .filter(pl.col("name").str.starts_with(pl.col("start")))
        .sort("start", "scheme")
        .unique("place", keep="last")  # the longest
    )
    return plant.drop("scheme").join(matches.select("place", "scheme"), on="place", how="left")


def fed_by_inflows(plant: pl.DataFrame) -> pl.DataFrame:
    return plant.filter(_KIND.is_in(m.HYDRO), _GWH.is_null())


def winter_inflows(inflows: pl.DataFrame, values: Values) -> pl.DataFrame:
    """Each island's mean winter inflow (2.10). A week that straddles an end of winter counts by its days."""
    winter, year = months(m.WINTER, values), pl.col("year")
    start = pl.date(year, 1, 1) + pl.duration(weeks=pl.col("week") - 1)
    first = pl.max_horizontal(start, pl.date(year, winter[0], 1))
    after = pl.min_horizontal(start + pl.duration(days="days"), pl.date(year, winter[-1], 1).dt.offset_by("1mo"))
    share = (after - first).dt.total_days().clip(lower_bound=0) / pl.col("days")
    means = inflows.group_by("island").agg(
        winter_gwh=exact_sum((pl.col("storable_gwh") + pl.col("uncontrolled_gwh")) * share) / year.n_unique(),
        winters=year.n_unique(),
        first_year=year.min(),
        last_year=year.max(),
        synthetic=pl.col("synthetic").any(),
    )
    return m.WINTER_INFLOWS.conform(means).sort("island")
