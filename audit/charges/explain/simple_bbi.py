"""A simple method BBI: its period's factors, and its split between investment regions (209, 426 and 427)."""

from gridshare.assets.charges.given import given_names
from gridshare.audit.charges.explain import given as given_factors
from gridshare.audit.explain.derivation import SHARE, Derivation, derived
from gridshare.audit.explain.registry import Share, explains_method
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.audit.simple.explain import allocation as simple
from gridshare.contracts.calendar import PERIOD_HOURS
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.charges.bbis import BBI_REGIONS, SIMPLE_BBI_ALLOCATIONS
from gridshare.contracts.errors import StoreError
from gridshare.contracts.regions.tables import BRANCH_REGIONS
from gridshare.contracts.simple.periods import BBI_BRANCHES
from gridshare.contracts.simple.tables import INTERFACE_FLOWS
from gridshare.methods.charges.branches import as_they_lay_last
from gridshare.methods.simple.periods import FACTORS_OF
from gridshare.methods.sums import total
from gridshare.warehouse.published import FOLDER, open_published, record_hash


@explains_method("simple")
def bbi_allocation(run: Run, share: Share, period: TradingPeriod | None) -> Derivation:
    key = {"bbi": share.bbi, "pricing_year": share.pricing_year}
    regions, given = run.rows(BBI_REGIONS, **key), run.user_rows(bbi_tables.BBIS, **key)
    name, published = regions[0]["period"], regions[0]["published"]
    is_given = name in given_names(run.tables)
    factors = published_run(run, name) if published and not is_given else run
    terms = [
        derived(
            f"Through {row['investment_region']}",
            "product",
            [
                _region_share(run, factors, row, given),
                given_factors.allocation(run, name, share.customer, row["investment_region"], period)
                if is_given
                else simple.allocation(factors, share.customer, row["investment_region"], period),
            ],
            paragraph="426",
        )
        for row in regions
    ]
    frozen = f"The BBI keeps the factors of the period {name} (paragraph 209), so what follows is from {FOLDER}/{name}."
    notes = [] if share.allocation else [f"{share.customer} has no allocation in any of the BBI's regions."]
    warnings = run.notes("warning", BBI_REGIONS.name)
    return derived(
        "Allocation of the BBI, by the simple method",
        "sum",
        terms if is_given else [*terms, *simple.evidence(factors)],
        share.allocation,
        unit=SHARE,
        paragraph="426",
        table=SIMPLE_BBI_ALLOCATIONS.name,
        decisions=[given_factors.caution(name) if is_given else frozen] if published else [],
        notes=notes + [f"Warning: {text}" for text in warnings if share.bbi in text or f"{FACTORS_OF} {name} " in text],
        facts={"period": name, "published": published} | ({"given": True} if is_given else {}),
    )


def published_run(run: Run, name: str) -> Run:
    """The very copy that the run used. A period that is itself published finds it alongside."""
    root = run.snapshot.root
    used = run.manifests_of(BBI_REGIONS.name)[0].recipe.inputs[f"the published period {name}"]
    for folder in (root / FOLDER / name, root.resolve().parent / name):
        if record_hash(folder) == used:
            return Run(open_published(folder))
    raise StoreError(
        f"This BBI takes the factors of the period {name}, but {root / FOLDER / name} is missing, or is not the "
        "copy that the run used. Restore it from a copy."
    )


def _region_share(run: Run, factors: Run, region: Row, given: list[Row]) -> Derivation:
    """The rows of bbis.csv that reach this region. Their stored rules say which do, and how."""
    rules = region["rule"].split("; ")
    whole = sum(1.0 if row["share"] is None else row["share"] for row in given)
    terms = []
    for row in given:
        term = Derivation(f"Share in {row['place']}", 1.0 if row["share"] is None else row["share"])
        if abs(whole - 1) > 1e-12:
            term = derived("Rescaled share", "ratio", [term, Derivation("The sum of the BBI's shares", whole)])
        if row["investment_region"] == region["investment_region"]:
            terms.append(term)
        elif row["branch"] and (rule := next((r for r in rules if f": {row['branch']} " in r), None)):
            part = _part(run, factors, region["investment_region"], row, rule)
            terms.append(derived(f"On {row['branch']}", "product", [term, part], notes=_as_read(run, row)))
    label = "The region's share of the cost"
    return derived(label, "sum", terms, region["share"], unit=SHARE, paragraph="426", table=BBI_REGIONS.name)


def _as_read(run: Run, given: Row) -> list[str]:
    notes = []
    for row in run.rows(BBI_BRANCHES, bbi=given["bbi"], branch=given["branch"]):
        if row["seen_on"]:
            notes.append(
                "The BBI was commissioned on {commissioned}. On {seen_on} the branch ran from {asset}.".format(**row)
            )
        if row["kept"]:
            notes.append("The branch stays in the regions that it had when the period was published.")
    return notes


def _part(run: Run, factors: Run, here: str, given: Row, rule: str) -> Derivation:
    paragraph, why = rule.split(": ", 1)
    label, cited = f"The region's part, as {why}", run.settings("high_voltage_kv") if paragraph != "426" else []
    if paragraph != "427(a)":
        return Derivation(label, 0.5 if paragraph == "427(c)" else 1.0, paragraph=paragraph, parameters=cited)
    # A run by an earlier release has no bbi_branches, and took each branch as it lay last.
    placed = run.read(BBI_BRANCHES).filter(bbi=given["bbi"], branch=given["branch"])
    ends = placed if placed.height else as_they_lay_last(factors.read(BRANCH_REGIONS).filter(branch=given["branch"]))
    (there,) = set(ends.select("from_region", "to_region").row(0)) - {here}
    received, sent = _energy(factors, there, here), _energy(factors, here, there)
    return derived(
        label,
        "ratio",
        [received, derived("Energy both ways", "sum", [received, sent], unit=simple.MWH)],
        paragraph=paragraph,
        parameters=cited,
        notes=["Our reading: each region takes the share of the interface's energy that it received."],
    )


def _energy(factors: Run, sender: str, receiver: str) -> Derivation:
    flows = factors.read(INTERFACE_FLOWS).filter(from_region=sender, to_region=receiver)
    return Derivation(f"Energy from {sender} to {receiver}", total(flows["flow_mw"]) * PERIOD_HOURS, simple.MWH)
