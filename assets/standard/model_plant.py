"""Reading model_plant.csv."""

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.standard import market as standard_market
from gridshare.methods.names import code, refuse_near_twins
from gridshare.warehouse.engine.step import Context

MODEL_PLANT = as_stored(standard_market.MODEL_PLANT)


def _check(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "plant")
    refuse_near_twins(rows.drop_nulls("customer"), "customer")
    return rows.with_columns(code("node"), pl.col("status").fill_null(standard_market.EXISTING))


STEPS = (user_table(standard_market.MODEL_PLANT, _check),)
