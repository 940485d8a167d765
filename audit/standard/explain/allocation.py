"""A standard method BBI: a customer's groups, its IRAs, and each group's regional NPB (254 to 284, 352 to 373)."""

from gridshare.audit.explain.derivation import NZD, SHARE, Derivation, derived
from gridshare.audit.explain.lineage import provenance
from gridshare.audit.explain.registry import Share, explains_method, explains_table
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.audit.standard.explain.market_groups import market_group
from gridshare.contracts.errors import InputError
from gridshare.contracts.market.outlook import RANGES
from gridshare.contracts.standard.benefits import STANDARD_GROUPS, STANDARD_MEMBERS, YEARLY_BENEFITS
from gridshare.contracts.standard.iras import ANNUAL, BATTERY, CMP_B_COVERAGE, KVAR, PEAK, STANDARD_IRAS
from gridshare.contracts.standard.tables import BBI_METHODS, GROUP_KEY, PRICE_QUANTITY, RESILIENCY, STANDARD_ALLOCATIONS

_IRAS = {PEAK: ("Mean coincident peak offtake", "354"), KVAR: ("Mean peak kVAr", "355")}
_PRESENT_VALUES = {"reliability": "268", "ancillary": "280", "other": "283"}


@explains_method(RESILIENCY)
@explains_method(PRICE_QUANTITY)
def bbi_allocation(run: Run, share: Share, period: TradingPeriod | None) -> Derivation:
    (terms,), (cmp_b,) = (run.rows(table, bbi=share.bbi) for table in (BBI_METHODS, CMP_B_COVERAGE))
    if period is not None:
        raise InputError(
            f"{share.bbi} takes the {terms['method']} method, which has no half hours. Leave out --period."
        )
    resiliency, unit = terms["method"] == RESILIENCY, run.rows(STANDARD_GROUPS, bbi=share.bbi)[0]["unit"]
    stored = {row["customer"]: row["individual_npb"] for row in run.rows(STANDARD_ALLOCATIONS, bbi=share.bbi)}
    members = run.rows(STANDARD_MEMBERS, bbi=share.bbi, customer=share.customer)
    groups = [run.rows(STANDARD_GROUPS, **key)[0] for key in _keys(members)]
    own = derived(
        f"Individual NPB of {share.customer}",
        "sum",
        [_ira(run, member) for member in members] if resiliency else [_part(run, g, share.customer) for g in groups],
        stored.get(share.customer, 0.0),
        unit=unit,
        paragraph="370" if resiliency else "359",
        table=STANDARD_ALLOCATIONS.name,
        notes=_why_not(run, share, resiliency, bool(members)),
    )
    others = [Derivation(name, npb, unit, table=STANDARD_ALLOCATIONS.name) for name, npb in stored.items()]
    everyone = derived("Everyone's individual NPB", "sum", others, unit=unit, folded=True)
    return derived(
        f"Allocation of the BBI, by the {terms['method']} method",
        "ratio",
        [own, everyone, *provenance(run, STANDARD_ALLOCATIONS.name)],
        share.allocation,
        unit=SHARE,
        paragraph="373" if resiliency else "360",
        table=STANDARD_ALLOCATIONS.name,
        parameters=run.settings("cmp_b_years"),
        notes=[
            f"{terms['reason']}.",
            "CMP B is {first_date} to {last_date}, from {basis} (paragraph 356).".format(**cmp_b),
            *(
                "With another sample of inflow years it could be {low:.2%} to {high:.2%}.".format(**row)
                for row in run.rows(RANGES, bbi=share.bbi, customer=share.customer)
            ),
        ],
    )


def _keys(members: list[Row]) -> list[Row]:
    keys = dict.fromkeys(tuple(member[name] for name in GROUP_KEY) for member in members)
    return [dict(zip(GROUP_KEY, key, strict=True)) for key in keys]


def _why_not(run: Run, share: Share, resiliency: bool, is_member: bool) -> list[str]:
    if resiliency and run.rows(STANDARD_IRAS, bbi=share.bbi, customer=share.customer, customer_type=BATTERY):
        return ["Offtake by a grid-connected battery is left out (paragraph 368)."]
    if is_member:
        return []
    why = (
        "has no offtake in the modelled region (paragraph 368)"
        if resiliency
        else "is in no group with a positive NPB (paragraph 359)"
    )
    return [f"{share.customer} {why}."]


def _part(run: Run, group: Row, customer: str) -> Derivation:
    members = run.rows(STANDARD_MEMBERS, **{name: group[name] for name in GROUP_KEY})
    unit = members[0]["ira_unit"]
    own = derived("Its IRA", "sum", [_ira(run, m) for m in members if m["customer"] == customer], unit=unit)
    each = [Derivation("{customer} at {node}".format(**member), member["ira"], unit) for member in members]
    whole = derived(
        "The group's IRAs", "sum", each, group["group_ira"], unit=unit, table=STANDARD_GROUPS.name, folded=True
    )
    return derived(
        "Through {group} ({benefit})".format(**group),
        "product",
        [_regional_npb(run, group), derived("Its share of the group", "ratio", [own, whole], unit=SHARE)],
        unit=group["unit"],
    )


def _ira(run: Run, member: Row) -> Derivation:
    unit, notes = member["ira_unit"], [f"From {member['basis']}."]
    if unit != ANNUAL:
        name, paragraph = _IRAS[unit]
        cited = run.settings("peak_periods_per_year") if unit == PEAK else []
        label, table = f"{name} at {member['node']}", STANDARD_MEMBERS.name
        return Derivation(label, member["ira"], unit, paragraph=paragraph, table=table, parameters=cited, notes=notes)
    (group,) = run.rows(STANDARD_GROUPS, **{name: member[name] for name in GROUP_KEY})
    key = {name: member[name] for name in ("bbi", "customer", "node")}
    at_node = run.rows(STANDARD_IRAS, **key, side=group["side"])
    measured = [row for row in at_node if row["ira"] == member["ira"]]
    return (
        _annual_ira(run, measured[0]) if measured else Derivation(f"At {key['node']}", member["ira"], unit, notes=notes)
    )


@explains_table(STANDARD_IRAS.name)
def _annual_ira(_: Run, row: Row) -> Derivation:
    label = f"Mean annual {'offtake' if row['side'] == 'demand' else 'injection'} at {row['node']}"
    about: Row = {"unit": ANNUAL, "table": STANDARD_IRAS.name, "notes": [f"From {row['basis']}."]}
    if row["estimated"]:
        return Derivation(label, row["ira"], paragraph="357", **about)
    terms = [
        Derivation("Energy in CMP B", row["total"], "MWh"),
        Derivation("Years of record as a member of the region", row["years"]),
    ]
    return derived(label, "ratio", terms, row["ira"], paragraph="356", **about)


def _regional_npb(run: Run, group: Row) -> Derivation:
    if group["benefit"] == "market":
        return market_group(run, group["bbi"], group["group"], in_dollars=group["converted"])
    return derived(
        "The group's regional NPB",
        "sum",
        map(_year, run.rows(YEARLY_BENEFITS, **{name: group[name] for name in GROUP_KEY})),
        group["regional_npb"],
        unit=NZD,
        paragraph=_PRESENT_VALUES[group["benefit"]],
        table=STANDARD_GROUPS.name,
        folded=True,
    )


def _year(row: Row) -> Derivation:
    notes = [f"Given in {row['place']}"]
    benefit = Derivation("The year's benefit", row["benefit_nzd"], NZD, notes=notes)
    if row["outage"]:
        cases = [Derivation(f"Curtailed in the {c}", row[f"{c}_mwh"], "MWh") for c in ("counterfactual", "factual")]
        terms = [
            derived("Curtailed energy saved", "difference", cases, unit="MWh", paragraph="264"),
            Derivation("Value of lost load or generation", row["value_nzd_per_mwh"], "NZD/MWh"),
        ]
        benefit = derived("ERBD", "product", terms, row["benefit_nzd"], unit=NZD, paragraph="265", notes=notes)
    kept = Derivation("The share that is existing customers' and plant's", row["kept"], paragraph="267, 279")
    factors = [Derivation("Scenario weight", row["weight"]), Derivation("Discount factor", row["discount_factor"])]
    return derived(
        ", ".join(str(part) for part in (row["outage"], f"scenario {row['scenario']}", row["year"]) if part),
        "product",
        [benefit, *[kept] * (row["kept"] < 1), *factors],
        row["present_value_nzd"],
        unit=NZD,
        table=YEARLY_BENEFITS.name,
    )


@explains_table(STANDARD_ALLOCATIONS.name)
def _allocation_row(run: Run, row: Row) -> Derivation:
    return bbi_allocation(run, Share(row["bbi"], None, row["customer"], row["allocation"]), None)
