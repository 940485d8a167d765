"""Who pays for a BBI, or for an investment in a region."""

import polars as pl

from gridshare.audit.charges.grounds import BbiGrounds, Grounds, bbi_name, listed_charges
from gridshare.audit.report import blocks, charts
from gridshare.audit.report.formats import count, dollars, percent
from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.simple.periods import ALLOCATIONS_BY_YEAR
from gridshare.contracts.simple.tables import ALLOCATIONS, REGIONAL_NPB
from gridshare.warehouse.tables import Tables

ORDER = 10
_SHARE = blocks.Field("Allocation", percent, bar=True)
_MOST_BARS = 10


def section(tables: Tables) -> blocks.Section | None:
    allocations, charges = tables.read(ALLOCATIONS), tables.read(BBI_CHARGES)
    if allocations.is_empty() and charges.is_empty():
        return None
    grounds, groups = BbiGrounds(tables), blocks.rows_by(tables.read(REGIONAL_NPB), "investment_region")
    ranges = _yearly_ranges(tables.read(ALLOCATIONS_BY_YEAR))
    listed, notes = listed_charges(tables)
    bbis = [_bbi(rows, grounds.of(rows[0]), groups) for rows in blocks.rows_by(listed, "bbi", "pricing_year").values()]
    regions = [
        _region(name, rows, groups[name], ranges)
        for name, rows in blocks.rows_by(allocations, "investment_region").items()
    ]
    picker = blocks.Picker(
        "Pick a BBI or an investment region" if bbis else "Pick an investment region", bbis + regions
    )
    customers = {*allocations["customer"], *charges["customer"].unique()}
    facts = [count(len(customers), "customer"), *([count(charges["bbi"].n_unique(), "BBI")] if bbis else [])]
    return blocks.Section("who-pays", "Who pays", [*notes, picker], blocks.data_in(allocations, charges), facts)


def _largest_first(rows: list[blocks.Row]) -> list[blocks.Row]:
    return sorted(rows, key=lambda row: -row["allocation"])


def _basis(row: blocks.Row) -> dict[str, str]:
    return {"Data": row["data"].capitalize(), "Coverage of its window": percent(row["coverage"])}


def _bbi(charges: list[blocks.Row], grounds: Grounds, groups: dict[str, list[blocks.Row]]) -> blocks.Choice:
    first, ranked = charges[0], _largest_first(charges)
    facts = {"Covered cost": dollars(first["covered_cost_nzd"]), "Customers": str(len(charges))} | _basis(first)
    payers = blocks.Table(
        "Charges",
        [blocks.Field("Customer"), _SHARE, blocks.Field("Charge", dollars)],
        blocks.pick(ranked, "customer", "allocation", "charge_nzd"),
    )
    why: list[blocks.Block] = [
        blocks.Table(
            "Where its cost goes",
            [blocks.Field("Investment region"), blocks.Field("Share", percent), blocks.Field("Paragraph and reason")],
            blocks.pick(grounds.regions, "investment_region", "share", "rule"),
        ),
        blocks.Text(f"Its allocations rest on {grounds.words}.", "note")
        if grounds.this_run
        else blocks.Text(f"It rests on {grounds.words}. This run's regions and factors do not explain it.", "warning"),
    ]
    if grounds.this_run:
        main = max(grounds.regions, key=lambda row: row["share"])["investment_region"]
        why.append(_benefits(main, groups[main]))
    return blocks.Choice(bbi_name(first), [blocks.Facts(facts), blocks.Columns([payers], why)], "BBIs")


def _yearly_ranges(by_year: pl.DataFrame) -> dict[tuple[str, str], str]:
    if by_year["capacity_year"].n_unique() < 2:
        return {}
    share = pl.col("allocation")
    ranges = by_year.group_by("investment_region", "customer").agg(low=share.min(), high=share.max())
    return {(region, customer): f"{percent(low)} to {percent(high)}" for region, customer, low, high in ranges.rows()}


def _region(
    name: str, allocations: list[blocks.Row], groups: list[blocks.Row], ranges: dict[tuple[str, str], str]
) -> blocks.Choice:
    fields, rows = (
        [blocks.Field("Customer"), _SHARE],
        blocks.pick(_largest_first(allocations), "customer", "allocation"),
    )
    if ranges:
        fields.append(blocks.Field("Range of single years", str))
        rows = [[*row, ranges.get((name, row[0]))] for row in rows]
    facts = blocks.Facts({"Customers": str(len(allocations))} | _basis(allocations[0]))
    payers = blocks.Table("Shares of an investment here, by this run's factors", fields, rows)
    return blocks.Choice(name, [facts, blocks.Columns([payers], [_benefits(name, groups)])], "Investment regions")


def _benefits(name: str, groups: list[blocks.Row]) -> blocks.Block:
    npb = {(row["region"], row["side"]): row["regional_npb"] for row in groups}
    size = {region: npb.get((region, "demand"), 0) + npb.get((region, "supply"), 0) for region, _ in npb}
    regions = sorted(size, key=lambda region: -size[region])[:_MOST_BARS]
    series = {side.capitalize(): [npb.get((region, side)) for region in regions] for side in ("demand", "supply")}
    return charts.bar(f"The groups that benefit most from {name}", regions, series, "regional NPB", 4)
