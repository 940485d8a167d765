"""Reading model_plant.csv."""

import polars as pl

from gridshare.assets.sources.files import as_stored, user_table
from gridshare.contracts.market.outlook import MODELLED_PLANT
from gridshare.contracts.standard import market as standard_market
from gridshare.methods.names import code, refuse_near_twins
from gridshare.warehouse.engine.step import Context

MODEL_PLANT = as_stored(standard_market.MODEL_PLANT)


def _check(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    refuse_near_twins(rows, "plant")
    refuse_near_twins(rows.drop_nulls("customer"), "customer")
    return rows.with_columns(code("node"), pl.col("status").fill_null(standard_market.EXISTING))


def plant_of(context: Context, bbi: str) -> pl.DataFrame:
    """Our own market model's, if it solved the BBI. The step declares MODEL_PLANT and MODELLED_PLANT."""
    own = context.read(MODELLED_PLANT).filter(bbi=bbi).with_columns(place=pl.lit("plant_points.csv"))
    return MODEL_PLANT.conform(own) if own.height else context.read(MODEL_PLANT)


STEPS = (user_table(standard_market.MODEL_PLANT, _check),)
