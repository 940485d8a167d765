"""Made-up workbooks in the layout of MBIE's scenarios."""

import openpyxl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.market.outlook import edgs_demand
from gridshare.warehouse.sources import edgs

SERIES = ["TimePeriod", "Scenario", "Variable", "Unit", "Value"]
STACK = [
    *("Scenario", "Plant", "Status", "Tech", "Substation", "Capacity (MW)", "Heat Rate (GJ/GWh)"),
    *("Variable operating costs (NZD/MWh)", "Fixed operating costs (NZD/kW/year)", "Fuel delivery costs (NZD/GJ)"),
    *("Total Capital costs (NZD $m)", "Earliest Commissioning Year", "Fixed Commissioning Year"),
]
SHEETS = {
    "Total electricity demand": [SERIES, [2030, "Low", "Demand", "TWh", 40]],
    "Peak demand": [SERIES, [2030, "Low", "New Zealand peak load", "GW", 8], [2030, "Low", "Another", "GW", 1]],
    "Island share of demand": [SERIES, [2030, "Low", "North Island share of national demand", "%", 0.75]],
    "Commodity prices": [SERIES, [2030, "Low", "Natural gas wholesale price estimate", "NZD/GJ", 9]],
    "Generation Stack": [
        STACK,
        ["Low", "Old", "Current", "Coal", "AAA", 250, 10000, 5, 50, 1, None, None, None],
        ["Low", "Peaker", "Generic", "GasPkr", "BBB", 100, 11000, 10, 5, 2, 130, 2028, None],
        ["Low", "Farm", "Under construction", "Wind", "CCC", 50, 0, 0, 40, 0, 100, None, 2026],
    ],
}


def saved(folder, **changed):
    book = openpyxl.Workbook()
    for title, rows in (SHEETS | changed).items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "made-up.xlsx")
    return folder / "made-up.xlsx", "made-up.xlsx", edgs.ASSUMPTIONS


def test_national_demand_is_shared_between_the_islands_in_our_units(tmp_path):
    demand = edgs_demand(edgs.read_results(*saved(tmp_path)), edgs.read_assumptions(*saved(tmp_path)))
    assert demand.sort("island").rows() == [("Low", 2030, "NI", 30_000, 6_000), ("Low", 2030, "SI", 10_000, 2_000)]


def test_the_stack_leaves_out_existing_plant_and_counts_connection_and_delivery(tmp_path):
    columns = ["project", "node", "capital_nzd_per_kw", "heat_rate_gj_per_mwh", "vom_nzd_per_mwh", "committed_year"]
    assert edgs.read_stack(*saved(tmp_path))[columns].rows() == [
        ("Peaker", "BBB220", 1300, 11, 10 + 11 * 2, None),
        ("Farm", "CCC220", 2000, None, 0, 2026),
    ]


@pytest.mark.parametrize(
    ("rows", "message"),
    [([SERIES, [2030, "Low", "Demand", "GWh", 40_000]], "row 2.*not the unit"), ([["Year"]], "has no sheet Total")],
)
def test_a_workbook_in_another_unit_or_layout_is_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        edgs.read_results(*saved(tmp_path, **{"Total electricity demand": rows}))
