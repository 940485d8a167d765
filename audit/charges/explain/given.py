"""An allocation in a period whose factors the user gave, down to the rows that give it (paragraphs 422 to 424)."""

from gridshare.audit.explain.derivation import SHARE, Derivation, derived
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run, TradingPeriod
from gridshare.contracts.charges.given import ALLOCATIONS_GIVEN, GIVEN_FACTORS, IRAS_GIVEN, NPB_GIVEN
from gridshare.contracts.errors import InputError


def caution(name: str) -> str:
    return f"The factors of the period {name} are GIVEN in the input folder, and are not worked out from market data."


def allocation(run: Run, name: str, customer: str, region: str, period: TradingPeriod | None) -> Derivation:
    if period is not None:
        raise InputError(f"{caution(name)} No trading period bears on them, so leave out --period.")
    key = {"period": name, "investment_region": region}
    if rows := run.user_rows(ALLOCATIONS_GIVEN, **key):
        own = [_given("Allocation", row, "allocation") for row in rows if row["customer"] == customer]
        everyone = [_given(row["customer"], row, "allocation") for row in rows]
        terms = [
            derived("Its given allocation", "sum", own, source=run.user_file(ALLOCATIONS_GIVEN)),
            derived("The sum of the region's given allocations", "sum", everyone, folded=True),
        ]
    else:
        terms = _by_npb(run, key, customer)
    stored = sum(row["allocation"] for row in run.rows(GIVEN_FACTORS, **key, customer=customer))
    return derived(
        f"Allocation to {customer} in {region}, from given figures",
        "ratio",
        terms,
        stored,
        unit=SHARE,
        paragraph="424",
        table=GIVEN_FACTORS.name,
        decisions=[text for text in run.notes("decision", GIVEN_FACTORS.name) if _bears_on(text, name, region)],
        notes=[] if stored else [f"The given figures have no allocation for {customer} in {region}."],
    )


def _bears_on(decision: str, name: str, region: str) -> bool:
    return f"of the period {name} " in decision or f"of {region} in the period {name} " in decision


def _given(label: str, row: Row, column: str, unit: str = "") -> Derivation:
    return Derivation(f"{label}, given in {row['place']}", row[column], unit)


def _by_npb(run: Run, key: Row, customer: str) -> list[Derivation]:
    own, everyone = [], []
    for group in run.user_rows(NPB_GIVEN, **key):
        rows = run.user_rows(IRAS_GIVEN, period=key["period"], region=group["region"], side=group["side"])
        iras = {row["customer"]: _given(f"IRA of {row['customer']}", row, "ira_mwh", "MWh") for row in rows}
        whole = derived("The group's IRAs", "sum", iras.values(), unit="MWh", folded=True)
        if not whole.value:
            continue
        name = "{region} {side}".format(**group)
        everyone.append(npb := _given(f"Regional NPB of {name}", group, "regional_npb"))
        if customer in iras:
            smf = derived("SMF", "ratio", [iras[customer], whole], paragraph="422", source=run.user_file(IRAS_GIVEN))
            own.append(derived(f"As a member of {name}", "product", [npb, smf], paragraph="423"))
    return [
        derived("Individual NPB", "sum", own, paragraph="423", source=run.user_file(NPB_GIVEN)),
        derived("Every customer's individual NPB", "sum", everyone, folded=True),
    ]


@explains_table(GIVEN_FACTORS.name)
def _row(run: Run, row: Row) -> Derivation:
    return allocation(run, row["period"], row["customer"], row["investment_region"], None)
