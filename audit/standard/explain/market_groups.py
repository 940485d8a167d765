"""A market group's regional NPB, down to the benefit of each load and plant in each year (paragraphs 326 to 350)."""

import polars as pl

from gridshare.audit.explain.derivation import SHARE, Derivation, derived, heading, number
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run, matching
from gridshare.audit.market.explain.binding import what_binds
from gridshare.contracts.standard.groups import MARKET_CLAUSES, MARKET_SHARES, POTENTIAL_GROUPS, PVEMBD
from gridshare.contracts.standard.tables import MARKET_BENEFITS, MARKET_GROUPS

_ITEM = ("bbi", "node", "plant", "side")
_BENEFIT = {"MWh": ("benefit_mwh", "319, 320"), "NZD": ("benefit_nzd", "323")}


def market_group(run: Run, bbi: str, group: str, in_dollars: bool = False) -> Derivation:
    """The group's regional_npb, or with `in_dollars` its regional_npb_nzd."""
    (row,) = run.rows(MARKET_GROUPS, bbi=bbi, group=group)
    (clause,) = run.rows(MARKET_CLAUSES, bbi=bbi)
    parts = [potential_group(run, part) for part in run.rows(POTENTIAL_GROUPS, bbi=bbi, group=group)]
    npb = derived(
        f"Market regional NPB of {group}, under clause {clause['clause']}",
        "sum",
        [*parts, *what_binds(run, bbi, _chief_node(run, bbi, group))],
        row["regional_npb"],
        unit=row["unit"],
        paragraph="348",
        table=MARKET_GROUPS.name,
        parameters=run.settings("clause_test_share", "amalgamation_share"),
        decisions=[text for text in run.notes("decision", MARKET_GROUPS.name) if text.startswith(f"{bbi}: ")],
        notes=[f"Warning: {text}" for text in run.notes("warning", MARKET_GROUPS.name) if text.startswith(f"{bbi}: ")],
    )
    return _in_dollars(run, row, npb) if in_dollars and row["unit"] != "NZD" else npb


def _chief_node(run: Run, bbi: str, group: str) -> str:
    parts = run.read(POTENTIAL_GROUPS).filter(bbi=bbi, group=group)
    items = run.read(PVEMBD).join(parts, on=["bbi", "potential_group"], how="semi")
    return str(items.sort("pvembd", "node")["node"].last())


def _in_dollars(run: Run, row: Row, npb: Derivation) -> Derivation:
    positive = run.read(POTENTIAL_GROUPS).filter(pl.col("pvmrnpb") > 0, bbi=row["bbi"])

    def of_all(label: str, column: str, unit: str) -> Derivation:
        terms = [
            Derivation(name, value, unit) for name, value in positive["potential_group", column].rows() if value > 0
        ]
        return derived(label, "sum", terms, unit=unit, table=POTENTIAL_GROUPS.name, folded=True)

    quantity = of_all("All positive groups, under clause 51", "pvmrnpb", "MWh")
    return derived(
        f"Market regional NPB of {row['group']}, in dollars",
        "product",
        [
            derived("Its part of the quantity", "ratio", [npb, quantity], unit=SHARE),
            of_all("The same groups' positive NPB under clause 52", "clause_52_nzd", "NZD"),
        ],
        row["regional_npb_nzd"],
        unit="NZD",
        paragraph="344",
        table=MARKET_GROUPS.name,
    )


@explains_table(MARKET_GROUPS.name)
def _final_group(run: Run, row: Row) -> Derivation:
    return market_group(run, row["bbi"], row["group"])


@explains_table(POTENTIAL_GROUPS.name)
def potential_group(run: Run, row: Row) -> Derivation:
    ratio = (
        [f"Its IRA is {number(row['ira'])}, and its ratio {number(row['ratio'])} (paragraph 347)."]
        if row["ira"]
        else []
    )
    return derived(
        f"PVMRNPB of the potential group {row['potential_group']}",
        "sum",
        [
            _pvembd(run, each, folded=True)
            for each in run.rows(PVEMBD, bbi=row["bbi"], potential_group=row["potential_group"])
        ],
        row["pvmrnpb"],
        unit=row["unit"],
        paragraph="341",
        table=POTENTIAL_GROUPS.name,
        notes=[*ratio, row["outcome"]],
    )


@explains_table(PVEMBD.name)
def pvembd(run: Run, row: Row) -> Derivation:
    return _pvembd(run, row, folded=False)


def _pvembd(run: Run, row: Row, folded: bool) -> Derivation:
    item, unit = {name: row[name] for name in _ITEM}, row["unit"]
    shares = matching(run.read(MARKET_SHARES), item | {"customer": row["customer"]})
    years = shares.join(matching(run.read(MARKET_BENEFITS), item), on=["scenario", "year"]).sort("scenario", "year")
    what = row["plant"] or ("load" if row["side"] == "demand" else "generation")
    return derived(
        f"PVEMBD of {what} at {row['node']}, for {row['customer'] or 'no existing customer'}",
        "sum",
        [_scenario(rows, unit) for rows in years.partition_by("scenario")],
        row["pvembd"],
        unit=unit,
        paragraph="327",
        table=PVEMBD.name,
        notes=[row["treatment"]] if row["treatment"] else [],
        folded=folded,
    )


def _scenario(rows: pl.DataFrame, unit: str) -> Derivation:
    (column, paragraph), name, weight = _BENEFIT[unit], rows["scenario"][0], rows["weight"][0]
    if not weight:
        return heading(f"{name} does not count, as the customer leaves in it (clause 46(3))")
    years = [
        derived(
            str(year),
            "product",
            [
                Derivation("EMBD", benefit, unit, paragraph=paragraph, table=MARKET_BENEFITS.name),
                Derivation("Share of it", share, SHARE, paragraph="328, 329", table=MARKET_SHARES.name),
                Derivation("Discount factor", factor, paragraph="35"),
            ],
            unit=unit,
            folded=True,
        )
        for year, benefit, share, factor in rows["year", column, "share", "discount_factor"].rows()
    ]
    terms = [
        Derivation("Its weight", weight, SHARE, paragraph="250"),
        derived("Present value", "sum", years, unit=unit),
    ]
    return derived(f"In {name}", "product", terms, unit=unit)
