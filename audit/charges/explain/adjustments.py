"""Adjustment events around any method's starting allocation (paragraph 361), and the historical BBIs (441, 442)."""

from dataclasses import replace

from gridshare.assets.charges.given import given_names
from gridshare.audit.explain.derivation import SHARE, Derivation, derived
from gridshare.audit.explain.lineage import provenance
from gridshare.audit.explain.registry import MethodExplainer, Share, explains_method, explains_table
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.contracts.charges.adjustments import (
    ADJUSTMENTS,
    APPENDIX_A,
    BENEFIT_FACTORS,
    EVENT_EFFECTS,
    EVENT_HOLDINGS,
    EVENT_TERMS,
    EXIT,
    HISTORICAL_ALLOCATIONS,
    HISTORICAL_VOLUMES,
    PLANT_LEAVES,
    STARTING_ALLOCATIONS,
)
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard.tables import HISTORICAL
from gridshare.methods.charges.historical import KWH_PER_MWH

_READING = "Our reading of Part F of the TPM: an event changes its own customer's NPB, and everyone is rescaled."


def after_events(run: Run, share: Share, period: TradingPeriod | None, method: MethodExplainer) -> Derivation:
    """A method's explainer is given the starting allocation, and knows nothing of events."""
    key = {"bbi": share.bbi, "pricing_year": share.pricing_year}
    effects = run.rows(EVENT_EFFECTS, **key)
    changes = [effect for effect in effects if effect["change"]]
    idle = [
        f"{_title(row)}. {row['rule']}."
        for row in effects
        if not row["change"] and share.customer in (row["customer"], row["successor"])
    ]
    if not changes:
        node = method(run, share, period)
        return replace(node, notes=[*node.notes, *idle])

    first = sum(row["allocation"] for row in run.rows(STARTING_ALLOCATIONS, **key, customer=share.customer))
    starting = method(run, replace(share, allocation=float(first)), period)
    nodes = [_change(run, effect) for effect in changes]
    left = [1.0, *(effect["year_share"] for effect in changes), 0.0]
    spells = [
        derived(
            "For the whole year" if days == 1 else "For part of the year",
            "product",
            [Derivation("Share of the year's billed days", days), _after(share, starting, changes[:n], nodes[:n])],
        )
        for n in range(len(changes) + 1)
        if (days := left[n] - left[n + 1])
    ]
    return derived(
        "Allocation of the BBI, after adjustment events",
        "sum",
        spells,
        share.allocation,
        unit=SHARE,
        paragraph="361",
        table=BBI_CHARGES.name,
        notes=[_READING, *idle, *(f"Warning: {w}" for w in run.notes("warning", EVENT_EFFECTS.name) if share.bbi in w)],
        source=run.user_file(ADJUSTMENTS),
        facts={"starting_allocation": starting.value},
    )


def _title(effect: Row) -> str:
    return "{event} ({kind}, {date})".format(**effect)


def _after(share: Share, starting: Derivation, changes: list[Row], nodes: list[Derivation]) -> Derivation:
    if not changes:
        return starting
    own = [node for effect, node in zip(changes, nodes, strict=True) if effect["customer"] == share.customer]
    own += [
        _bought(effect, node)
        for effect, node in zip(changes, nodes, strict=True)
        if effect["successor"] == share.customer
    ]
    npb = derived("Its NPB, as a share of the starting NPB", "sum", [starting, *own])
    if abs(npb.value or 0) < 1e-12:  # what is left of an arrival that was undone
        npb = replace(npb, value=0.0)
    whole = [
        Derivation("Everyone's starting NPB", 1.0),
        *(n for effect, n in zip(changes, nodes, strict=True) if not effect["successor"]),
    ]
    everyone = derived("Everyone's NPB", "sum", whole, changes[-1]["total"], table=EVENT_EFFECTS.name)
    return derived(f"Allocation from {changes[-1]['date']}", "ratio", [npb, everyone], unit=SHARE)


def _bought(effect: Row, given_up: Derivation) -> Derivation:
    return replace(given_up, label=f"From {effect['customer']}: {given_up.label}", value=-effect["change"])


def _change(run: Run, effect: Row) -> Derivation:
    places = ", ".join(row["place"] for row in run.user_rows(ADJUSTMENTS, event=effect["event"]))
    node = Derivation(
        _title(effect), effect["change"], table=EVENT_EFFECTS.name, notes=[effect["rule"], f"Given in {places}"]
    )
    if effect["successor"]:
        parts = run.rows(EVENT_HOLDINGS, **{name: effect[name] for name in ("bbi", "pricing_year", "customer")})
        periods = {row["period"] for row in run.rows(BBI_REGIONS, bbi=effect["bbi"])}
        unplaced = "an estimate" if periods.difference(given_names(run.tables)) else "a given figure"
        listed = "; ".join(f"{p['allocation']:.4%} from {p['location'] or unplaced} in {p['group']}" for p in parts)
        return replace(node, notes=[*node.notes, *[f"{effect['customer']} started with {listed}"] * bool(parts)])
    if effect["kind"] == EXIT:
        return node
    terms = run.rows(EVENT_TERMS, bbi=effect["bbi"], pricing_year=effect["pricing_year"], event=effect["event"])
    worth = derived("What its IRA is worth", "sum", map(_term, terms))
    if effect["kind"] != PLANT_LEAVES:
        return replace(node, operation="sum", children=worth.children)
    short = (worth.value or 0) + effect["change"]
    unheld = Derivation("The part of that which the customer did not hold", short if short > 1e-12 else 0.0)
    return replace(node, operation="difference", children=(unheld, worth))


def _term(term: Row) -> Derivation:
    ira = Derivation(f"IRA in {term['place']}", term["ira"])
    stored: Row = {"value": term["worth"], "table": EVENT_TERMS.name}
    if term["group"] == APPENDIX_A:
        parts = [
            Derivation("Its allocation there", term["regional_npb"]),
            Derivation("Its energy", term["group_ira"], "MWh"),
        ]
        factor = derived("Benefit factor, for each MWh", "ratio", parts, paragraph="442")
        weight = Derivation("Its weight in the mean of the comparators", term["share"])
        return derived(f"Like {term['through']}", "product", [weight, factor, ira], paragraph="443", **stored)
    npb = [Derivation("Regional NPB", term["regional_npb"]), Derivation("Everyone's NPB", term["total_npb"])]
    factors = [
        *([Derivation("The region's share of the cost", term["share"])] if term["share"] != 1 else []),
        derived("The group's share of the starting NPB", "ratio", npb),
        derived("IRA over the group's", "ratio", [ira, Derivation("Its starting or notional IRA", term["group_ira"])]),
    ]
    return derived(f"In {term['group']}, through {term['through']}", "product", factors, **stored)


@explains_method(HISTORICAL)
def historical_allocation(run: Run, share: Share, period: TradingPeriod | None) -> Derivation:
    if period is not None:
        raise InputError(f"{share.bbi} is a historical BBI, so no trading period bears on it. Leave out --period.")
    given = run.user_rows(HISTORICAL_ALLOCATIONS, bbi=share.bbi)
    own = [
        Derivation(f"Given in {row['place']}", row["allocation"]) for row in given if row["customer"] == share.customer
    ]
    whole = Derivation("The sum of the BBI's given allocations", sum(row["allocation"] for row in given))
    return derived(
        "Allocation of the BBI, as in Appendix A of the TPM",
        "ratio",
        [derived("Its given allocation", "sum", own), whole, *provenance(run, f"input_{HISTORICAL_ALLOCATIONS.name}")],
        share.allocation,
        unit=SHARE,
        paragraph="441",
        table=STARTING_ALLOCATIONS.name,
        notes=[] if share.allocation else [f"{share.customer} has no given allocation of it."],
    )


@explains_table(BENEFIT_FACTORS.name)
def _benefit_factor(run: Run, row: Row) -> Derivation:
    (volume,) = run.user_rows(HISTORICAL_VOLUMES, customer=row["customer"], location=row["location"])
    energy = Derivation(f"Energy in {volume['place']}", row["energy_mwh"] * KWH_PER_MWH, "kWh")
    return derived(
        "Benefit factor of {customer} at {location} for {bbi}".format(**row),
        "ratio",
        [Derivation("Its allocation attributable to the location", row["allocation"], SHARE), energy],
        row["benefit_factor_per_kwh"],
        unit="a kWh",
        paragraph="442",
        table=BENEFIT_FACTORS.name,
    )
