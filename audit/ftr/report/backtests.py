"""The FTR back-tests: revenue adequacy against its objective, and the price impact of outages by duration."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Field, Section, Text, table
from gridshare.audit.report.formats import number, percent, whole
from gridshare.contracts.ftr import backtests as t
from gridshare.warehouse.tables import Tables

ORDER = 81
_STEPS_DRAWN = 20


def section(tables: Tables) -> Section | None:
    months, steps = tables.read(t.REVENUE_ADEQUACY), tables.read(t.PRICE_IMPACT_BY_DURATION)
    if months.is_empty() and steps.is_empty():
        return None
    synthetic = months["synthetic"].any() or steps["synthetic"].any()
    mark = " (SYNTHETIC)" * synthetic
    blocks = (_adequacy(tables, months, mark) if months.height else []) + (_impact(steps, mark) if steps.height else [])
    return Section("ftr-backtests", "FTR back-tests", blocks, frozenset(["synthetic"] * synthetic))


def _adequacy(tables: Tables, months: pl.DataFrame, mark: str) -> list[Block]:
    values = tables.recorded_values()
    words = {True: "Met", False: "Not met"}
    spans = tables.read(t.REVENUE_ADEQUACY_OBJECTIVE).with_columns(
        pl.col("meets_primary", "meets_secondary")
        .replace_strict(words, default="Too few months")
        .fill_null("Too few months")
    )
    fields = {
        "span": Field("Year"),
        "months": Field("Months", whole),
        "inadequate_months": Field("Inadequate", whole),
        "mean_scaling": Field("Mean scaling", percent),
        "meets_primary": Field("Primary"),
        "meets_secondary": Field("Secondary"),
        "primary_capacity_mw": Field("Most MW for primary", whole),
        "secondary_capacity_mw": Field("Most MW for secondary", whole),
    }
    series = {
        "Paid for by rentals": months["adequate_capacity_mw"].to_list(),
        "Tested": months["capacity_mw"].to_list(),
    }
    return [
        Text(
            "Option FTRs are taken to be awarded each way between the first two hubs, and paid from rentals alone. The "
            f"primary objective is that at most one month in {values['ftr_months_per_inadequacy']} falls short, and "
            f"the secondary that on average {percent(values['ftr_scaling_objective'])} of payments are met."
        ),
        table(spans, fields, f"The Revenue Adequacy Objective{mark}"),
        charts.line(f"FTR capacity in each month{mark}", months["month"].to_list(), series, "Month", "MW", 0),
    ]


def _impact(steps: pl.DataFrame, mark: str) -> list[Block]:
    steps = steps.with_columns(duration=pl.format("{} to {}", "from_half_hours", "to_half_hours"))
    fields = {
        "duration": Field("Half hours"),
        "outages": Field("Outages", whole),
        "outages_per_month": Field("A month", number(2)),
        "monthly_impact_nzd_per_mw": Field("Impact a month", whole),
        "mean_impact_nzd_per_mw": Field("Mean impact", whole),
        "mean_positive_impact_nzd_per_mw": Field("Mean if positive", whole),
    }
    drawn = steps.head(_STEPS_DRAWN)
    return [
        Text("An outage's price impact is the difference between the hubs' prices while it lasts, above the average."),
        charts.bar(
            f"Price impact in an average month, by duration{', shortest only' * (drawn.height < steps.height)}{mark}",
            [f"{duration} half hours" for duration in drawn["duration"]],
            {"Price impact": drawn["monthly_impact_nzd_per_mw"].to_list()},
            "$/MW",
            0,
        ),
        table(steps, fields, f"Price impact of every duration, $/MW{mark}", folded=True),
    ]
