"""results/allocations.xlsx: the simple method from IRAs and regional NPB onwards, as live formulas."""

from gridshare.warehouse.tables import Tables
from gridshare.warehouse.workbook.about import TOO_LARGE, about, is_synthetic
from gridshare.warehouse.workbook.formulas import sheets_of
from gridshare.warehouse.workbook.writer import to_xlsx


def render(tables: Tables) -> bytes:
    sheets = sheets_of(tables)
    if all(sheet.fits for sheet in sheets):
        return to_xlsx(about(tables, sheets), sheets, is_synthetic(tables))
    return to_xlsx([TOO_LARGE], [], is_synthetic(tables))
