"""The heat map of regional NPB."""

from bisect import bisect

from gridshare.audit.regions.flows import flows_in
from gridshare.audit.report.blocks import Block, Custom, Section, Text, data_in
from gridshare.audit.report.formats import number
from gridshare.contracts.simple.tables import REGIONAL_NPB
from gridshare.warehouse.tables import Tables

ORDER = 35
_SHADES = (0, 0.01, 0.05, 0.2, 0.5)  # where each starts
_npb = number(3)


def section(tables: Tables) -> Section | None:
    if (npb := tables.read(REGIONAL_NPB)).is_empty():
        return None
    order = flows_in(tables).regions
    columns = [region for region in order if region in npb["investment_region"]]
    values = {row[:3]: row[3] for row in npb.select("side", "region", "investment_region", "regional_npb").rows()}
    blocks: list[Block] = [
        Text(
            "Regional net private benefit (NPB): how much the group in each row benefits from an investment in the "
            "region of each column (paragraphs 412 and 413). Darker is more. A dot is under 0.001, and blank is none."
        )
    ]
    for side in ("demand", "supply"):
        cells = {region: [values.get((side, region, column)) for column in columns] for region in order}
        rows = {
            region: [
                (_npb(value).replace("<0.001", "\N{MIDDLE DOT}"), bisect(_SHADES, value)) if value else None
                for value in row
            ]
            for region, row in cells.items()
            if any(row)
        }
        title = f"{side.capitalize()} groups"
        if side == "demand" and rows:
            title += f", with the factor of {npb.filter(side=side)['factor'][0]:.4g}"
        blocks.append(Custom("heat_map.html", {"title": title, "columns": columns, "rows": rows}))
    return Section("benefits", "Benefits", blocks, data_in(npb))
