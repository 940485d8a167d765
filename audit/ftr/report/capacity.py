"""The indicative inter-hub capacity of each FTR period, what limits it, and the HVDC limits."""

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Choice, Facts, Field, Picker, Section, Table, Text, table
from gridshare.audit.report.formats import Format, day, number, percent, whole
from gridshare.contracts.ftr import capacity as c
from gridshare.methods.ftr.capacity import in_plain_words
from gridshare.methods.ftr.hvdc import FLAGS
from gridshare.warehouse.tables import Tables

ORDER = 79
_MOST_ROWS = 24
_MONTH = Field("Month")
_CAPACITY = {
    "month": _MONTH,
    "way": Field("Transfer"),
    "capacity_mw": Field("Capacity, MW", number(1)),
    "unscaled_mw": Field("Before scaling, MW", number(1)),
    "cause": Field("Limited by"),
    "hvdc_flag": Field("HVDC flag", whole),
    "branches_removed": Field("Branches removed", whole),
}
_LIMITS = {
    "cause": Field("Limit"),
    "limit_mw": Field("Rating or limit, MW", whole),
    "flow": Field("Flow for each MW sent", number(3)),
    "transfer_mw": Field("Reached at, MW", number(1)),
}
_SCALING = {
    "month": _MONTH,
    "filed": Field("Outage File"),
    "rentals": Field("Rentals", percent),
    "short_outages": Field("Short outages", percent),
    "unplanned_outages": Field("Unplanned outages", percent),
    "losses": Field("Losses", percent),
    "rule_12_factor": Field("Product, rounded", percent),
    "auction_learning": Field("Auction learning", percent),
    "scaling_factor": Field("Factor", percent),
}


def section(tables: Tables) -> Section | None:
    if c.FTR_HVDC_LIMITS.name not in tables:
        return None
    capacity, scaling = tables.read(c.INTER_HUB_CAPACITY), tables.read(c.FTR_SCALING)
    blocks: list[Block] = [
        *(_capacity(tables, _labelled(capacity)) if capacity.height else _without_a_grid(scaling)),
        Text("This follows the FTR Manager's grid policy of November 2014, which may not be today's.", "note"),
        table(
            scaling.with_columns(filed=pl.when("has_outage_file").then(pl.lit("yes")).otherwise(pl.lit("no"))),
            _SCALING,
            "Capacity scaling factor",
            folded=scaling.height > _MOST_ROWS,
        ),
        _hvdc(tables.read(c.FTR_HVDC_LIMITS), "HVDC limits for the FTR grid, before scaling (Rule 20)"),
        _hvdc(tables.read(c.FTR_NORMAL_HVDC_LIMITS), "HVDC limits for the normal grid configuration (Rule 21)"),
    ]
    data = frozenset({"synthetic"} if capacity["synthetic"].any() else ())
    return Section("ftr-capacity", "FTR grid capacity", blocks, data)


def _span(values: pl.Series, write: Format) -> str:
    return " to ".join(dict.fromkeys(map(write, (values.min(), values.max()))))


def _without_a_grid(scaling: pl.DataFrame) -> list[Block]:
    return [
        Facts({"Capacity scaling factor": _span(scaling["scaling_factor"], percent)}),
        Text("There is no case archive, so there is no capacity between the hubs. Add one to the study."),
    ]


def _labelled(rows: pl.DataFrame) -> pl.DataFrame:
    causes = pl.Series([in_plain_words(row) for row in rows.iter_rows(named=True)])
    return rows.with_columns(cause=causes, way=pl.format("{} to {}", "from_hub", "to_hub"))


def _capacity(tables: Tables, capacity: pl.DataFrame) -> list[Block]:
    case, months = tables.read(c.FTR_CASE).row(0, named=True), capacity["month"].unique().sort().to_list()
    ways = capacity.partition_by("way", as_dict=True)
    series = {str(way): rows["capacity_mw"].to_list() for (way,), rows in ways.items()}
    limits = _labelled(tables.read(c.INTER_HUB_LIMITS)).with_columns(flow=pl.col("flow_per_mw").abs())
    choices = [
        Choice(f"{month}, {way}", _limits(rows, capacity.filter(month=month, way=way)["out_in_turn"][0]), str(way))
        for (month, way), rows in limits.sort("way", "month", "rank").partition_by("month", "way", as_dict=True).items()
    ]
    least = capacity.sort(pl.col("capacity_mw").round(6), *c.INTER_HUB_CAPACITY.key).row(0, named=True)
    return [
        Facts({str(way): f"{_span(rows['capacity_mw'], whole)} MW" for (way,), rows in ways.items()}),
        Text(
            f"These are the capacities for FTRs {'from ' if months[1:] else 'in '}{_span(capacity['month'], str)}. The "
            f"lowest is {least['way']} in {least['month']}. What limits it: {least['cause']}."
        ),
        Text(
            "Each capacity is the most that can be sent, ignoring losses, without an overload if any one circuit "
            f"fails, times the capacity scaling factor. The grid is that of {day(case['trading_date'])}, period "
            f"{case['trading_period']}, less each month's relevant outages."
        ),
        *([charts.line("Indicative inter-hub capacity", months, series, "FTR period", "MW")] if months[1:] else []),
        table(capacity, _CAPACITY, "Capacity, and what limits it", folded=capacity.height > _MOST_ROWS),
        Picker("Month and transfer", choices),
    ]


def _limits(rows: pl.DataFrame, out_in_turn: str | None) -> list[Block]:
    worst = f"Of the parallel circuits that are out in turn, the worst case has these out: {out_in_turn}."
    return [table(rows, _LIMITS, "The tightest limits, before scaling"), *[Text(worst, "note")] * bool(out_in_turn)]


def _hvdc(limits: pl.DataFrame, title: str) -> Table:
    last, first = limits["to_date"].drop_nulls()[0], limits["from_date"].drop_nulls()[0]
    eras = {c.PRE_STATCOM: f"to {day(last)}", c.POST_STATCOM: f"from {day(first)}"}
    columns = [(era, direction) for era in eras for direction in c.DIRECTIONS]
    found = {tuple(key): mw for *key, mw in limits["flag", "era", "direction", "limit_mw"].rows()}
    rows = [
        [flag, poles + ", with a bipole outage" * interrupted, *(found[flag, *column] for column in columns)]
        for flag, (poles, interrupted) in FLAGS.items()
        if flag in limits["flag"]
    ]
    figures = [Field(f"{direction.capitalize()} {eras[era]}, MW", whole) for era, direction in columns]
    return Table(title, [Field("Flag"), Field("Configuration"), *figures], rows)
