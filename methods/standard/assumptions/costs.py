"""Fuel and carbon price paths (paragraphs 128, 129, 137 and 138), and the short-run costs that follow."""

import polars as pl

from gridshare.contracts.standard.assumptions import PROCESS_HEAT


def price_path(prices: pl.DataFrame, price: str, *by: str) -> pl.DataFrame:
    """A straight line between each two years that have a price. Nothing is extrapolated."""
    year, value = pl.col("year"), pl.col(price)
    next_year, next_value = (column.shift(-1).over(*by or [pl.lit(0)]) for column in (year, value))
    return (
        prices.sort(*by, "year")
        .with_columns(span=(next_year - year).fill_null(1), rise=(next_value - value).fill_null(0))
        .with_columns(step=pl.int_ranges("span"))
        .explode("step")
        .select(
            *by,
            (year + pl.col("step")).cast(pl.Int32),
            value + pl.col("rise") * pl.col("step") / pl.col("span"),
            interpolated=pl.col("step") > 0,
        )
    )


def unpriced_in(year: int, thermal: pl.DataFrame, fuel_path: pl.DataFrame, carbon_path: pl.DataFrame) -> list[str]:
    """What the plant burns or emits in a year without there being a price for it."""
    running = thermal.filter((pl.col("retirement_year") > year).fill_null(True))
    fuels = set(running["fuel"]) - {PROCESS_HEAT, *fuel_path.filter(year=year)["fuel"]}
    return sorted(fuels) + ([] if year in carbon_path["year"] else ["carbon"])


def short_run_costs(
    thermal: pl.DataFrame,
    geothermal: pl.DataFrame,
    emissions: pl.DataFrame,
    fuel_path: pl.DataFrame,
    carbon_path: pl.DataFrame,
    reinjected_share: float,
) -> pl.DataFrame:
    """A plant has a row for each year before it retires that has a carbon price and a price for its fuel."""
    free = pl.col("fuel") == PROCESS_HEAT  # 130
    heat_rate = pl.when(free).then(0.0).otherwise("heat_rate_gj_per_mwh")
    carbon = carbon_path.select("year", "price_nzd_per_tonne")
    burning = (
        thermal.join(emissions.select("fuel", "tonnes_per_gj"), on="fuel", how="left")
        .join(carbon, how="cross")
        .join(fuel_path, on=["fuel", "year"], how="left")
        .filter((pl.col("year") < pl.col("retirement_year")).fill_null(True))
        .filter(free | pl.col("price_nzd_per_gj").is_not_null())
        .select(
            "plant",
            "year",
            "vom_nzd_per_mwh",
            fuel_nzd_per_mwh=heat_rate * pl.col("price_nzd_per_gj").fill_null(0),
            carbon_nzd_per_mwh=heat_rate * pl.col("tonnes_per_gj") * pl.col("price_nzd_per_tonne"),
        )
    )
    tonnes_per_mwh = pl.col("emissions_g_per_kwh") / 1000 * (1 - reinjected_share)
    steaming = geothermal.join(carbon, how="cross").select(
        "plant",
        "year",
        vom_nzd_per_mwh=0.0,  # the book gives one only for new geothermal plant, and it is nil (166)
        fuel_nzd_per_mwh=0.0,
        carbon_nzd_per_mwh=tonnes_per_mwh * pl.col("price_nzd_per_tonne"),
    )
    return pl.concat([burning, steaming]).with_columns(
        cost_nzd_per_mwh=pl.col("fuel_nzd_per_mwh") + pl.col("carbon_nzd_per_mwh") + pl.col("vom_nzd_per_mwh")
    )
