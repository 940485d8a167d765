"""A winter margin, down to each plant, parameter and row of the forecast."""

from dataclasses import replace

from gridshare.audit.explain.derivation import Derivation, derived, heading, number
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.security import margins as m
from gridshare.methods.security.margins.standards import STANDARDS
from gridshare.methods.security.margins.terms import CONTRIBUTION


def _key(row: Row) -> Row:
    return {name: row[name] for name in m.WINTER_MARGINS.key}


def _term(row: Row, sign: int) -> Derivation:
    if row["factor"] * sign == 1:
        return Derivation(row["item"], row["quantity"], row["unit"], notes=[row["basis"]])
    in_hours = row["unit"] == "GWh" and row["basis"].split(",")[0].endswith("_mw")
    factor = Derivation("Thousands of hours in winter" if in_hours else "Factor", row["factor"] * sign)
    terms, amount = [Derivation(row["basis"], row["quantity"]), factor], row["amount"] * sign
    return derived(row["item"], "product", terms, amount, unit=row["unit"], notes=[row["basis"]], folded=True)


@explains_table(m.WINTER_MARGIN_COMPONENTS.name)
def component(run: Run, row: Row) -> Derivation:
    return _component(run, row, 1)


def _component(run: Run, row: Row, sign: int) -> Derivation:
    """With a `sign` of -1, as a part of demand and not of the margin."""
    stored = run.rows(m.WINTER_MARGIN_TERMS, **_key(row), position=row["position"])
    terms = [_term(term, sign) for term in stored]
    if row["component"] == CONTRIBUTION:
        terms.append(_curve(run, row))
    return derived(
        row["component"],
        "sum",
        terms,
        row["amount"] * sign,
        unit=row["unit"],
        paragraph=row["paragraph"],
        table=m.WINTER_MARGIN_COMPONENTS.name,
        parameters=run.settings(*{term["parameter"] for term in stored} - {None}),
    )


def _side(run: Run, row: Row, side: str, label: str, value: float | None, paragraph: str) -> Derivation:
    rows = run.rows(m.WINTER_MARGIN_COMPONENTS, **_key(row), side=side)
    parts = [_component(run, each, -1 if side == m.DEMAND else 1) for each in rows]
    return derived(label, "sum", parts, value, unit=rows[0]["unit"], paragraph=paragraph)


def _curve(run: Run, row: Row) -> Derivation:
    surplus = _side(run, row, m.SOUTH, "South Island surplus, less the offset", None, "2.6, 2.7")
    points = _around(run.rows(m.SOUTH_ISLAND_CONTRIBUTION), "surplus_mw", surplus.value or 0)
    notes = [f"{p['surplus_mw']:g} MW gives {p['contribution_mw']:g} MW ({p['source']})" for p in points]
    return heading("Read from the contribution curve", [surplus], notes=notes)


def _around(rows: list[Row], column: str, value: float) -> list[Row]:
    return [row for row in rows if row[column] <= value][-1:] + [row for row in rows if row[column] > value][:1]


def _meaning(run: Run, row: Row) -> list[str]:
    if row["note"]:
        return [f"{row['note']}."]
    table, margin, shortfall = (
        (m.CAPACITY_SHORTFALLS, "margin_mw", "shortfall_hours")
        if row["margin"] == m.WCM
        else (m.ENERGY_SHORTFALLS, "margin_pct", "shortfall_pct")
    )
    points = [
        f"{margin} {p[margin]:g} gives {p[shortfall]:g} and {p['benefit_cost_ratio']:g} ({p['source']})"
        for p in _around(run.rows(table), margin, row["value"])
    ]
    found = f"{shortfall} is {number(row[shortfall])} and benefit_cost_ratio {number(row['benefit_cost_ratio'])}"
    return [f"Its {found}, as {' and '.join(points)}."]


@explains_table(m.WINTER_MARGINS.name)
def margin(run: Run, row: Row) -> Derivation:
    capacity, label = row["margin"] == m.WCM, f"{row['margin']} in {row['year']}, scenario {row['scenario']}"
    sides = [
        _side(run, row, m.SUPPLY, "Expected supply", row["supply"], "2.5" if capacity else "2.10"),
        _side(run, row, m.DEMAND, "Expected demand", row["demand"], "2.7" if capacity else "2.11"),
    ]
    if capacity:
        node = derived(label, "difference", sides, row["value"], paragraph="2.4")
    else:
        excess = derived(
            "Less the whole", "difference", [derived("Supply over demand", "ratio", sides), Derivation("The whole", 1)]
        )
        node = derived(label, "product", [excess, Derivation("Per cent", 100)], row["value"], paragraph="2.9")
    verdict = (
        f"That is {row['verdict']} the standard of {row['standard_low']:g} to {row['standard_high']:g} {row['unit']}."
    )
    return replace(
        node,
        unit=row["unit"],
        table=m.WINTER_MARGINS.name,
        parameters=run.settings(*STANDARDS[row["margin"]]),
        notes=[verdict, *_meaning(run, row), *["It rests on SYNTHETIC data."] * row["synthetic"]],
    )
