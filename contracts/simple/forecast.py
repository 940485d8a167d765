"""A forecast of the finished period, from part of its window."""

import polars as pl

from gridshare.contracts.base import CUSTOMER, Column, Contract
from gridshare.contracts.simple import tables as simple

FIGURES = {
    "so_far": "From the data in hand, as the run has it",
    "central": "For the finished period, if each missing month is an average one; blank if one has never been seen",
    "low": "The low end of the range for the finished period; blank if the data cannot give a range",
    "high": "The high end of that range",
}


def _figures(suffix: str, dtype: pl.DataType) -> tuple[Column, ...]:
    return tuple(Column(name + suffix, dtype, text, nullable=name != "so_far", ge=0) for name, text in FIGURES.items())


FORECAST_ALLOCATIONS = Contract(
    "forecast_allocations",
    "Each allocation so far, and its range for the finished period.",
    (simple.INVESTMENT_REGION, CUSTOMER, *_figures("", pl.Float64()), *simple.BASIS),
    key=("investment_region", "customer"),
)

FORECAST_CHARGES = Contract(
    "forecast_charges",
    "What each customer would pay for a programme of future BBIs. The ends of ranges cannot be added up.",
    (simple.PRICING_YEAR, CUSTOMER, *_figures("_nzd", pl.Decimal(18, 2)), *simple.BASIS),
    key=("pricing_year", "customer"),
)
