"""Making a forecast, and saying what it rests on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl

from gridshare.audit.report import formats
from gridshare.audit.simple.forecast import reading
from gridshare.audit.simple.forecast.programme import read_programme
from gridshare.contracts.base import Contract
from gridshare.contracts.charges.adjustments import NEW_CUSTOMER
from gridshare.contracts.errors import InputError, StoreError, some_of, suggestion
from gridshare.contracts.labels import data_label, in_words
from gridshare.contracts.settings import DEMAND_SCALING
from gridshare.contracts.simple.forecast import FIGURES, FORECAST_ALLOCATIONS, FORECAST_CHARGES
from gridshare.contracts.simple.tables import ALLOCATIONS, MEMBERSHIPS, MONTHLY_SMC
from gridshare.methods.parameters import parameter_values
from gridshare.methods.simple import forecast_ranges as ranges
from gridshare.methods.simple.forecast import Outcomes, Plan, missing_days, outcomes
from gridshare.methods.simple.forecast_history import History
from gridshare.warehouse.snapshot import Snapshot

UNFORESEEN = (
    "A forecast cannot foresee new plant and load, closures, steady growth, new regions, a year much drier than any in "
    "hand, or changes to the transmission pricing methodology (TPM). Any of these can take a figure outside its range. "
    "In back-tests, the ranges of small benefits that come only in a drought were often too narrow."
)
_MOST_LINES = 8


@dataclass(frozen=True)
class Forecast:
    """`charges` is empty without a programme. A figure that the data cannot give is null, and `basis` says why."""

    allocations: pl.DataFrame
    charges: pl.DataFrame
    window: tuple[date, date]
    basis: list[str]  # how much is in hand, and what the range means or why there is none
    notes: list[str]

    @property
    def text(self) -> str:
        """The short answer. Dollars come first, a pricing year at a time."""
        lines = [*self.basis]
        for (year,), rows in self.charges.rename(lambda name: name.removesuffix("_nzd")).group_by(
            "pricing_year", maintain_order=True
        ):
            lines += _listed(
                f"Charges for the programme in {year}", rows, pl.col("customer"), formats.dollars, "so_far"
            )
        name = pl.format("{} in {}", "customer", "investment_region")
        widest = pl.col("high") - pl.col("low")
        title = (
            "Allocations, least certain first" if self.allocations.select((widest > 0).any()).item() else "Allocations"
        )
        lines += _listed(title, self.allocations, name, formats.percent, widest)
        return "\n".join(
            [*lines, "Notes", *(f"  {note}" for note in [*in_words(self.allocations["data"]), *self.notes])]
        )

    def __str__(self) -> str:
        return self.text


def _listed(title: str, rows: pl.DataFrame, name: pl.Expr, write: formats.Format, by: pl.Expr | str) -> Iterator[str]:
    yield title
    first = rows.sort(by, "so_far", descending=True, maintain_order=True).head(_MOST_LINES)
    for who, so_far, central, low, high in first.select(name, *FIGURES).rows():
        ahead = "" if central is None else f"; forecast {write(central)}"
        yield f"  {who}: {write(so_far)} so far{ahead}" + ("" if low is None else f" ({write(low)} to {write(high)})")
    if rows.height > _MOST_LINES:
        yield f"  ... and {rows.height - _MOST_LINES:,} more"


def forecast(
    run: Snapshot,
    programme: Path | pl.DataFrame | None = None,
    *,
    customer: str | None = None,
    data_from: date | None = None,
    data_to: date | None = None,
    parameters: Mapping[str, Any] | None = None,
) -> Forecast:
    """The dates give the window of a study in no named period. `parameters` replaces those named forecast_*."""
    tables = run.tables
    if any(table.name not in tables for table in (ALLOCATIONS, MONTHLY_SMC, MEMBERSHIPS)):
        raise StoreError(f"{run.root} lacks the simple method's tables for a forecast. Run it on market data first.")
    if others := [name for name in parameters or {} if not name.startswith("forecast_")]:
        raise InputError(
            f"A forecast keeps the run's parameters. Set {some_of(others)} in gridshare.toml, and run again."
        )
    values = parameter_values(dict(parameters or {})) | tables.recorded_values()
    bbis = None if programme is None else read_programme(programme, tables, values)
    record, so_far, share = reading.record_of(tables), tables.read(ALLOCATIONS), values["forecast_range_share"]
    plan = reading.plan_of(tables, record, *reading.window_of(run, record, data_from, data_to))
    missing, (lenders, notes) = missing_days(record, plan), reading.lenders(run)

    history = History(
        [record, *map(reading.record_of, lenders.values() if missing.height else [])], values["forecast_month_share"]
    )
    behind = history.years_behind(missing)
    found = outcomes(record, history, plan, values, values[DEMAND_SCALING]) if behind and all(behind.values()) else None
    shares = ranges.allocations(so_far, found, share)
    dollars = None if bbis is None else ranges.charges(bbis, shares, found, share)
    if not behind:
        shares, dollars = ranges.settled(shares), None if dollars is None else ranges.settled(dollars)

    labels = [so_far["data"][0]]
    for at, (name, other) in enumerate(lenders.items(), 1):
        if months := history.drawn.filter(record=at).height:
            labels.append(other.read(ALLOCATIONS)["data"][0])
            notes.append(
                f"The published period {name} lends {formats.count(months, 'month')}. They show how years vary, and "
                "set the level only of a month of the year that this study has not seen."
            )
    notes += _cautions(found, plan, record.daily["trading_date"].sort()[-1]) if found else []
    if customer is not None and customer not in shares["customer"]:
        raise InputError(f"{customer} has no allocation in {run.root}.{suggestion(customer, shares['customer'])}")
    if dollars is not None:
        notes.append("Dollars are for the programme alone. BBIs that are already commissioned keep their own factors.")
        if customer is not None and customer not in dollars["customer"]:
            notes.append(f"{customer} pays nothing for this programme.")
        dollars = dollars.rename({name: f"{name}_nzd" for name in FIGURES})
    in_hand = min(record.weights.height, record.counted.height) / plan.weights.height

    def finished(contract: Contract, rows: pl.DataFrame | None) -> pl.DataFrame:
        if rows is None:
            return contract.empty()
        rows = rows.with_columns(coverage=min(in_hand, 1.0), data=pl.lit(data_label(labels)))
        contract.validate(rows := contract.conform(rows).sort(contract.key))
        return rows if customer is None else rows.filter(customer=customer)

    basis = [
        f"The run has data for {formats.percent(in_hand)} of the window from {formats.day(plan.first)} to "
        f"{formats.day(plan.last)}.",
        _meaning(behind, share, values["forecast_month_share"]),
    ]
    frames = finished(FORECAST_ALLOCATIONS, shares), finished(FORECAST_CHARGES, dollars)
    return Forecast(*frames, (plan.first, plan.last), basis, [*notes, UNFORESEEN])


def _meaning(behind: Mapping[int, int], share: float, least: float) -> str:
    if not behind:
        return "Nothing is missing, so these are the finished figures, and each range has no width."
    if (fewest := min(behind.values())) > 1:
        wide = " Two years say little about how years vary, so the ranges are wide." * (fewest == 2)
        return (
            f"Each range is meant to hold the finished figure {100 * share:g}% of the time, judged by {fewest} years "
            f"of data for each missing month of the year{' or more' * (max(behind.values()) > fewest)}.{wide}"
        )
    names = [formats.month(date(2000, month, 1)).split()[0] for month, years in behind.items() if years == fewest]
    which = "each month of the year" if len(names) == 12 else ", ".join(names)
    fault = (
        f"There is NO RANGE, because {which} has been seen only once, and one year cannot show how years vary."
        if fewest
        else f"There is NO FORECAST, because {which} has never been seen. The figures so far may not be typical."
    )
    return (
        f"{fault} A range needs each month twice, with data for {100 * least:g}% of its trading periods. Add data, or "
        "publish an earlier period with the same regions in this folder."
    )


def _cautions(found: Outcomes, plan: Plan, last: date) -> Iterator[str]:
    arrivals = plan.events.filter(pl.col("date").is_between(last, plan.last, closed="right"), kind=NEW_CUSTOMER)
    unknown = arrivals.join(found.customers, on="customer", how="anti")["customer"].unique().sort().to_list()
    for names, text in (
        (found.closed, "These nodes have long had no volume, and are taken to have closed"),
        (
            found.quiet,
            "These nodes had no volume in the last month, and are taken to go on. If one has closed, give it a "
            "to_date in customers.csv",
        ),
        (found.young, "These nodes have under two years of data, so their customers' ranges are too narrow"),
        (
            unknown,
            "These new customers have no volume to draw on, and are left out. Give their IRAs in ira_estimates.csv",
        ),
    ):
        if names:
            yield f"{text}: {some_of(names, 5)}."
