"""What each customer pays, and why."""

import polars as pl

from gridshare.audit.charges.grounds import BbiGrounds, Grounds, listed_charges
from gridshare.audit.report.blocks import Block, Choice, Facts, Field, Picker, Row, Section, Table, Text, pick, rows_by
from gridshare.audit.report.formats import dollars, number, percent, whole
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.simple.tables import ALLOCATIONS, INDIVIDUAL_NPB, IRA, REGIONAL_NPB, SMF
from gridshare.methods.sums import exact_sum
from gridshare.warehouse.tables import Tables

ORDER = 20
_npb = number(4)
_TIMES = "\N{MULTIPLICATION SIGN}"


def section(tables: Tables) -> Section | None:
    (listed, notes), factors = listed_charges(tables), _Factors(tables)
    sums = tables.read(BBI_CHARGES).group_by("customer", "pricing_year").agg(pl.col("charge_nzd").sum())
    charges, totals = rows_by(listed, "customer"), rows_by(sums.sort("pricing_year"), "customer")
    if not (customers := sorted({*totals, *factors.groups}, key=lambda name: (name.casefold(), name))):
        return None
    grounds, choices = BbiGrounds(tables), []
    for customer in customers:
        bill = [(row, grounds.of(row)) for row in charges.get(customer, [])]
        blocks: list[Block] = [Text("It pays for none of this study's BBIs.")] if totals else []
        if customer in totals:
            blocks = [_totals(totals[customer]), _bill(bill, factors)]
        if customer in factors.groups:
            if others := list(dict.fromkeys(row["bbi"] for row, why in bill if not why.this_run)):
                words = (
                    f"The factors below are this run's. They are not the reason for its share of {', '.join(others)}."
                )
                blocks.append(Text(words, "warning"))
            blocks += factors.explain(customer)
        choices.append(Choice(customer, blocks))
    paid = [sum(row["charge_nzd"] for row in totals.get(customer, [])) for customer in customers]
    picker = Picker("Pick a customer", choices, paid.index(max(paid)))
    note = "Figures are rounded here. gridshare explain gives any allocation in full, down to its source files."
    return Section("customers", "Customers", [*notes, picker, Text(note, "note")])


class _Factors:
    """This run's steps from IRAs to allocations, by customer."""

    def __init__(self, tables: Tables) -> None:
        smf, individual = tables.read(SMF), tables.read(INDIVIDUAL_NPB)
        key, group = ["investment_region", "customer"], ["region", "side"]
        groups = tables.read(IRA).join(smf.drop("ira_mwh"), on=["customer", *group], how="left")
        self.groups = rows_by(groups.sort("customer", *group), "customer")
        terms = tables.read(REGIONAL_NPB).join(smf, on=group).select(*key, *group, "regional_npb", "smf")
        self._terms = rows_by(terms.sort(*key, *group), *key)
        allocations = tables.read(ALLOCATIONS)
        self.share = {(region, customer): share for region, customer, share in allocations[[*key, "allocation"]].rows()}
        totals = individual.with_columns(everyone=exact_sum("individual_npb").over("investment_region"))
        self._shares = rows_by(totals.join(allocations, on=key).sort(key), "customer")

    def explain(self, customer: str) -> list[Block]:
        groups = [
            [f"{row['region']} {row['side']}", *pick([row], "ira_mwh", "group_ira_mwh", "smf")[0], _ira_basis(row)]
            for row in self.groups[customer]
        ]
        shares = [
            [row["investment_region"], row["allocation"], row["individual_npb"], row["everyone"], self._working(row)]
            for row in sorted(self._shares.get(customer, []), key=lambda row: -row["allocation"])
        ]
        return [
            Table(
                "Its share of each group (SMF): its annual volume (IRA) over the group's (paragraph 422)",
                [
                    Field("Group"),
                    Field("IRA, MWh a year", whole),
                    Field("Group's IRAs", whole),
                    Field("SMF", percent, bar=True),
                    Field("IRA from"),
                ],
                groups,
            ),
            Table(
                "Its share of an investment in each region: its net private benefit (NPB) over everyone's "
                "(paragraphs 423 and 424)",
                [
                    Field("Investment region"),
                    Field("Allocation", percent, bar=True),
                    Field("Its NPB", _npb),
                    Field("Everyone's", _npb),
                    Field(f"Its NPB is the sum of regional NPB {_TIMES} SMF"),
                ],
                shares,
            ),
        ]

    def _working(self, share: Row) -> str:
        terms = self._terms[share["investment_region"], share["customer"]]
        return "\n+ ".join(
            f"{_npb(term['regional_npb'])} {_TIMES} {percent(term['smf'])} in {term['region']} {term['side']}"
            for term in sorted(terms, key=lambda term: -term["regional_npb"] * term["smf"])
        )


def _ira_basis(ira: Row) -> str:
    if ira["basis"] == "estimate":
        return ": ".join(filter(None, ("An estimate", ira["reason"])))
    return f"{ira['basis'].capitalize()} volumes{', annualised from part years' if ira['partial'] else ''}"


def _totals(years: list[Row]) -> Block:
    names = [
        f"Charges in {row['pricing_year']}" if row["pricing_year"] else "Charges with no pricing year" for row in years
    ]
    return Facts({name: dollars(row["charge_nzd"]) for name, row in zip(names, years, strict=True)})


def _bill(bill: list[tuple[Row, Grounds]], factors: _Factors) -> Block:
    rows = []
    for charge, grounds in sorted(bill, key=lambda each: (each[0]["pricing_year"] or "", -each[0]["charge_nzd"])):
        why = f"By {grounds.words}"
        if grounds.this_run:
            shares = [
                (row, factors.share.get((row["investment_region"], charge["customer"]))) for row in grounds.regions
            ]
            why = "\n+ ".join(
                f"{percent(share)} of {row['investment_region']}"
                + (f" {_TIMES} {percent(row['share'])} of the cost" if len(shares) > 1 else "")
                for row, share in shares
                if share
            )
            if grounds.adjusted:
                why = f"{why or 'Nothing'} at the start,\nand then the events under Adjustments"
        rows.append([charge["bbi"], charge["charge_nzd"], charge["pricing_year"], charge["allocation"], why])
    fields = [Field("BBI"), Field("Charge", dollars), Field("Year"), Field("Allocation", percent), Field("Why")]
    return Table("What it pays", fields, rows)
