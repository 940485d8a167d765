"""What a customer pays, by any method: finding what was asked for, and the charge at the top of the tree."""

from dataclasses import replace

from gridshare.assets.charges.given import given_names
from gridshare.audit.charges.explain import given
from gridshare.audit.charges.explain.adjustments import after_events
from gridshare.audit.explain.derivation import NZD, Derivation, derived, heading
from gridshare.audit.explain.registry import METHODS, Share, explains_table
from gridshare.audit.explain.run import Row, Run, TradingPeriod, resolve, resolve_year
from gridshare.audit.simple.explain import allocation as simple
from gridshare.audit.subjects import modules
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.charges.adjustments import ADJUSTMENTS, STARTING_ALLOCATIONS
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.charges.given import GIVEN_FACTORS
from gridshare.contracts.errors import InputError
from gridshare.contracts.labels import in_words
from gridshare.contracts.regions.tables import CONNECTION_REGIONS
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple.tables import ALLOCATIONS, IRA
from gridshare.warehouse.snapshot import Snapshot


def explain(
    snapshot: Snapshot,
    customer: str,
    *,
    region: str | None = None,
    bbi: str | None = None,
    period: str | None = None,
    pricing_year: str | None = None,
) -> Derivation:
    """A customer's allocation in a region, or its charge for a BBI, by default in the BBI's last pricing year."""
    if (region is None) == (bbi is None):
        raise InputError("Give a region or a BBI to explain, and not both.")
    if pricing_year is not None and bbi is None:
        raise InputError("A pricing year goes with a BBI. An allocation in a region is the same in every year.")
    run, half_hour = Run(snapshot), None if period is None else TradingPeriod.parse(period)
    if region is not None and ALLOCATIONS.name not in run.tables and given_names(run.tables):
        return _in_given_region(run, customer, region, half_hour).checked()
    run.require(ALLOCATIONS.name if bbi is None else BBI_CHARGES.name)
    naming = (IRA, STARTING_ALLOCATIONS, BBI_CHARGES, GIVEN_FACTORS)
    named = [name for table in naming for name in run.read(table)["customer"].unique()]
    named += [row["customer"] for table in (inputs.CUSTOMERS, ADJUSTMENTS) for row in run.user_rows(table)]
    named += [row["successor"] for row in run.user_rows(ADJUSTMENTS) if row["successor"]]
    customer = resolve(customer, named, "customer")
    if bbi is not None:
        bbi = resolve(bbi, run.read(BBI_CHARGES)["bbi"], "BBI")
        return _charge(run, customer, bbi, _pricing_year(run, bbi, pricing_year), half_hour).checked()
    regions = [*run.read(ALLOCATIONS)["investment_region"], *run.read(CONNECTION_REGIONS)["region"]]
    return _in_region(run, customer, resolve(region or "", regions, "region"), half_hour).checked()


def _in_region(run: Run, customer: str, region: str, period: TradingPeriod | None) -> Derivation:
    node = simple.allocation(run, customer, region, period)
    node = replace(node, children=(*node.children, *simple.evidence(run)))
    facts = {"customer": customer, "investment_region": region, "allocation": node.value}
    return _labelled(node, facts, run.read(ALLOCATIONS).row(0, named=True))


def _in_given_region(run: Run, customer: str, region: str, period: TradingPeriod | None) -> Derivation:
    shares, (name, *others) = run.read(GIVEN_FACTORS), given_names(run.tables)
    if others:
        raise InputError(f"Factors are given for {name} and {', '.join(others)}. Give a BBI, which settles the period.")
    customer, region = (
        resolve(customer, shares["customer"], "customer"),
        resolve(region, shares["investment_region"], "region"),
    )
    node = replace(given.allocation(run, name, customer, region, period), notes=[given.caution(name)])
    facts = {"customer": customer, "investment_region": region, "allocation": node.value}
    return _labelled(node, facts, {"data": shares["data"][0], "coverage": 1.0})


def _years(run: Run, bbi: str) -> list[str | None]:
    return run.read(BBI_CHARGES).filter(bbi=bbi)["pricing_year"].unique().sort().to_list()


def _pricing_year(run: Run, bbi: str, asked: str | None) -> str | None:
    years = _years(run, bbi)
    if asked is None:
        return years[-1]
    return resolve_year(asked, years, f"charges for {bbi} in the pricing year")


def _charge(run: Run, customer: str, bbi: str, year: str | None, period: TradingPeriod | None) -> Derivation:
    modules("explain")  # each registers its explainers
    whole = run.rows(BBI_CHARGES, bbi=bbi, pricing_year=year)[0]
    own = {row["pricing_year"]: row for row in run.rows(BBI_CHARGES, bbi=bbi, customer=customer)}
    paid = {each: float(own[each]["charge_nzd"]) if each in own else 0.0 for each in _years(run, bbi)}
    share = Share(bbi, year, customer, own[year]["allocation"] if year in own else 0.0)
    if whole["method"] not in METHODS:
        raise InputError(f"{bbi} is allocated by the {whole['method']} method, which this Gridshare cannot explain.")

    cost = Derivation(
        "Covered cost",
        whole["covered_cost_nzd"],
        NZD,
        table=BBI_CHARGES.name,
        notes=[f"Given in {row['place']}" for row in run.user_rows(bbi_tables.BBIS, bbi=bbi, pricing_year=year)],
        source=run.user_file(bbi_tables.BBIS),
    )
    children = [cost, after_events(run, share, period, METHODS[whole["method"]])]
    if others := [Derivation(y or "No year", nzd, NZD, table=BBI_CHARGES.name) for y, nzd in paid.items() if y != year]:
        children.append(heading("Its charges in other pricing years", others, notes=["--pricing-year explains one."]))
    moved = paid[year] != round(whole["covered_cost_nzd"] * share.allocation, 2)
    node = derived(
        f"Charge to {customer} for {bbi}{f' in {year}' if year else ''}",
        "product_in_cents",
        children,
        paid[year],
        unit=NZD,
        paragraph="425",
        table=BBI_CHARGES.name,
        notes=["Spare cents go to the largest remainders, so that the charges add up (ours)."] * moved,
    )
    facts = {**vars(share), "charge_nzd": paid[year], "method": whole["method"]}
    return _labelled(node, facts, whole)


def _labelled(node: Derivation, facts: Row, basis: Row) -> Derivation:
    """The root says what it rests on, as the headline tables do."""
    notes = in_words([basis["data"]])
    if basis["coverage"] < 1:
        notes.append(f"It rests on {min(basis['coverage'], 0.999):.1%} of the window's trading periods.")
    facts = facts | {"data": basis["data"], "coverage": basis["coverage"]}
    return replace(node, facts=facts, notes=[*notes, *node.notes])


@explains_table(ALLOCATIONS.name)
def _allocation_row(run: Run, row: Row) -> Derivation:
    node = simple.allocation(run, row["customer"], row["investment_region"], None)
    return _labelled(node, {}, row)


@explains_table(BBI_CHARGES.name)
def _charge_row(run: Run, row: Row) -> Derivation:
    return _charge(run, row["customer"], row["bbi"], row["pricing_year"], None)
