"""From a modelled BBI's benefits to the constraints that bind, and the prices that they separate."""

import polars as pl

from gridshare.audit.explain.derivation import NZD, Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.audit.market.explain.prices import Period, cautions
from gridshare.contracts.market import outlook as o
from gridshare.contracts.market import results as r
from gridshare.contracts.market import system as t
from gridshare.contracts.standard.market import COUNTERFACTUAL, FACTUAL
from gridshare.methods.market.summaries import hours_binding


def what_binds(run: Run, bbi: str, node: str, **when: str | int) -> list[Derivation]:
    """In every `scenario` and `year`, or in one. A BBI that our market model did not solve has nothing."""
    rows = run.read(r.BINDING).join(run.read(o.CASES).filter(bbi=bbi), on="policy").filter(pl.lit(True), **when)
    found = []
    for each in hours_binding(rows).to_dicts():
        own = rows.filter(constraint=each["constraint"], case=COUNTERFACTUAL).sort("rent_nzd", "policy", "year")
        worst = [_at_its_dearest(run, row, node) for row in own.filter(pl.col("hours") > 0).tail(1).to_dicts()]
        label = (
            f"{each['constraint']} is at its limit for {each[COUNTERFACTUAL]:,.1f} hours a year without the BBI, and "
            f"{each[FACTUAL]:,.1f} with it"
        )
        found.append(heading(label, worst, table=r.BINDING.name, folded=not when))
    return [heading("The constraints that bind in the market model", found)] if found else []


def _at_its_dearest(run: Run, row: Row, node: str) -> Derivation:
    period = Period(run, row)
    pools = [period.pools[node]] if node in period.pools else sorted(period.prices)
    prices = [period.price(pool) for pool in pools]
    if congestion := period.congestion(node):
        prices = [derived(f"Price at {node}", "difference", [*prices, *congestion], unit=prices[0].unit)]
    return heading(f"It earns the most in {period}, in {row['policy']}", prices, notes=cautions(row))


@explains_table(r.BINDING.name)
def _binding(run: Run, row: Row) -> Derivation:
    """Shown at the node whose price it moves the most."""
    factors = Period(run, row)[t.FACTORS].filter(constraint=row["constraint"]).sort(pl.col("factor").abs(), "node")
    figures = [Derivation("Hours at its limit", row["hours"]), Derivation("Its rent", row["rent_nzd"], NZD)]
    worst = [_at_its_dearest(run, row, factors["node"].last() or "")] if row["hours"] else []  # type: ignore[arg-type]
    return heading(f"{row['constraint']} in {row['year']}", [*figures, *worst], table=r.BINDING.name)
