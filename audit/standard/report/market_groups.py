"""How each market BBI's regional customer groups were formed."""

import polars as pl

from gridshare.audit.report.blocks import Choice, Facts, Field, Picker, Section, Text, table
from gridshare.audit.report.formats import number, percent, whole
from gridshare.contracts.standard.groups import MARKET_CLAUSES, POTENTIAL_GROUPS
from gridshare.warehouse.tables import Tables

ORDER = 24


def section(tables: Tables) -> Section | None:
    if (clauses := tables.read(MARKET_CLAUSES)).is_empty():
        return None
    groups = tables.read(POTENTIAL_GROUPS).sort(
        "ratio", "pvmrnpb", descending=True, nulls_last=True, maintain_order=True
    )
    choices = []
    for row in clauses.iter_rows(named=True):
        own = groups.filter(bbi=row["bbi"])
        kept, dropped = own.drop_nulls("group"), own.filter(pl.col("group").is_null())
        facts = {
            "Clause": str(row["clause"]),
            "Calculation period": f"{row['first_year']} to {row['last_year']}",
            "Discount rate": percent(row["discount_rate"]),
            "Final groups": whole(kept["group"].n_unique()),
        }
        named = {"potential_group": Field("Potential group"), "pvmrnpb": Field(f"PVMRNPB, {own['unit'][0]}", whole)}
        sized = {"ira": Field("IRA, MWh", whole), "ratio": Field("Ratio", number(3), bar=True)}
        outcome = {"outcome": Field("Outcome")}
        blocks = [
            Facts(facts),
            Text(row["reason"]),
            table(kept, named | sized | outcome, "Groups that benefit"),
            table(dropped, named | outcome, "Dropped groups", folded=True),
        ]
        choices.append(Choice(row["bbi"], blocks))
    about = Text(
        "A potential group is one kind of load or generation in one modelled region. Its PVMRNPB is the present "
        "value of its market benefit. Groups with much the same ratio of PVMRNPB to IRA are amalgamated "
        "(paragraphs 336 to 350). results/pvembd.csv has each customer's part."
    )
    return Section("market-groups", "Market groups", [about, Picker("Market BBI", choices)])
