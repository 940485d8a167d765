"""The periods whose factors the user gave."""

from gridshare.audit.report import blocks
from gridshare.audit.report.formats import percent
from gridshare.contracts.charges.given import GIVEN_FACTORS, GIVEN_PERIODS
from gridshare.warehouse.tables import Tables

ORDER = 11
_FIELDS = [blocks.Field("Customer"), blocks.Field("Allocation", percent, bar=True)]


def section(tables: Tables) -> blocks.Section | None:
    about, shares = tables.read(GIVEN_PERIODS), tables.read(GIVEN_FACTORS)
    if about.is_empty():
        return None
    told = [
        blocks.Text(
            f"The period {name} is GIVEN, as {figures} in the input folder. Gridshare has not worked them out from "
            "market data, and the charges are only as exact as they are.",
            "warning",
        )
        for name, figures in about["period", "given_as"].rows()
    ]
    ranked = shares.sort("period", "investment_region", "allocation", descending=[False, False, True])
    choices = [
        blocks.Choice(f"{region}, {name}", [blocks.Table("", _FIELDS, blocks.pick(rows, "customer", "allocation"))])
        for (name, region), rows in blocks.rows_by(ranked, "period", "investment_region").items()
    ]
    facts = [f"Given factors for the period {name}" for name in about["period"]]
    picker = blocks.Picker("Pick an investment region", choices)
    return blocks.Section("given", "Given factors", [*told, picker], blocks.data_in(about), facts)
