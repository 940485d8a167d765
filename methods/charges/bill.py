"""One table of starting allocations, whatever the method, in which every BBI and pricing year is billed."""

import polars as pl

from gridshare.contracts.charges.adjustments import STARTING_ALLOCATIONS
from gridshare.contracts.standard.tables import HISTORICAL, PRICE_QUANTITY, RESILIENCY, SIMPLE
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.names import refuse_rows

_LACKS = {
    SIMPLE: "its investment regions have no allocations",
    RESILIENCY: "it needs the region that it protects, and IRAs for that region's customers",
    PRICE_QUANTITY: "it needs market, reliability, ancillary service or other benefits, and IRAs for their groups",
    HISTORICAL: "it needs rows in historical_allocations.csv",
}


def starting_allocations(
    bbis: pl.DataFrame, methods: pl.DataFrame, simple: pl.DataFrame, standard: pl.DataFrame, historical: pl.DataFrame
) -> pl.DataFrame:
    """Only simple method allocations come by pricing year, since only their regions' shares can differ by year."""
    years = bbis.group_by(*BBI_YEAR, "covered_cost_nzd").agg(pl.col("place").min())
    years = years.join(methods.select("bbi", "method"), on="bbi")
    found = [
        simple.with_columns(method=pl.lit(SIMPLE)),
        years.filter(pl.col("method").is_in([RESILIENCY, PRICE_QUANTITY])).join(standard, on="bbi"),
        years.filter(method=HISTORICAL).join(historical, on="bbi"),
    ]
    starting = pl.concat(map(STARTING_ALLOCATIONS.conform, found)).filter(pl.col("allocation") > 0)
    refuse_rows(
        years.join(starting, on=BBI_YEAR, how="anti", nulls_equal=True)
        .sort("place")
        .unique("bbi", maintain_order=True),
        "These BBIs cannot be billed. Add what each lacks, or take it out of bbis.csv:",
        pl.format("{} takes the {} method, and {}", "bbi", "method", pl.col("method").replace_strict(_LACKS)),
    )
    return starting


def billed_allocations(starting: pl.DataFrame, adjusted: pl.DataFrame) -> pl.DataFrame:
    return pl.concat([starting.join(adjusted, on=BBI_YEAR, how="anti", nulls_equal=True), adjusted])
