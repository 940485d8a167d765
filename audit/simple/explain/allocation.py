"""The simple method's allocation in one region, down to IRAs and contributions (paragraphs 410 to 424)."""

from itertools import groupby

import polars as pl

from gridshare.audit.explain import lineage
from gridshare.audit.explain.derivation import SHARE, Derivation, derived, heading
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.audit.simple.explain import half_hour
from gridshare.contracts.calendar import capacity_year
from gridshare.contracts.charges.adjustments import ADJUSTMENTS
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple import tables as simple
from gridshare.contracts.sources.metered import IRA_COVERAGE
from gridshare.methods.sums import total

MWH = "MWh"
_MOST_REASONS = 5


def allocation(run: Run, customer: str, region: str, period: TradingPeriod | None) -> Derivation:
    label = f"Allocation to {customer} in {region}"
    groups = run.rows(simple.SMF, customer=customer)
    detail = [half_hour.half_hour(run, customer, region, groups, period)] if period else []
    benefits = {r["customer"]: r["individual_npb"] for r in run.rows(simple.INDIVIDUAL_NPB, investment_region=region)}
    if not benefits:
        why = f"Nobody has an allocation in {region}: no customer's group supplied it or took from it in the window."
        return Derivation(label, 0.0, SHARE, children=detail, paragraph="424", notes=[why])

    terms = sorted((_benefit(run, region, group, period) for group in groups), key=lambda node: -(node.value or 0))
    unused = [_ira(run, row) for row in run.rows(simple.IRA, customer=customer, ira_mwh=0.0)]
    terms += [heading("Groups in which its IRA is 0", unused)] if unused else []
    own = derived(
        "Individual NPB", "sum", terms, benefits.get(customer, 0), paragraph="423", table=simple.INDIVIDUAL_NPB.name
    )
    everyone = _total("Every customer's individual NPB", benefits, simple.INDIVIDUAL_NPB.name)
    stored = run.rows(simple.ALLOCATIONS, investment_region=region, customer=customer)
    return derived(
        label,
        "ratio",
        [own, everyone, *detail],
        stored[0]["allocation"] if stored else 0,
        unit=SHARE,
        paragraph="424",
        table=simple.ALLOCATIONS.name,
        notes=[] if stored else [f"{customer} has no allocation in {region}: {_why_none(run, customer, groups)}."],
    )


def evidence(run: Run) -> list[Derivation]:
    return lineage.provenance(run, simple.ALLOCATIONS.name)


def _why_none(run: Run, customer: str, groups: list[Row]) -> str:
    if groups:
        names = ", ".join(f"{group['region']} {group['side']}" for group in groups)
        return (
            f"none of its groups ({names}) supplied that region or took from it in any period with weight "
            "(paragraph 407)"
        )
    if run.rows(simple.IRA, customer=customer):
        return "its IRA is 0, so it is in no group (paragraph 422)"
    if left := sorted({row["region"] for row in run.rows(simple.MEMBERSHIPS, customer=customer, status=simple.LEFT)}):
        return f"it was no longer a customer in {', '.join(left)} on the window's last day, so it has no IRA (ours)"
    if heirs := sorted({row["customer"] for row in run.rows(simple.MEMBERSHIPS, held_as=customer)} - {customer}):
        return f"its history passed to {', '.join(heirs)} in a sale"
    return (
        "it has no net injection or offtake in the periods used, and no estimate in ira_estimates.csv "
        "(paragraphs 419 to 421)"
    )


def _total(label: str, values: dict[str, float], table: str, unit: str = "") -> Derivation:
    return derived(label, "sum", _largest_first(values, table, unit), unit=unit, folded=True)


def _largest_first(values: dict[str, float], table: str, unit: str) -> list[Derivation]:
    return [Derivation(name, values[name], unit, table=table) for name in sorted(values, key=lambda n: -values[n])]


def _year(year: int) -> str:
    return f"{year}/{(year + 1) % 100:02}"


def _benefit(run: Run, region: str, group: Row, period: TradingPeriod | None) -> Derivation:
    key = {"investment_region": region, "region": group["region"], "side": group["side"]}
    if found := run.rows(simple.REGIONAL_NPB, **key):
        npb = derived(
            "Regional NPB",
            "product",
            [_mean_contribution(run, key, period), _factor(run, found[0])],
            found[0]["regional_npb"],
            paragraph="413" if group["side"] == "demand" else "412",
            table=simple.REGIONAL_NPB.name,
        )
    else:
        npb = Derivation("Regional NPB", 0.0, paragraph="407", notes=[f"The group never contributed to {region}."])
    label = f"As a member of {group['region']} {group['side']}"
    return derived(label, "product", [npb, _smf(run, group)], paragraph="423", folded=not found)


def _factor(run: Run, npb: Row) -> Derivation:
    if npb["side"] == "supply":
        return Derivation("Factor for supply", npb["factor"], paragraph="412", table=simple.REGIONAL_NPB.name)
    used = run.settings("demand_factor", "simple.demand_scaling")
    cited = {"paragraph": "413", "table": simple.REGIONAL_NPB.name, "parameters": used}
    supply, demand = (total(run.read(simple.SMC).filter(side=side)["smc"]) for side in ("supply", "demand"))
    terms = [Derivation("demand_factor", float(used[0].value))]
    if used[1].value == "total" and supply > 0 and demand > 0:
        sides = (("supply", supply), ("demand", demand))
        totals = [Derivation(f"All {side} groups' mean contributions, in all regions", sum_) for side, sum_ in sides]
        terms.append(derived("Supply over demand", "ratio", totals))
    return derived("Demand factor", "product", terms, npb["factor"], folded=len(terms) == 1, **cited)


def _mean_contribution(run: Run, key: Row, period: TradingPeriod | None) -> Derivation:
    months = run.read(simple.MONTHLY_SMC).filter(**key).sort("month")
    months = months.with_columns(year=capacity_year((pl.col("month") + "-01").str.to_date("%Y-%m-%d")))
    years = [
        derived(_year(year), "sum", [_month(run, key, row, period) for row in rows])
        for year, rows in groupby(months.to_dicts(), lambda row: row["year"])
    ]
    weighted = derived("Sum of contribution x weight", "sum", years, paragraph="409", folded=True, name_terms=True)
    (stored,) = run.rows(simple.SMC, **key)
    children = [weighted, _total_weight(run)]
    return derived("Mean contribution", "ratio", children, stored["smc"], paragraph="410", table=simple.SMC.name)


def _month(run: Run, key: Row, month: Row, period: TradingPeriod | None) -> Derivation:
    """The month of the chosen trading period shows that period's part in it."""
    if period is None or period.month != month["month"]:
        return Derivation(month["month"], month["weighted_smc"], table=simple.MONTHLY_SMC.name)
    weights = run.read(simple.PERIOD_WEIGHTS, period.month)
    rows = run.read(simple.PERIOD_SMC, period.month).filter(**key).join(weights, on=["trading_date", "trading_period"])
    chosen = (pl.col("trading_date") == period.day) & (pl.col("trading_period") == period.number)
    terms = [
        derived(
            f"Trading period {period}",
            "product",
            [
                Derivation("Contribution", smc, table=simple.PERIOD_SMC.name),
                Derivation("Weight", weight, table=simple.PERIOD_WEIGHTS.name),
            ],
        )
        for smc, weight in rows.filter(chosen).select("smc", "weight").rows()
    ]
    rest = rows.filter(~chosen)
    terms.append(Derivation(f"{rest.height:,} other trading periods", total(rest["smc"] * rest["weight"])))
    return derived(month["month"], "sum", terms, month["weighted_smc"], table=simple.MONTHLY_SMC.name)


def _total_weight(run: Run) -> Derivation:
    years = run.rows(simple.COVERAGE)
    reasons = []
    if run.user_file(inputs.WEIGHTS) or any(year["periods_used"] < year["periods_in_window"] for year in years):
        unusual = run.read(simple.PERIOD_WEIGHTS).filter(pl.col("weight") != 1).group_by("weight", "reason").len()
        counts = unusual.sort("len", "reason", "weight", descending=[True, False, False]).rows()
        reasons = [f"Weight {weight:g} in {n:,} of the trading periods: {why}" for weight, why, n in counts]
    if (more := len(reasons) - _MOST_REASONS) > 1:
        reasons = [*reasons[:_MOST_REASONS], f"{more:,} more reasons are in results/period_weights.csv"]
    terms = [
        Derivation(_year(year["capacity_year"]), year["total_weight"], table=simple.COVERAGE.name) for year in years
    ]
    return derived("Total weight", "sum", terms, paragraph="410", decisions=reasons, folded=True, name_terms=True)


def _smf(run: Run, member: Row) -> Derivation:
    group = {"region": member["region"], "side": member["side"]}
    (own,) = run.rows(simple.IRA, customer=member["customer"], **group)
    members = _largest_first(
        {row["customer"]: row["ira_mwh"] for row in run.rows(simple.SMF, **group)}, simple.SMF.name, MWH
    )
    whole = derived(
        "The group's IRAs", "sum", members, member["group_ira_mwh"], unit=MWH, table=simple.SMF.name, folded=True
    )
    return derived("SMF", "ratio", [_ira(run, own), whole], member["smf"], paragraph="422", table=simple.SMF.name)


def _ira(run: Run, ira: Row) -> Derivation:
    """A run that was made before memberships were kept divided every customer's energy by all the years of data."""
    key = {name: ira[name] for name in simple.IRA.key}
    about: Row = {"unit": MWH, "paragraph": "419", "table": simple.IRA.name}
    if simple.MEMBERSHIPS.name not in run.tables:
        parts = [(run.rows(simple.CUSTOMER_ENERGY, **key), run.rows(IRA_COVERAGE), ira["customer"])]
    else:
        lines = sorted({row["held_as"] for row in run.rows(simple.MEMBER_ENERGY, **key)})
        member = {"customer": ira["customer"], "region": ira["region"]}
        parts = [
            (run.rows(simple.MEMBER_ENERGY, **key, held_as=n), run.rows(simple.MEMBERSHIPS, **member, held_as=n), n)
            for n in lines
        ]
    terms = [[_energy(run, ira, rows, name), _years(years, name)] for rows, years, name in parts if rows and years]
    if ira["basis"] == "estimate":
        from_event = not ira["reason"].startswith(getattr(run.user_file(inputs.IRA_ESTIMATES), "file", "\0"))
        return Derivation(
            f"Estimated IRA in {ira['region']} {ira['side']}",
            ira["ira_mwh"],
            MWH,
            children=[heading("What the estimate replaces", pair) for pair in terms],
            paragraph="421",
            table=simple.IRA.name,
            decisions=[f"The estimate is from {ira['reason']}"],
            source=run.user_file(ADJUSTMENTS if from_event else inputs.IRA_ESTIMATES),
        )
    if len(terms) == 1:
        return derived("IRA", "ratio", terms[0], ira["ira_mwh"], **about)
    labels = ["Its own part" if name == ira["customer"] else f"The part bought from {name}" for _, _, name in parts]
    each = [derived(label, "ratio", pair, unit=MWH) for label, pair in zip(labels, terms, strict=True)]
    return derived("IRA", "sum", each, ira["ira_mwh"], **about)


def _energy(run: Run, ira: Row, rows: list[Row], held_as: str) -> Derivation:
    basis = run.read(IRA_COVERAGE)["basis"][0]
    holdings = [row for row in run.user_rows(inputs.CUSTOMERS) if row["customer"] in (ira["customer"], held_as)]
    return derived(
        f"Net {'injection' if ira['side'] == 'supply' else 'offtake'}, from {basis} volumes",
        "sum",
        [_node_energy(node, list(years), holdings) for node, years in groupby(rows, lambda row: row["node"])],
        unit=MWH,
        paragraph="420",
        table=simple.CUSTOMER_ENERGY.name,
        parameters=run.settings("simple.ira_basis") if run.values["simple.ira_basis"] != "market" else (),
        notes=[f"It includes the history that {held_as} sold to it (ours)."] * (held_as != ira["customer"]),
    )


def _years(years: list[Row], name: str) -> Derivation:
    table = simple.MEMBERSHIPS.name if "status" in years[0] else IRA_COVERAGE.name
    terms = [
        derived(
            _year(year["capacity_year"]),
            "ratio",
            [
                Derivation("Trading periods used", year["periods_used"], table=table),
                Derivation("Trading periods in the year", year["periods_in_year"], table=table),
            ],
        )
        for year in years
    ]
    partial = ", some partial (ours)" * any(year["periods_used"] < year["periods_in_year"] for year in years)
    if table == IRA_COVERAGE.name:
        note = "An earlier version of Gridshare made this, and counted all the years of data for every customer."
        return derived(
            f"Capacity years{partial}", "sum", terms, table=table, folded=True, name_terms=True, notes=[note]
        )
    first, last, recent = years[0]["first_date"], years[-1]["last_date"], years[0]["status"] == simple.RECENT
    who = name if name == years[0]["customer"] else f"{name}, and then its buyer,"
    note = f"{who} was a member in {years[0]['region']} from {first} to {last}"
    note += ", so it is recent (paragraph 421)." if recent else "."
    return derived(
        f"Years of membership{partial}", "sum", terms, table=table, folded=True, name_terms=True, notes=[note]
    )


def _node_energy(node: str, years: list[Row], holdings: list[Row]) -> Derivation:
    terms = [
        Derivation(_year(row["capacity_year"]), row["energy_mwh"], MWH, table=simple.CUSTOMER_ENERGY.name)
        for row in years
    ]
    # Only a row that gives part of the node, or gives it for a time, is worth a line.
    name = node.upper()
    own = [row for row in holdings if row["node"] == name]
    if not any(row["from_date"] is None and row["to_date"] is None for row in own):
        own += [row for row in holdings if row["node"] != name and row["node"] in (name.split(" ")[0], f"{name} *")]
    notes = [
        f"{row['place']} gives it {row['share']:g} of {row['node']}"
        + "".join(f" {word} {row[f'{word}_date']}" for word in ("from", "to") if row[f"{word}_date"])
        for row in own
        if row["share"] != 1 or row["from_date"] or row["to_date"]
    ]
    return derived(node, "sum", terms, unit=MWH, notes=notes, folded=True, name_terms=True)
