"""Each scenario's demand, prices and projects, over the years that are modelled."""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.market import assumptions as a
from gridshare.methods.standard.assumptions.costs import price_path

# The rows of commissioning_leads and firm_certificates that each group of paragraph 337 takes.
_THERMAL = {"thermal commitment": "thermal", "thermal peaker": "thermal"}
_HYDRO = {"controlled hydro": "hydro", "run-of-river hydro": "hydro"}
AS_LEAD = pl.col("technology").replace(_THERMAL | _HYDRO | {"biofuel": "biofuel peaker"})
AS_CERTIFICATE = pl.col("technology").replace(_THERMAL | _HYDRO | {"biofuel": "thermal"})


def over_years(rows: pl.DataFrame, value: str, by: Sequence[str], years: pl.Series) -> pl.DataFrame:
    """A straight line between the years that are given. Beyond them the nearest is `held`."""
    path = price_path(rows.cast({"year": pl.Int32}), value, *by).rename({"year": "given"})
    spans = path.group_by(by).agg(first=pl.min("given"), last=pl.max("given")).join(years.to_frame("year"), how="cross")
    wanted = spans.with_columns(given=pl.col("year").cast(pl.Int32).clip("first", "last"))
    return wanted.join(path, on=[*by, "given"]).select(*by, "year", value, held=pl.col("year") != pl.col("given"))


def edgs_demand(results: pl.DataFrame, assumptions: pl.DataFrame) -> pl.DataFrame:
    """As island_demand. MBIE gives the islands' shares of energy only, so the peak is shared in the same way."""

    def of(rows: pl.DataFrame, variable: str, name: str) -> pl.DataFrame:
        return rows.filter(variable=variable).select("scenario", "year", pl.col("value").alias(name))

    key = ["scenario", "year"]
    rows = of(results, a.DEMAND_TWH, "twh").join(of(results, a.PEAK_GW, "gw"), on=key)
    rows = rows.join(of(assumptions, a.NORTHERN_SHARE, "north"), on=key)
    return pl.concat(
        rows.select(
            *key, island=pl.lit(island), energy_gwh=pl.col("twh") * share * 1000, peak_mw=pl.col("gw") * share * 1000
        )
        for island, share in (("NI", pl.col("north")), ("SI", 1 - pl.col("north")))
    )


def of_scenarios(rows: pl.DataFrame, scenarios: pl.Series, source: str) -> pl.DataFrame:
    for name in sorted(set(scenarios) - set(rows["scenario"])):
        known = rows["scenario"].unique().sort()
        hint = suggestion(name, known) or f" It has {', '.join(known) or 'none'}."
        raise InputError(f"{source} has no scenario {name}.{hint} Use the same names for the scenarios throughout.")
    return rows.filter(pl.col("scenario").is_in(scenarios.implode()))


def with_dates_and_costs(
    projects: pl.DataFrame, earliest: pl.DataFrame, batteries: pl.DataFrame, fom_share: float
) -> pl.DataFrame:
    """A technology with a lead time for only one kind of consent takes that one for both (158)."""
    consent = pl.col("consent").fill_null("unconsented")
    either = earliest.group_by(lead="technology").agg(either=pl.max("earliest_year"))
    rows = (
        projects.with_columns(consent, lead=AS_LEAD)
        .join(earliest.select("consent", lead="technology", own="earliest_year"), on=["lead", "consent"], how="left")
        .join(either, on="lead", how="left")
        .join(batteries.select("storage_hours", usual="capital_nzd_per_kw"), on="storage_hours", how="left")
        .with_columns(pl.coalesce("earliest_year", "own", "either"), pl.coalesce("capital_nzd_per_kw", "usual"))
    )
    fixed = pl.when(technology="battery").then(pl.col("capital_nzd_per_kw") * fom_share).otherwise(0.0)
    return rows.with_columns(pl.col("fom_nzd_per_kw_year").fill_null(fixed))
