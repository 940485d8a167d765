"""The winter margins against their standards, and a waterfall for each."""

import math

import polars as pl

from gridshare.audit.report import charts
from gridshare.audit.report.blocks import Block, Chart, Choice, Columns, Facts, Field, Picker, Section, Text, table
from gridshare.audit.report.formats import number, whole
from gridshare.contracts.security import margins as m
from gridshare.warehouse.tables import Tables

ORDER = 70
_MOST_ROWS = 12
_NAMES = {
    m.WCM: "North Island capacity margin",
    m.NZ_WEM: "New Zealand energy margin",
    m.SI_WEM: "South Island energy margin",
}
_DEMAND = {
    "island": Field("Island"),
    "h100_mw": Field("H100, MW", whole),
    "h100_mw_basis": Field("From"),
    "winter_gwh": Field("Winter, GWh", whole),
    "winter_gwh_basis": Field("From"),
}


def section(tables: Tables) -> Section | None:
    if m.WINTER_MARGINS.name not in tables:
        return None
    margins, components, demand = map(tables.read, (m.WINTER_MARGINS, m.WINTER_MARGIN_COMPONENTS, m.WINTER_FORECAST))
    below = f"{margins.filter(verdict='below').height:,} of the {margins.height:,}"
    blocks: list[Block] = [
        Text(
            "These follow the Electricity Authority's security standards of 2012, which may not be today's. "
            f"{below} margins are below their standard. "
            "The shortfall and the benefit-cost ratio of further generation are read from the paper's Tables 2 and 3, "
            "and are blank beyond their ends."
        )
    ]
    for margin in m.MARGINS:
        blocks += _by_year(margins.filter(margin=margin), _NAMES[margin])
    choices = [
        Choice(
            f"{year}, {scenario}",
            _winter(*(t.filter(scenario=scenario, year=year) for t in (margins, components, demand))),
            scenario,
        )
        for scenario, year in margins.select(m.CASE).unique(maintain_order=True).rows()
    ]
    data = frozenset({"synthetic"} if margins["synthetic"].any() else ())
    blocks.append(Picker("Winter and scenario", choices))
    return Section("winter-margins", "Winter margins", blocks, data, [f"Winter margins below standard: {below}"])


def _by_year(rows: pl.DataFrame, title: str) -> list[Block]:
    first = rows.row(0, named=True)
    capacity = first["margin"] == m.WCM
    fields = {
        "scenario": Field("Scenario"),
        "year": Field("Year"),
        "value": Field(f"Margin, {first['unit']}", whole if capacity else number(1)),
        "verdict": Field(f"Against {first['standard_low']:g} to {first['standard_high']:g}"),
        "to_standard": Field(f"Needed to reach it, {'MW' if capacity else 'GWh'}", whole),
    }
    if first["margin"] != m.SI_WEM:
        hours, share = Field("Shortfall, hours a year", number(1)), Field("Shortfall, % of demand", number(3))
        fields |= {"shortfall_hours": hours} if capacity else {"shortfall_pct": share}
        fields |= {"benefit_cost_ratio": Field("Benefit-cost ratio", number(2))}
    years = rows["year"].unique().sort().to_list()
    if len(years) == 1:
        return [table(rows, fields, title)]
    years = list(range(years[0], years[-1] + 1, math.gcd(*(year - years[0] for year in years))))  # evenly spaced
    series: dict[str, list[float | None]] = {}
    for (scenario,), own in rows.partition_by("scenario", as_dict=True).items():
        series[str(scenario)] = list(map(dict(own["year", "value"].rows()).get, years))
    for end in ("low", "high"):
        series[f"Standard, {end}"] = [first[f"standard_{end}"]] * len(years)
    chart = charts.line(title, list(map(str, years)), series, "Winter", first["unit"], 0 if capacity else 1)
    return [chart, table(rows, fields, f"{title}: verdicts and shortfalls", folded=rows.height > _MOST_ROWS)]


def _winter(margins: pl.DataFrame, components: pl.DataFrame, demand: pl.DataFrame) -> list[Block]:
    found = {row["margin"]: row for row in margins.iter_rows(named=True)}
    written = {m.WCM: number(0, " MW"), m.NZ_WEM: number(1, "%"), m.SI_WEM: number(1, "%")}
    facts = {_NAMES[k]: write(found[k]["value"]) for k, write in written.items()}
    verdict = "The {} is {verdict} its standard of {standard_low:g} to {standard_high:g}{}."
    verdicts = (verdict.format(_NAMES[k], " MW" if k == m.WCM else "%", **found[k]) for k in m.MARGINS)
    south, counted = components.filter(side=m.SOUTH), components.filter(pl.col("side") != m.SOUTH)
    wcm, national, southern = (
        _waterfall(_NAMES[k], counted.filter(margin=k), "Margin" if k == m.WCM else "Surplus") for k in m.MARGINS
    )
    return [
        Facts(facts),
        Text(" ".join(verdicts)),
        Columns([wcm], [_waterfall("South Island surplus, for the contribution curve", south, "Surplus less offset")]),
        Columns([national], [southern]),
        table(demand, _DEMAND, "Demand, before losses"),
    ]


def _waterfall(title: str, rows: pl.DataFrame, end: str) -> Chart:
    steps = rows.filter(pl.col("amount") != 0)["component", "amount"].rows()
    return charts.waterfall(title, steps, end, rows["unit"][0], 0)
