"""The example's made-up grid, customers and BBIs, which all its modules share.

south island                 north island
LAK2201 --- STH2201 =HVDC= MID2201 --- NTH2201 --- CST1101
"""

from dataclasses import dataclass
from datetime import date

import polars as pl

LAKE, SOUTH, MIDDLE, NORTH, COAST = NODES = ("LAK2201", "STH2201", "MID2201", "NTH2201", "CST1101")
ISLANDS = {LAKE: "SI", SOUTH: "SI", MIDDLE: "NI", NORTH: "NI", COAST: "NI"}


@dataclass(frozen=True)
class Connection:
    """A customer at a node, and its mean MW there. At a shared node, `share` is its part in customers.csv."""

    customer: str
    kind: str
    node: str
    offtake_mw: float = 0.0
    injection_mw: float = 0.0
    share: float = 1.0


CONNECTIONS = (
    Connection("Example Hydro", "generator", LAKE, injection_mw=700),
    Connection("Example Smelter", "industrial", SOUTH, offtake_mw=240, share=0.6),
    Connection("Example South Lines", "distributor", SOUTH, offtake_mw=160, share=0.4),
    Connection("Example Wind and Gas", "generator", MIDDLE, injection_mw=300),
    Connection("Example City Lines", "distributor", NORTH, offtake_mw=490, share=0.98),
    Connection("Example Battery", "battery", NORTH, offtake_mw=10, share=0.02),
    Connection("Example Coast Lines", "distributor", COAST, offtake_mw=75, share=0.75),
    Connection("Example Mill", "industrial", COAST, offtake_mw=25, share=0.25),
)

DECISION_DATE = date(2026, 10, 1)
CAPACITY_YEARS = range(2021, 2026)  # CMP B
COMMISSIONED = date(2027, 6, 30)
MODELLED_YEARS = range(2028, 2048)  # the calculation period
PRICING_YEAR = "2028/29"
SCENARIOS = {"Reference": 0.6, "Growth": 0.4}  # and their weights

SIMPLE = "Coast transformer"
RESILIENCY = "Northern voltage stability"
CLAUSE_51 = "Lake line upgrade"
CLAUSE_52 = "Northern line upgrade"
RELIABILITY = "Second coast circuit"
ANCILLARY = "Northern reactive plant"
HISTORICAL = "Old interisland link"


def bbis() -> pl.DataFrame:
    standard = {"commissioned": COMMISSIONED, "decision_date": DECISION_DATE}
    rows = [
        {"bbi": SIMPLE, "covered_cost_nzd": 400_000, "value_nzd": 5_000_000, "investment_region": "COAST_LV"},
        {"bbi": RESILIENCY, "covered_cost_nzd": 4_000_000, "value_nzd": 50_000_000, "need": "cascade failure"},
        {"bbi": CLAUSE_51, "covered_cost_nzd": 8_000_000, "value_nzd": 100_000_000, "need": "market", "clause": 51},
        {"bbi": CLAUSE_52, "covered_cost_nzd": 12_000_000, "value_nzd": 150_000_000, "need": "market", "clause": 52},
        {"bbi": RELIABILITY, "covered_cost_nzd": 2_400_000, "value_nzd": 30_000_000, "need": "reliability"},
        {"bbi": ANCILLARY, "covered_cost_nzd": 2_000_000, "value_nzd": 25_000_000, "need": "ancillary"},
        {"bbi": HISTORICAL, "covered_cost_nzd": 20_000_000, "need": "historical"},
    ]
    dated = [row if row["bbi"] in (SIMPLE, HISTORICAL) else row | standard for row in rows]
    table = pl.DataFrame(dated).with_columns(
        pricing_year=pl.lit(PRICING_YEAR), peak=pl.when(pl.col("bbi") == RELIABILITY).then(True)
    )
    return table.select("bbi", "pricing_year", pl.exclude("bbi", "pricing_year"))
