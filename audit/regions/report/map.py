"""The schematic of the regions, with the mean flows between them."""

import polars as pl

from gridshare.audit.regions.flows import flows_in
from gridshare.audit.regions.schematic import schematic
from gridshare.audit.report.blocks import Columns, Custom, Field, Section, Table, Text
from gridshare.audit.report.formats import number, percent
from gridshare.contracts.regions.tables import BRANCH_REGIONS, HVDC
from gridshare.contracts.simple.tables import INTERFACE_FLOWS
from gridshare.methods.parameters import parameter_values
from gridshare.warehouse.tables import Tables

ORDER = 30


def section(tables: Tables) -> Section | None:
    if not tables.rows(INTERFACE_FLOWS.name):
        return None
    flows = flows_in(tables)
    means = {(link.start, link.end): link.mean_mw for link in flows.links}
    order = (
        "roughly from north to south" if flows.by_latitude else "in order of connection, as no station's place is known"
    )
    words = (
        f"The regions run {order}. Dark ones are high voltage. Each arrow is the mean net flow in MW, with every "
        "trading period that was used counted once."
    )
    figures = Table(
        "Mean net flows",
        [Field("From"), Field("To"), Field("MW", number(1), bar=True), Field("Periods reversed", percent)],
        [(link.start, link.end, link.mean_mw, link.reverse) for link in flows.links],
    )
    picture = Custom("schematic.html", schematic(flows.regions, _high_voltage(tables), means))
    return Section("regions", "Regions", [Text(words), Columns([picture], [figures])])


def _high_voltage(tables: Tables) -> set[str]:
    """By the voltage at the regions' interfaces, since a user's names need not say."""
    least_kv = (parameter_values() | tables.recorded_values())["high_voltage_kv"]
    ends = tables.scan(BRANCH_REGIONS).filter(pl.col("basis").is_not_null())
    rows = ends.select("from_region", "from_kv", "to_region", "to_kv").unique().collect().rows()
    return {HVDC} | {region for row in rows for region, kv in (row[:2], row[2:]) if kv >= least_kv}
