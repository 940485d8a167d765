"""What each BBI's charges rest on. This run's factors are the reason for only some of them."""

from dataclasses import dataclass

from assets.report.blocks import Row, rows_by
from contracts.simple import BBI_REGIONS
from warehouse.tables import Tables


@dataclass(frozen=True)
class Grounds:
    words: str
    regions: list[Row]  # its rows of bbi_regions, if it is a simple method BBI
    this_run: bool  # whether this run's simple method factors explain it


class BbiGrounds:
    def __init__(self, tables: Tables) -> None:
        self._regions = rows_by(tables.read(BBI_REGIONS), "bbi", "pricing_year")

    def of(self, charge: Row) -> Grounds:
        regions = self._regions.get((charge["bbi"], charge["pricing_year"]), [])
        if charge["method"] != "simple" or not regions:
            return Grounds(f"the {charge['method']} method", [], False)
        period = regions[0]["period"]
        if regions[0]["published"]:
            return Grounds(f"the published factors of the period {period}, in published/{period}/", regions, False)
        return Grounds("this run's simple method factors", regions, True)


def bbi_name(row: Row) -> str:
    return ", ".join(filter(None, (row["bbi"], row["pricing_year"])))
