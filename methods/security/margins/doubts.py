"""Warnings about margins that can be worked out, but may not be what the user meant."""

from collections.abc import Iterator

import polars as pl

from gridshare.contracts.errors import some_of
from gridshare.contracts.security import margins as m
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.security.margins.cases import fed_by_inflows
from gridshare.methods.security.margins.terms import Balance
from gridshare.methods.security.margins.winter import gwh_per_mw
from gridshare.methods.sums import exact_sum

_ISLAND = [*m.CASE, "island"]
_MOST_CASES = 3


def _cases(rows: pl.DataFrame) -> str:
    names = [f"{scenario} {year}" for scenario, year in rows.select(m.CASE).unique().sort(m.CASE).rows()]
    return some_of(names, _MOST_CASES)


def _lacking_winters(cases: pl.DataFrame) -> Iterator[Doubt]:
    every = cases.select("scenario").unique().join(cases.select("year").unique(), how="cross")
    absent = every.join(cases, on=m.CASE, how="anti").sort(m.CASE)
    for scenario, years in absent.group_by("scenario", maintain_order=True).agg("year").rows():
        yield Doubt(
            f"Scenario {scenario} has no margins in {', '.join(map(str, years))}, though another scenario has. To "
            "compare them over the same winters, add both islands' demand to margin_demand.csv. A row with a blank "
            "scenario serves every scenario that lacks its own.",
            Code.SCENARIO_LACKS_WINTERS,
        )


def doubts(balance: Balance, components: pl.DataFrame, curve: pl.DataFrame) -> Iterator[Doubt]:
    yield from _lacking_winters(balance.cases)
    plant = balance.plant
    if unused := sorted(balance.deratings.join(plant, on="scheme", how="anti")["scheme"]):
        yield Doubt(
            f"No plant in service matches {', '.join(unused)} in scheme_deratings, so the winter margins leave out "
            "those deratings (paragraphs 3.4 and 3.7 of the security standards). If a scheme is there under other "
            "names, fill in scheme in margin_plant.csv.",
            Code.UNUSED_DERATING,
        )
    if (dry := balance.cases.join(plant.filter(kind=m.CONTROLLED, island="SI"), on=m.CASE, how="anti")).height:
        yield Doubt(
            f"The South Island has no controlled hydro in {_cases(dry)}, yet the energy margins count its storage.",
            Code.NO_CONTROLLED_HYDRO,
        )

    fed = fed_by_inflows(plant).group_by(_ISLAND).agg(exact_sum("capacity_mw"))
    added = plant.filter(kind=m.UNCONTROLLED).drop_nulls(m.WINTER).join(fed, on=_ISLAND, how="semi")
    if added.height:
        yield Doubt(
            f"The winter_gwh of {', '.join(added['plant'].unique().sort())} is added to the island's inflows. Leave "
            "it blank for any station that the inflows already cover, or it counts twice.",
            Code.INFLOWS_COUNTED_TWICE,
        )
    most = pl.col("capacity_mw") * gwh_per_mw(balance.values)
    if (over := fed.join(balance.inflows, on="island").filter(pl.col(m.WINTER) > most)).height:
        yield Doubt(
            f"Winter inflows in {' and '.join(over['island'].unique().sort())} are more than the hydro plant listed "
            f"can generate, in {_cases(over)}. They all count: check margin_plant.csv for missing plant.",
            Code.INFLOWS_EXCEED_PLANT,
        )

    surplus, (start, least) = components.filter(side=m.SOUTH), curve.sort("surplus_mw").row(0)[:2]
    if (short := surplus.filter(exact_sum("amount").over(m.CASE) < start)).height:
        yield Doubt(
            f"In {_cases(short)}, the South Island surplus less its offset is below {start:g} MW, where the "
            f"contribution curve starts. It contributes {least:g} MW, so the capacity margin ignores any draw on the "
            "North Island. To allow for one, add points in south_island_contribution.csv.",
            Code.SURPLUS_BELOW_CURVE,
        )
