"""Transmission losses: HVDC tranches (paragraphs 51 to 53) and the uplift for AC losses (54)."""

import polars as pl


def hvdc_loss_tranches(limits: pl.DataFrame, tranche_mw: float) -> pl.DataFrame:
    """With losses of k x flow squared, a tranche from a to b loses k(a + b) of its flow."""
    start, end = pl.col("from_mw"), pl.col("to_mw")
    return (
        limits.with_columns(tranche=pl.int_ranges((pl.col("limit_mw") / tranche_mw).ceil().cast(pl.Int64)))
        .explode("tranche")
        .with_columns(from_mw=pl.col("tranche") * tranche_mw)
        .with_columns(to_mw=pl.min_horizontal(start + tranche_mw, "limit_mw"))
        .with_columns(loss_pct=100 * pl.col("rated_loss_mw") / pl.col("rated_mw") ** 2 * (start + end))
    )


def uplift_demand(demand: pl.DataFrame, ac_losses: pl.DataFrame) -> pl.DataFrame:
    return demand.join(ac_losses.select("island", "uplift_pct"), on="island", maintain_order="left").with_columns(
        pl.col("peak_mw", "energy_gwh") * (1 + pl.col("uplift_pct") / 100)
    )
