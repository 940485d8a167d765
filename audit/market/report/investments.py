"""What the market model finds for each BBI: who gains, what binds, how firm the shares are, and what is built."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Choice, Field, Picker, Section, Text, data_in, table
from gridshare.audit.report.formats import number, percent
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.standard.market import COUNTERFACTUAL, FACTUAL
from gridshare.methods.market.summaries import hours_binding
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.tables import Tables

ORDER = 26
_MOST_CUSTOMERS = 15
_MEANING = (
    "Gridshare's market model runs the power system with the investment and without it, through the same years of "
    "inflows. The difference is the benefit. Transpower uses another model, so its figures will differ from these."
)
_RANGES = (
    "A range shows how far a share could move with another sample of inflow years, 19 times in 20. It does not cover "
    "the error of training, or any doubt about demand, costs or new plant."
)
_GAINS = {
    "consumers_nzd": "Consumers gain",
    "producers_nzd": "Generators gain",
    "rent_nzd": "Congestion rent rises",
    "saving_nzd": "Costs fall in all",
}


def section(tables: Tables) -> Section | None:
    if not tables.rows(o.SURPLUS_CHANGES.name):
        return None
    choices = [Choice(bbi, _bbi(tables, bbi)) for bbi in tables.read(o.CASES)["bbi"].unique().sort()]
    blocks = [Text(_MEANING), Picker("Investment", choices)]
    return Section("modelled-investments", "Modelled investments", blocks, data_in(tables.read(o.RANGES)))


def _bbi(tables: Tables, bbi: str) -> list[Block]:
    changes, ranges, builds, relieved, cases = (
        tables.read(each).filter(bbi=bbi) for each in (o.SURPLUS_CHANGES, o.RANGES, o.BUILDS, o.RELIEVED, o.CASES)
    )
    gains = changes.group_by("scenario").agg(exact_sum(name) / pl.len() for name in _GAINS).sort("scenario")
    millions = {name: Field(heading, number(1, scale=1e-6, signed=True)) for name, heading in _GAINS.items()}
    hours = {"constraint": Field("Constraint"), COUNTERFACTUAL: Field("Without it", number(1))}
    shares = {"allocation": Field("Share", percent, bar=True), "low": Field("From", percent)}
    loadings = {"before_pct": Field("Without it", number(0, "%")), "after_pct": Field("With it", number(0, "%"))}
    largest = ranges.sort(-pl.col("allocation"), "customer").head(_MOST_CUSTOMERS)
    return [
        table(gains, {"scenario": Field("Scenario")} | millions, "Who gains, in $m a year before discounting"),
        table(
            hours_binding(tables.read(r.BINDING).join(cases, on="policy")),
            hours | {FACTUAL: Field("With it", number(1))},
            "Hours a year at the limit, as a mean of the scenarios",
        ),
        table(
            largest,
            {"customer": Field("Customer")} | shares | {"high": Field("To", percent)},
            "The largest shares, with their sampling ranges",
        ),
        *[Text(_RANGES, "note")] * bool(ranges.height),
        *([_built(builds)] if builds.height else []),
        table(
            relieved.sort(-pl.col("before_pct"), "branch").with_columns(pl.col("contingency").fill_null("None")),
            {"branch": Field("Branch"), "contingency": Field("After the loss of")} | loadings,
            "The highest loading of each branch that it relieves, on the study's meters",
            folded=True,
        ),
    ]


def _built(builds: pl.DataFrame) -> Block:
    name = pl.format("{}, {}", "scenario", "case") if builds["case"].n_unique() > 1 else pl.col("scenario")
    totals = builds.group_by("technology", name=name).agg(exact_sum("capacity_mw")).sort("technology", "name")
    wide = totals.pivot("technology", index="name", values="capacity_mw").fill_null(0).sort("name")
    series = {column.name.capitalize(): column.to_list() for column in wide.drop("name")}
    return charts.bar("New plant by the last year", wide["name"].to_list(), series, "MW", 0)
