"""The one comparison of bills, and a year's charge by month. The book has neither, so both are ours."""

import polars as pl

from gridshare.contracts.charges.bills import BILL_CHANGES, DOLLARS
from gridshare.contracts.labels import data_label
from gridshare.methods.charges.apportioning import BBI_YEAR
from gridshare.methods.charges.cents import charges
from gridshare.methods.charges.events import billed_days, first_day
from gridshare.methods.sums import exact_sum

_KEY = list(BILL_CHANGES.key)
Bill = tuple[pl.DataFrame, pl.DataFrame]  # bbi_charges and starting_allocations


def bill_changes(before: Bill, after: Bill) -> pl.DataFrame:
    """The change is taken in moves: the new cost, then the new starting allocations, then the new events.

    Each move is billed in whole cents, so the causes add up exactly, and one that did not change gives exactly 0.
    """
    rows = pl.concat(frame.select(_KEY) for frame in (*before, *after)).unique()
    for when, (billed, starting) in (("old", before), ("new", after)):
        for frame, columns in (
            (billed, {f"{when}_nzd": "charge_nzd", f"{when}_billed": "allocation", f"{when}_cost": "covered_cost_nzd"}),
            (starting, {f"{when}_start": "allocation"}),
        ):
            rows = rows.join(frame.select(*_KEY, **columns), on=_KEY, how="left", nulls_equal=True)
    rows = rows.with_columns(pl.col("old_cost", "new_cost").max().over(BBI_YEAR))
    rows = rows.with_columns(pl.col("^.*_(nzd|billed|start)$").fill_null(0))

    def same(first: str, second: str) -> pl.Expr:
        return (pl.col(first) == pl.col(second)).all().over(BBI_YEAR)

    # The old events keep their effect on each customer, in proportion, so that one that had left stays gone.
    old, was, now = pl.col("old_billed"), pl.col("old_start"), pl.col("new_start")
    scaled = pl.when(was > 0).then(old * now / was).otherwise(old + now)
    moved = (
        pl.when(same("old_start", "new_start"))
        .then(old)
        .when(same("old_start", "old_billed") | (exact_sum(scaled).over(BBI_YEAR) == 0))
        .then(now)
        .otherwise(scaled / exact_sum(scaled).over(BBI_YEAR))
    )
    in_both = pl.col("old_cost").is_not_null() & pl.col("new_cost").is_not_null()
    for name, allocation in (("costed", old), ("refactored", moved)):
        shares = rows.filter(in_both).select(*_KEY, allocation=allocation, covered_cost_nzd="new_cost")
        staged = charges(shares.filter(pl.col("allocation") > 0)).select(*_KEY, pl.col("charge_nzd").alias(name))
        rows = rows.join(staged, on=_KEY, how="left", nulls_equal=True).with_columns(pl.col(name).fill_null(0))

    change = pl.col("new_nzd") - pl.col("old_nzd")
    causes = {
        "due_to_bbis_nzd": pl.when(~in_both).then(change),
        "due_to_cost_nzd": pl.when(in_both).then(pl.col("costed") - pl.col("old_nzd")),
        "due_to_factors_nzd": pl.when(in_both).then(pl.col("refactored") - pl.col("costed")),
        "due_to_events_nzd": pl.when(in_both).then(pl.col("new_nzd") - pl.col("refactored")),
    }
    found = rows.filter(old + pl.col("new_billed") > 0).with_columns(
        before_nzd="old_nzd",
        after_nzd="new_nzd",
        change_nzd=change,
        **{name: part.fill_null(0) for name, part in causes.items()},
        data=pl.lit(label_of(before[0], after[0])),
    )
    return BILL_CHANGES.conform(found).sort(_KEY)


def label_of(*frames: pl.DataFrame) -> str:
    labels = {label for frame in frames for label in frame["data"].unique()}
    return labels.pop() if len(labels) == 1 else data_label(labels)


def by_month(own: pl.DataFrame, starting: pl.DataFrame, history: pl.DataFrame, bbis: pl.DataFrame) -> pl.DataFrame:
    """One customer's charges in monthly instalments, which are equal unless its allocation changes within the year.

    The first three tables have only that customer's rows. A BBI whose pricing year has no dates is left out.
    """
    years = billed_days(_dated(bbis))
    day = pl.col("date")
    days = years.join(own, on=BBI_YEAR).select(*BBI_YEAR, date=pl.date_ranges("start", "end", closed="left"))
    steps = history.sort("date", "step").unique([*BBI_YEAR, "date"], keep="last", maintain_order=True)
    months = (
        days.explode("date")
        .sort("date")
        .join_asof(steps.select(*BBI_YEAR, "date", "after"), on="date", by=BBI_YEAR, check_sortedness=False)
        .join(starting.select(*BBI_YEAR, "allocation"), on=BBI_YEAR, how="left")
        .group_by(*BBI_YEAR, customer=day.dt.strftime("%Y-%m"))
        .agg(weight=exact_sum(pl.coalesce("after", "allocation", 0.0)) / day.dt.month_end().dt.day().first())
        .join(own.select(*BBI_YEAR, covered_cost_nzd=pl.col("charge_nzd").cast(pl.Float64)), on=BBI_YEAR)
    )
    # Rounded, so that equal months tie and the earliest take the spare cents.
    shares = months.with_columns(allocation=(pl.col("weight") / exact_sum("weight").over(BBI_YEAR)).round(14))
    instalments = charges(shares.filter(pl.col("allocation") > 0))
    return instalments.select(*BBI_YEAR, pl.col("charge_nzd").cast(DOLLARS), month="customer").sort(*BBI_YEAR, "month")


def _dated(bbis: pl.DataFrame) -> pl.DataFrame:
    return bbis.with_columns(pl.col("commissioned").max().over("bbi")).filter(first_day(bbis).is_not_null())
