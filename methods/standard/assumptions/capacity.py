"""Plant through the years: derating (69 to 71), commissioning dates (158) and the firm capacity constraint (195)."""

from collections.abc import Mapping

import polars as pl

from gridshare.contracts.standard.assumptions import FIRM_CERTIFICATES, PLANT_TABLES
from gridshare.methods.names import refuse_rows
from gridshare.methods.sums import exact_sum


def all_plant(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The tables of plant as one, with each row's technology."""
    kinds = (tables[table.name].with_columns(technology=pl.lit(name)) for name, table in PLANT_TABLES.items())
    return pl.concat(kinds, how="diagonal")


def plant_capacity(tables: Mapping[str, pl.DataFrame], first_year: int, last_year: int) -> pl.DataFrame:
    """Retirement and repowering take effect at the start of their year, as the HVDC upgrade does (49)."""
    year, capacity = pl.col("year"), pl.col("capacity_mw")
    return (
        all_plant(tables)
        .join(tables[FIRM_CERTIFICATES.name].select("technology", "certificate_pct"), on="technology", how="left")
        .join(pl.select(year=pl.int_range(first_year, last_year + 1, dtype=pl.Int32)), how="cross")
        .filter((year < pl.col("retirement_year")).fill_null(True))
        .with_columns(
            pl.col("outage_rate_pct").fill_null(0),  # wind and batteries are not derated (69)
            capacity_mw=pl.when(year >= pl.col("repowering_year")).then("repowered_mw").otherwise(capacity),
        )
        .with_columns(
            available_mw=capacity * (100 - pl.col("outage_rate_pct")) / 100,
            firm_mw=capacity * pl.col("certificate_pct") / 100,
        )
    )


def earliest_commissioning(leads: pl.DataFrame, current_year: int | None) -> pl.DataFrame:
    lead = pl.col("lead_years")
    earliest = pl.max_horizontal(pl.lit(current_year, pl.Int32) + lead.fill_null(0), "not_before_year")
    return leads.with_columns(earliest_year=pl.when(lead.is_null() | (current_year is not None)).then(earliest))


def firm_capacity(demand: pl.DataFrame, capacity: pl.DataFrame, margin: float) -> pl.DataFrame:
    """`demand` has both islands in each scenario and year, with losses. The constraint is national (151)."""
    firm = capacity.group_by("year").agg(exact_sum("firm_mw"))
    years = f"{firm['year'].min()!s} to {firm['year'].max()!s}"
    refuse_rows(
        demand.join(firm, on="year", how="anti", maintain_order="left"),
        f"The plant is known from {years}. Remove these rows, or add a later year to carbon_prices.csv:",
        pl.col("year"),
    )
    return (
        demand.group_by("scenario", "year")
        .agg(exact_sum("peak_mw"))
        .join(firm, on="year")
        .with_columns(required_mw=(1 + margin) * pl.col("peak_mw"))
        .with_columns(shortfall_mw=(pl.col("required_mw") - pl.col("firm_mw")).clip(lower_bound=0))
    )
