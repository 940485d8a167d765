"""Each standard method BBI: why it has its method, its groups, and its starting allocations."""

import polars as pl

from gridshare.audit.report.blocks import Block, Choice, Facts, Field, Picker, Row, Section, Text, data_in, table
from gridshare.audit.report.formats import count, day, percent, whole
from gridshare.contracts.standard.benefits import STANDARD_GROUPS, STANDARD_MEMBERS
from gridshare.contracts.standard.groups import MARKET_CLAUSES
from gridshare.contracts.standard.iras import CMP_B_COVERAGE
from gridshare.contracts.standard.tables import BBI_METHODS, RESILIENCY, STANDARD_ALLOCATIONS
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.tables import Tables

ORDER = 23
_ABOUT = (
    "A high-value BBI's benefit is worked out for regional customer groups, and each group's is shared by its "
    "members' intra-regional allocators (IRAs). These are starting allocations, before any adjustment event."
)


def section(tables: Tables) -> Section | None:
    if (allocations := tables.read(STANDARD_ALLOCATIONS)).is_empty():
        return None
    groups, members, clauses = map(tables.read, (STANDARD_GROUPS, STANDARD_MEMBERS, MARKET_CLAUSES))
    choices = []
    for bbi in tables.read(BBI_METHODS).join(tables.read(CMP_B_COVERAGE), on="bbi").sort("bbi").iter_rows(named=True):
        own = (rows.filter(bbi=bbi["bbi"]) for rows in (allocations, groups, members, clauses))
        choices.append(Choice(bbi["bbi"], _blocks(bbi, *own), bbi["method"]))
    blocks = [Text(_ABOUT), Picker("BBI", sorted(choices, key=lambda choice: choice.group))]
    return Section(
        "standard", "Standard methods", blocks, data_in(allocations), [count(len(choices), "standard method BBI")]
    )


def _blocks(
    bbi: Row, allocations: pl.DataFrame, groups: pl.DataFrame, members: pl.DataFrame, clauses: pl.DataFrame
) -> list[Block]:
    unit = "MWh a year" if bbi["method"] == RESILIENCY else groups["unit"][0].replace("NZD", "$")
    facts = {
        "Method": bbi["method"].capitalize() + "".join(f", clause {clause}" for clause in clauses["clause"]),
        "IRAs over": f"{day(bbi['first_date'])} to {day(bbi['last_date'])}",
        "Of that, with volumes": percent(bbi["coverage"]),
    }
    notes = [Text(" ".join([f"{bbi['reason']}.", *clauses["reason"], f"The IRAs are from {bbi['basis']}."]))]
    if bbi["coverage"] < 1:
        notes.append(Text("The IRAs are partial: they are scaled up from less than the whole period.", "warning"))
    if groups["converted"].any():
        notes.append(Text("Market benefits are converted from MWh to dollars (paragraph 344).", "note"))
    sizes = members.group_by("benefit", "group").agg(pl.col("customer").n_unique(), pl.col("ira_unit").first())
    groups = groups.join(sizes, on=["benefit", "group"], how="left").with_columns(
        pl.col("customer").fill_null(0), pl.col("ira_unit").fill_null("notional")
    )
    npb = members.group_by("benefit", "group", "customer", "basis").agg(exact_sum("ira"), exact_sum("npb"))
    customer, group = {"customer": Field("Customer")}, {"group": Field("Group"), "benefit": Field("Benefit")}
    return [
        Facts(facts),
        *notes,
        table(
            allocations.sort("allocation", "customer", descending=[True, False]),
            customer
            | {
                "individual_npb": Field(f"Individual NPB, {unit}", whole),
                "allocation": Field("Allocation", percent, bar=True),
            },
            "Starting allocations",
        ),
        table(
            groups.sort("regional_npb", "benefit", "group", descending=[True, False, False]),
            group
            | {
                "side": Field("Side"),
                "customer": Field("Customers", whole),
                "regional_npb": Field(f"Regional NPB, {unit}", whole, bar=True),
                "group_ira": Field("IRAs", whole),
                "ira_unit": Field("IRA unit"),
            },
            "Regional customer groups",
        ),
        table(
            npb.sort("benefit", "group", "customer", "basis"),
            group
            | customer
            | {"ira": Field("IRA", whole), "npb": Field(f"NPB, {unit}", whole), "basis": Field("IRA from")},
            "The groups' members",
            folded=True,
        ),
    ]
