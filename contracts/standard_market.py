"""The tables that users write for a market BBI, and what is kept of a market model's results (287 to 325)."""

from dataclasses import replace

import polars as pl

from contracts.base import CUSTOMER, NODE, Column, Contract

BATTERY = "battery"
TECHNOLOGIES = (  # paragraph 337, (a) to (i)
    "wind",
    "solar",
    "geothermal",
    "controlled hydro",
    "run-of-river hydro",
    "thermal commitment",
    "thermal peaker",
    BATTERY,
    "biofuel",
)
EXISTING, COMMITTED, PROPOSED = STATUSES = ("existing", "committed", "proposed")
PLANT = Column("plant", pl.String, "The plant, as the market model names it")

MODEL_PLANT = Contract(
    "model_plant",
    "The generating plant and batteries in the market model.",
    (
        PLANT,
        NODE,
        replace(CUSTOMER, description="Whose it is; blank means the node's customers", nullable=True),
        Column("technology", pl.String, "Its potential regional supply group (paragraph 337)", isin=TECHNOLOGIES),
        Column("capacity_mw", pl.Float64, "Its capacity, which decides whether it is large plant", ge=0),
        Column(
            "status",
            pl.String,
            "Blank means existing. Committed and proposed plant does not exist yet (paragraph 328); "
            "proposed plant awaits its final decision, so it is new (paragraph 298)",
            nullable=True,
            isin=STATUSES,
        ),
    ),
    key=("plant",),
)
