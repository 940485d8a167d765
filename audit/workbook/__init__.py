"""results/allocations.xlsx: the simple method from IRAs and regional NPB onwards, as live formulas."""

from gridshare.audit.workbook.about import TOO_LARGE, about, caution
from gridshare.audit.workbook.formulas import sheets_of
from gridshare.audit.workbook.writer import to_xlsx
from gridshare.warehouse.tables import Tables


def render(tables: Tables) -> bytes:
    sheets = sheets_of(tables)
    if all(sheet.fits for sheet in sheets):
        return to_xlsx(about(tables, sheets), sheets, caution(tables))
    return to_xlsx([TOO_LARGE], [], caution(tables))
