"""The capacity scaling factor (section 5 of the FTR grid policy)."""

import math
from collections.abc import Callable, Collection, Sequence
from decimal import ROUND_HALF_UP, Context
from typing import Any

import polars as pl

from gridshare.contracts.ftr.capacity import FTR_SCALING

LEARNING = {1: "ftr_first_auction_component", 2: "ftr_second_auction_component"}  # by auction month (Rule 11)


def component_parameters(has_outage_file: bool) -> dict[str, str]:
    return {
        "rentals": "ftr_rentals_component",
        "short_outages": "ftr_short_outage_component",
        "unplanned_outages": "ftr_unplanned_component" if has_outage_file else "ftr_no_outage_file_component",
        "losses": "ftr_losses_component",
    }


PARAMETERS = (
    *sorted({name for filed in (True, False) for name in component_parameters(filed).values()}),
    *LEARNING.values(),
    "ftr_scaling_figures",
)


def scaling_factors(
    months: Sequence[str], with_outage_file: Collection[str], auction_month: int | None, parameter: Callable[[str], Any]
) -> pl.DataFrame:
    """Rule 12's figures leave auction learning out, so it multiplies them after they are rounded."""
    learning = parameter(LEARNING[auction_month]) if auction_month in LEARNING else 1.0
    rounding = Context(prec=parameter("ftr_scaling_figures"), rounding=ROUND_HALF_UP)
    rows = []
    for month in months:
        filed = month in with_outage_file
        components = {column: parameter(name) for column, name in component_parameters(filed).items()}
        rounded = float(rounding.create_decimal(f"{math.prod(components.values()):.14g}"))
        factors = {"rule_12_factor": rounded, "scaling_factor": float(f"{rounded * learning:.14g}")}
        rows.append({"month": month, "has_outage_file": filed, "auction_learning": learning, **components, **factors})
    return FTR_SCALING.frame(rows)
