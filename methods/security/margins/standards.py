"""The margins from their terms (2.4, 2.9), against the standards (1.3) and Tables 2 and 3."""

import numpy as np
import polars as pl

from gridshare.contracts.errors import InputError
from gridshare.contracts.security import margins as m
from gridshare.methods.security.margins.winter import Values
from gridshare.methods.sums import exact_sum

STANDARDS = {
    m.WCM: ("wcm_standard_low_mw", "wcm_standard_high_mw"),
    m.NZ_WEM: ("nz_wem_standard_low_pct", "nz_wem_standard_high_pct"),
    m.SI_WEM: ("si_wem_standard_low_pct", "si_wem_standard_high_pct"),
}
PARAMETERS = tuple(name for ends in STANDARDS.values() for name in ends)
_IS_CAPACITY = pl.col("margin") == m.WCM
_SUPPLY, _DEMAND = pl.col("supply"), pl.col("demand")
_VALUE = pl.col("value").round(9)  # so that a margin on a boundary is not put outside it by rounding error


def components(terms: pl.DataFrame) -> pl.DataFrame:
    named = (*m.WINTER_MARGIN_COMPONENTS.key, "side", "component", "unit", "paragraph")
    return terms.group_by(named).agg(exact_sum("amount"))


def margins(terms: pl.DataFrame) -> pl.DataFrame:
    """The supply, demand, value and unit of each scenario, year and margin."""
    supply, demand = (exact_sum(pl.col("amount").filter(side=side)) for side in (m.SUPPLY, m.DEMAND))
    return (
        terms.group_by(m.WINTER_MARGINS.key)
        .agg(supply=supply, demand=-demand)
        .with_columns(
            value=pl.when(_IS_CAPACITY).then(_SUPPLY - _DEMAND).otherwise(100 * (_SUPPLY / _DEMAND - 1)),
            unit=pl.when(_IS_CAPACITY).then(pl.lit("MW")).otherwise(pl.lit("%")),
        )
        .sort(m.WINTER_MARGINS.key)
    )


def against_standards(found: pl.DataFrame, values: Values) -> pl.DataFrame:
    for low_name, high_name in STANDARDS.values():
        if values[low_name] > values[high_name]:
            raise InputError(f"gridshare.toml: parameters.{low_name} is above {high_name}. Set both.")
    low, high = (
        pl.col("margin").replace_strict({margin: float(values[ends[end]]) for margin, ends in STANDARDS.items()})
        for end in (0, 1)
    )
    gap = (low - pl.col("value")) * pl.when(_IS_CAPACITY).then(1).otherwise(_DEMAND / 100)
    return found.with_columns(
        standard_low=low,
        standard_high=high,
        verdict=pl.when(low > _VALUE)
        .then(pl.lit("below"))
        .when(high < _VALUE)
        .then(pl.lit("above"))
        .otherwise(pl.lit("within")),
        to_standard=pl.when(low > _VALUE).then(gap).otherwise(0.0),
    )


def with_shortfalls(found: pl.DataFrame, capacity: pl.DataFrame, energy: pl.DataFrame) -> pl.DataFrame:
    """Tables 2 and 3, interpolated. They are far from straight, so they are never extended."""
    parts = [
        _read_off(found.filter(margin=m.WCM), capacity, "Table 2", "margin_mw", "shortfall_hours"),
        _read_off(found.filter(margin=m.NZ_WEM), energy, "Table 3", "margin_pct", "shortfall_pct"),
        found.filter(margin=m.SI_WEM).with_columns(note=pl.lit("The paper has no table for this margin")),
    ]
    return pl.concat(parts, how="diagonal")


def _read_off(found: pl.DataFrame, table: pl.DataFrame, name: str, margin: str, shortfall: str) -> pl.DataFrame:
    table = table.sort(margin)
    first, last = table.row(0, named=True), table.row(-1, named=True)
    unit, short_unit = (" MW", " hours") if margin == "margin_mw" else ("%", "%")

    def beyond(word: str, end: dict[str, float]) -> pl.Expr:
        return pl.lit(
            f"{word} {name}, which ends at {end[margin]:,g}{unit} with a shortfall of {end[shortfall]:g}{short_unit} "
            f"and a ratio of {end['benefit_cost_ratio']:g}"
        )

    note = (
        pl.when(first[margin] > _VALUE)
        .then(beyond("Below", first))
        .when(last[margin] < _VALUE)
        .then(beyond("Above", last))
    )
    return found.with_columns(
        *(
            pl.when(note.is_null())
            .then(pl.Series(np.interp(found["value"].to_numpy(), table[margin], table[column])))
            .alias(column)
            for column in (shortfall, "benefit_cost_ratio")
        ),
        note=note,
    )
