"""A load's or plant's market benefit in one scenario year (paragraphs 317 to 325)."""

from gridshare.audit.explain.derivation import NZD, Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.audit.market.explain.binding import what_binds
from gridshare.contracts.standard.market import GIVEN_BENEFITS, MARKET_TERMS, SHORTAGE_COSTS
from gridshare.contracts.standard.tables import MARKET_BENEFITS, MODELLED_REGIONS

_MWH = "MWh"
_CLAUSES = {"benefit_mwh": ("Under clause 51", _MWH), "benefit_nzd": ("Under clause 52", NZD)}


@explains_table(MARKET_BENEFITS.name)
def market_benefit(run: Run, row: Row) -> Derivation:
    key = {name: row[name] for name in MARKET_BENEFITS.key}
    what = row["plant"] or ("the load" if row["side"] == "demand" else "the generation")
    label = "Market benefit of {what} at {node} from {bbi}, in {year} of {scenario}".format(what=what, **row)
    if given := run.rows(GIVEN_BENEFITS, **key):
        values = [Derivation(name, row[c], unit) for c, (name, unit) in _CLAUSES.items() if row[c] is not None]
        return heading(label, values, table=MARKET_BENEFITS.name, notes=[f"As given in {given[0]['place']}."])
    (terms,) = run.rows(MARKET_TERMS, **key)
    clauses = [_quantities(row, terms)] if row["benefit_mwh"] is not None else []
    notes = [f"Each term is the mean of {terms['sequences']:,} inflow sequences."]
    binding = what_binds(run, row["bbi"], row["node"], scenario=row["scenario"], year=row["year"])
    return heading(label, [*clauses, _dollars(run, row, terms), *binding], table=MARKET_BENEFITS.name, notes=notes)


def _term(terms: Row, column: str, label: str) -> Derivation:
    return Derivation(label, terms[column], NZD if column.endswith("_nzd") else _MWH, table=MARKET_TERMS.name)


def _change(terms: Row, measure: str, label: str) -> Derivation:
    cases = [_term(terms, f"{case}_{measure}", f"In the {case}") for case in ("factual", "counterfactual")]
    return derived(label, "difference", cases, unit=cases[0].unit)


def _quantities(row: Row, terms: Row) -> Derivation:
    load = row["side"] == "demand"
    effects = ("alleviated", "exacerbated") if load else ("exacerbated", "alleviated")
    exposed = [_term(terms, f"{effect}_mwh", f"In the counterfactual, while prices are {effect}") for effect in effects]
    children = [
        derived("In the periods of benefit", "difference", exposed, unit=_MWH, paragraph="314 to 316"),
        _change(terms, "mwh", "Load delta" if load else "Generation delta"),
    ]
    return derived(
        "Under clause 51", "sum", children, row["benefit_mwh"], unit=_MWH, paragraph="320" if load else "319"
    )


def _dollars(run: Run, row: Row, terms: Row) -> Derivation:
    surplus = "(cost of self-supply - price) x load" if row["side"] == "demand" else "revenue less fuel and carbon"
    children = [_change(terms, "surplus_nzd", f"Change in {surplus}")]
    if terms["lce_change_nzd"] is not None:
        children.append(_term(terms, "lce_change_nzd", "Change in loss and constraint excess (paragraph 325)"))
    (place,) = run.rows(MODELLED_REGIONS, bbi=row["bbi"], node=row["node"])
    notes = [
        f"{'Capacity' if cost['capacity_shortage'] else 'Energy'} shortages last {cost['hours']:,.4g} hours, in "
        f"which self-supply costs ${cost['cost_nzd_per_mwh']:,.2f}/MWh (paragraph 142)."
        for cost in run.rows(SHORTAGE_COSTS, bbi=row["bbi"], scenario=row["scenario"], year=row["year"])
        if cost.get("modelled_region") in (None, place["modelled_region"])  # an earlier version's held everywhere
    ]
    if peak := row["shortage_benefit_nzd"]:
        notes.append(f"Of this, {peak:,.2f} NZD is in the counterfactual's peak shortages (paragraph 299).")
    return derived(
        "Under clause 52",
        "sum",
        children,
        row["benefit_nzd"],
        unit=NZD,
        paragraph="323",
        parameters=run.settings("energy_deficit_nzd_per_mwh"),
        notes=notes,
    )
