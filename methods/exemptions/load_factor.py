"""Load factors from ingested generation, and how much of each span they rest on (56 to 59)."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import polars as pl

from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import PERIOD_HOURS, periods_between, periods_in_day
from gridshare.contracts.errors import InputError, suggestion
from gridshare.contracts.exemptions import tables as e
from gridshare.methods.exemptions.figures import Figure, Plant, Values, at_least, fact, lacking, worked
from gridshare.methods.sums import exact_sum, total

PARAMETERS = ("exemption_load_factor_years", "exemption_least_coverage")
_DAY, _POINT = pl.col("trading_date"), pl.col("point_of_connection")


def load_factors(plants: pl.DataFrame, generation: pl.DataFrame, values: Values) -> pl.DataFrame:
    rows = []
    for plant in plants.drop_nulls("gen_code").iter_rows(named=True):
        own = generation.filter(pl.col("plant").str.to_lowercase() == plant["gen_code"])
        if own.is_empty():
            continue
        last = plant["measured_to"] or own.select(_DAY.max()).item()
        years_back = f"-{values['exemption_load_factor_years']}y"
        spans = {e.TEST_PERIOD: (pl.select(pl.lit(last).dt.offset_by("1d").dt.offset_by(years_back)).item(), last)}
        spans |= {str(y): (date(y, 1, 1), date(y, 12, 31)) for y in own["trading_date"].dt.year().unique().sort()}
        rows += [{"span": span} | _measured(plant, own, *days) for span, days in spans.items()]
    return e.EXEMPTION_LOAD_FACTORS.frame(rows)


def _measured(plant: Plant, generation: pl.DataFrame, first: date, last: date) -> dict[str, Any]:
    readings = generation.filter(_DAY.is_between(first, last))
    # A period that lacks one of the plant's meters is a gap, or it would look like a period of low output.
    whole = (
        readings.group_by(PERIOD)
        .agg(exact_sum("energy_mwh"), points=_POINT.n_unique(), blanks=pl.col("energy_mwh").null_count())
        .filter(points=readings["point_of_connection"].n_unique(), blanks=0)
    )
    periods = pl.select(periods_between(pl.lit(first), pl.lit(last).dt.offset_by("1d"))).item()
    used, energy = whole.height, total(whole["energy_mwh"])
    # The load factor is recorded energy over whole days (56). The bounds allow for blanks within them.
    hours = whole.select(periods_in_day(_DAY.unique()).sum()).item() * PERIOD_HOURS
    row = {
        "plant": plant["plant"],
        "first_date": first,
        "last_date": last,
        "periods": periods,
        "periods_used": used,
        "hours": hours,
        "coverage_pct": 100 * used / periods,
        "energy_mwh": energy,
        "synthetic": readings["synthetic"].any(),
    }
    if not used or plant["capacity_mw"] is None:
        return row
    at_capacity = energy / (plant["capacity_mw"] * PERIOD_HOURS)  # in periods
    if at_capacity > used * (1 + 1e-9):
        raise InputError(
            f"{plant['place']}: {plant['gen_code']} averaged {energy / used / PERIOD_HOURS:,.1f} MW from {first} to "
            f"{last}, which is above its capacity_mw of {plant['capacity_mw']:g}. Correct capacity_mw or gen_code."
        )
    return row | {
        "load_factor_pct": 100 * energy / (plant["capacity_mw"] * hours),
        "least_pct": 100 * at_capacity / periods,
        "most_pct": 100 * (at_capacity + periods - used) / periods,
    }


def load_factor(plant: Plant, measured: pl.DataFrame, gen_codes: Sequence[str], values: Values) -> Figure:
    """The plant's own figure, or that of its test period in `measured`."""
    if plant["load_factor_pct"] is not None:
        given = Figure(plant["load_factor_pct"], basis="The load factor is as given")
        year = fact(plant, "electricity_mwh"), fact(plant, "capacity_mw")
        made = worked(lambda mwh, mw: 100 * mwh / mw / values["exemption_hours_per_year"], *year)
        return at_least(given, made, "load_factor_pct", "electricity_mwh and capacity_mw")
    if plant["gen_code"] is None:
        return Figure(missing=("load_factor_pct or gen_code",))
    missing = lacking(plant, "capacity_mw", "measured_to")
    if (own := measured.filter(plant=plant["plant"], span=e.TEST_PERIOD)).is_empty():
        hint = suggestion(plant["gen_code"], gen_codes).strip()
        return Figure(missing=(*missing, f"Generation_MD for {plant['gen_code']}" + (f" ({hint})" if hint else "")))
    row, least = own.row(0, named=True), values["exemption_least_coverage"]
    if row["periods_used"] / row["periods"] < least:
        missing += (f"generation for {least * 100:g}% of the test period",)
    basis = (
        f"Generation of {plant['gen_code']} in {row['periods_used']:,} of the {row['periods']:,} trading periods "
        f"from {row['first_date']} to {row['last_date']}"
    )
    bounds = () if row["load_factor_pct"] is None else (row["least_pct"], row["most_pct"])
    # Zeros from before it was built would dilute the average.
    young = row["first_date"].year < (plant["commissioned_year"] or 0)
    unproven = ("a test period that starts no earlier than commissioned_year",) * young
    return Figure(row["load_factor_pct"], missing, bounds, basis, row["synthetic"], unproven)
