"""The historical BBIs of Appendix A of the TPM: their given allocations, and benefit factors (440 to 445)."""

import polars as pl

from gridshare.methods.names import code, refuse_near_twins, refuse_rows
from gridshare.methods.sums import exact_sum

KWH_PER_MWH = 1000
_HOLDER = ["bbi", "customer"]


def customer_type() -> pl.Expr:
    return code("customer_type").str.to_lowercase()


def check_allocations(given: pl.DataFrame, tolerance: float) -> pl.DataFrame:
    for name in _HOLDER:
        refuse_near_twins(given, name)
    refuse_rows(
        given.filter(pl.col("location").is_null(), pl.col("location").is_not_null().any().over(_HOLDER)),
        "Give a customer's allocation of a BBI either whole or by location, not both. Correct these rows:",
        pl.format("{} in {}", "customer", "bbi"),
    )
    sums = given.group_by("bbi", maintain_order=True).agg(exact_sum("allocation"), pl.col("place").first())
    refuse_rows(
        sums.filter((pl.col("allocation") - 1).abs() > tolerance),
        "A historical BBI's allocations must sum to 1. List every customer, and write 12.5% as 0.125:",
        pl.format("{} sums to {}", "bbi", pl.col("allocation").round(6)),
    )
    return given.with_columns(code("location"))


def check_volumes(volumes: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(volumes, "customer")
    return volumes.with_columns(code("location"), customer_type())


def _rescaled(given: pl.DataFrame) -> pl.DataFrame:
    return given.with_columns(pl.col("allocation") / exact_sum("allocation").over("bbi"))


def allocations(given: pl.DataFrame) -> pl.DataFrame:
    return _rescaled(given).group_by(_HOLDER).agg(exact_sum("allocation")).filter(pl.col("allocation") > 0)


def benefit_factors(given: pl.DataFrame, volumes: pl.DataFrame) -> pl.DataFrame:
    """A customer with no allocation of a BBI has a factor of 0, and is still a comparator."""
    refuse_near_twins(pl.concat(table.select("customer", "place") for table in (given, volumes)), "customer")
    given = _rescaled(given).filter(pl.col("allocation") > 0)
    placed, whole = given.drop_nulls("location"), given.filter(pl.col("location").is_null())
    unmatched = [
        placed.join(volumes, on=["customer", "location"], how="anti"),
        whole.join(volumes, on="customer", how="anti"),
    ]
    refuse_rows(
        pl.concat(unmatched).sort("place"),
        "A benefit factor needs the volume behind each allocation (paragraph 442). Add these to "
        "historical_volumes.csv:",
        pl.concat_str("customer", "location", separator=" at ", ignore_nulls=True),
    )
    # An allocation that is given whole is attributed to the customer's locations by their energy.
    by_energy = pl.col("whole") * pl.col("energy_mwh") / exact_sum("energy_mwh").over(_HOLDER)
    return (
        given.select("bbi")
        .unique()
        .join(volumes.drop("place"), how="cross")
        .join(placed.select(*_HOLDER, "location", "allocation"), on=[*_HOLDER, "location"], how="left")
        .join(whole.select(*_HOLDER, whole="allocation"), on=_HOLDER, how="left")
        .with_columns(allocation=pl.coalesce("allocation", by_energy, 0.0))
        .with_columns(benefit_factor_per_kwh=pl.col("allocation") / (pl.col("energy_mwh") * KWH_PER_MWH))
    )
