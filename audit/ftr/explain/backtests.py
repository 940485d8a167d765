"""The FTR back-tests, unfolded to the outages, the rentals and each day's price differences."""

from dataclasses import replace

import polars as pl

from gridshare.audit.explain.derivation import Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.audit.ftr.explain.outages import listed_as
from gridshare.contracts.calendar import PERIOD_HOURS, month_of
from gridshare.contracts.ftr import backtests as t
from gridshare.contracts.ftr.outages import LATEST_OUTAGES, OUTAGE
from gridshare.methods.sums import exact_sum

_PER_MW = "$/MW"


def _labelled(row: Row) -> list[str]:
    return ["It rests on SYNTHETIC data."] * row["synthetic"]


@explains_table(t.OUTAGE_PRICE_IMPACTS.name)
def price_impact(run: Run, row: Row) -> Derivation:
    average = [
        Derivation("Average price difference", row["average_nzd_per_mwh"], "$/MWh"),
        Derivation("Duration", row["half_hours"], "half hours"),
        Derivation("Hours in a trading period", PERIOD_HOURS),
    ]
    terms = [
        Derivation("Price difference, over the hours of the outage", row["difference_nzd_per_mw"], _PER_MW),
        derived("At the average difference", "product", average, unit=_PER_MW),
    ]
    return derived(
        f"Price impact of outage {row['outage_id']} of {row['outage_block']}",
        "difference",
        terms,
        row["impact_nzd_per_mw"],
        unit=_PER_MW,
        paragraph="FTR grid policy, 3.1.1",
        notes=[listed_as(run.rows(LATEST_OUTAGES, **{name: row[name] for name in OUTAGE})[0]), *_labelled(row)],
    )


@explains_table(t.PRICE_IMPACT_BY_DURATION.name)
def impact_of_duration(run: Run, row: Row) -> Derivation:
    shortest, longest = row["from_half_hours"], row["to_half_hours"]
    outages = run.read(t.OUTAGE_PRICE_IMPACTS).filter(pl.col("half_hours").is_between(shortest, longest))
    each = [
        Derivation(f"Outage {outage_id} of {block}", impact, _PER_MW)
        for outage_id, block, impact in outages.select("outage_id", "outage_block", "impact_nzd_per_mw").rows()
    ]
    return derived(
        f"Price impact in an average month, of outages of {shortest} to {longest} half hours",
        "ratio",
        [derived("Price impacts", "sum", each, unit=_PER_MW), Derivation("Months of prices", row["priced_months"])],
        row["monthly_impact_nzd_per_mw"],
        unit=_PER_MW,
        paragraph="FTR grid policy, Figure 7",
        notes=_labelled(row),
    )


@explains_table(t.REVENUE_ADEQUACY.name)
def month_of_adequacy(run: Run, row: Row) -> Derivation:
    prices = run.read(t.HUB_PRICE_DIFFERENCES).filter(month_of(pl.col("trading_date")) == row["month"])
    paid = exact_sum(pl.col("difference_nzd_per_mwh").abs()) * PERIOD_HOURS
    days = [
        Derivation(str(day), value, _PER_MW)
        for day, value in prices.group_by("trading_date").agg(paid).sort("trading_date").rows()
    ]
    given = run.user_rows(t.RENTALS, month=row["month"])[0]
    default = run.settings("ftr_backtest_capacity_mw") if given["capacity_mw"] is None else []
    terms = [
        Derivation("Capacity", row["capacity_mw"], "MW", parameters=default),
        derived("Hedge value, both ways", "sum", days, row["hedge_value_nzd_per_mw"], unit=_PER_MW, folded=True),
    ]
    funds = [
        Derivation("Rentals", row["rentals_nzd"], "$", notes=[given["place"]]),
        derived("FTR payments", "product", terms, row["payments_nzd"], unit="$"),
    ]
    label, notes = f"Scaling of FTR payments in {row['month']}", _labelled(row)
    if row["adequate"]:
        surplus = derived("Surplus", "difference", funds, unit="$")
        notes = ["The rentals cover the payments, so these are not scaled.", *notes]
        return Derivation(label, row["scaling"], children=[heading("Revenue adequacy", [surplus])], notes=notes)
    return derived(label, "ratio", funds, row["scaling"], paragraph="FTR grid policy, 2.2", notes=notes)


@explains_table(t.REVENUE_ADEQUACY_OBJECTIVE.name)
def objective(run: Run, row: Row) -> Derivation:
    months = [each for each in run.rows(t.REVENUE_ADEQUACY) if row["span"] in (t.ALL_MONTHS, each["month"][:4])]
    each = [replace(month_of_adequacy(run, month), folded=True, notes=()) for month in months]
    short = ", ".join(month["month"] for month in months if not month["adequate"]) or "none"
    return derived(
        f"Mean scaling of FTR payments: {row['span']}",
        "ratio",
        [derived("The months' scaling", "sum", each), Derivation("Months", row["months"])],
        row["mean_scaling"],
        paragraph="FTR grid policy, 2.1",
        parameters=run.settings("ftr_months_per_inadequacy", "ftr_scaling_objective"),
        notes=[f"Months of Revenue Inadequacy: {short}.", *_labelled(row)],
    )
