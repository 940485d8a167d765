"""IRAs from metered and reconciled volumes."""

from datetime import datetime

import pytest

from gridshare.contracts.errors import InputError
from tests.metering import grid, reconciled
from tests.studies import CUSTOMERS, files_in, run_engine

pytestmark = pytest.mark.slow

EXPORT, IMPORT = {"BBB2201 MILL": 3000, "CCC1101 TOWN": 4000}, {"AAA2201 HYDR": 7000, "BBB2201 MILL": 1000}
YEAR = 366 * 48  # periods in the capacity year from September 2023
EXPECTED = {"Hydro A_HV supply": 7, "Mill B_HV demand": 2, "Town C_LV demand": 3, "Farm C_LV demand": 1}
METERED = {"ira_basis": "metered"}


@pytest.fixture
def metered(study):
    study.add_case()
    study.write("202406_Grid_export.csv", grid("X", EXPORT))
    study.write("202406_Grid_import.csv", grid("I", IMPORT))
    return study


def mwh_a_period(study):
    rows = study.result("ira").select("customer", "region", "side", "ira_mwh").rows()
    return pytest.approx({f"{customer} {region} {side}": mwh / YEAR for customer, region, side, mwh in rows})


def warnings(study):
    return " ".join(study.result("warnings")["warning"])


def test_the_setting_chooses_the_volumes_and_each_basis_counts_its_own_years(metered, tmp_path):
    metered.write("r.csv", reconciled({"AAA2201 HYDR": 14000, "BBB2201 MILL": -4000, "CCC1101 TOWN": -8000}))
    market = dict(zip(EXPECTED, (50, 20, 22.5, 7.5), strict=True))
    doubled = {member: 2 * mwh for member, mwh in EXPECTED.items()}
    for basis, expected, periods in (("market", market, 1), ("reconciled", doubled, 48), ("metered", EXPECTED, 48)):
        metered.run(simple={"ira_basis": basis})
        ira = metered.result("ira")
        assert mwh_a_period(metered) == expected and set(ira["basis"]) == {basis}
        assert ira["years"][0] == pytest.approx(periods / YEAR)
        assert metered.result("customer_energy")["energy_mwh"].sum() == pytest.approx(ira["energy_mwh"].sum())
    run_engine(metered.folder, tmp_path / "cold", simple=METERED)
    assert files_in(tmp_path / "cold/results") == files_in(metered.out / "results")


def test_gaps_are_stated_and_never_read_as_zero(metered):
    metered.write("202407_Grid_export.csv", grid("X", EXPORT, ["2024-07-01"]))
    metered.write("202409_Grid_export.csv", grid("X", {"CCC1101 TOWN": 9e6}, ["2024-09-01"]))  # after the window
    # August has no market data, so its points are placed as they were in June.
    blank, heavy = ["", *[4000] * 47], [3000, 9e6, *[3000] * 46]
    metered.write("x.csv", grid("X", {"BBB2201 MILL": heavy, "CCC1101 TOWN": blank}, ["2024-08-01"]))
    metered.write("synthetic.csv", grid("I", IMPORT, ["2024-08-01"]))
    metered.write("weights.csv", "trading_date,trading_period,weight\n2024-08-01,2,0\n")
    metered.run(simple=METERED, window={"from": "2024-05-01", "to": "2024-08-31"})
    assert mwh_a_period(metered) == EXPECTED and metered.result("ira")["partial"].all()
    assert metered.result("ira_coverage")["periods_used"].item() == 94
    assert set(metered.result("allocations")["data"]) == {"synthetic"}
    for gap in ("no volumes, in 2024-05", "48 periods with offtake but no injection, in 2024-07", "a blank reading"):
        assert gap in warnings(metered)


def test_a_basis_with_one_side_or_no_files_stops_the_run(metered):
    (metered.folder / "202406_Grid_import.csv").unlink()
    with pytest.raises(InputError, match=r"(?s)Grid_import.*offtake but no injection, in 2024-06"):
        metered.run(simple=METERED)
    with pytest.raises(InputError, match="Add reconciled injection and offtake"):
        metered.run(simple={"ira_basis": "reconciled"})


def test_a_meter_that_drops_out_is_named(metered):
    metered.add_case(datetime(2024, 6, 2))
    for name, day, meters in (("a", "2024-06-02", {"BBB2201 MILL": 1}), ("b", "2024-06-03", EXPORT)):
        metered.write(f"{name}x.csv", grid("X", meters, [day]))
        metered.write(f"{name}i.csv", grid("I", IMPORT, [day]))
    metered.run(simple=METERED, window={"to": "2024-06-03"})
    assert "CCC1101 TOWN (demand, 1 days)" in warnings(metered) and "CCC1101 (30.0 MWh)" in warnings(metered)


def test_a_point_outside_the_network_stops_the_run_until_it_is_given_a_region(metered):
    metered.write("202406_Grid_export.csv", grid("X", EXPORT | {"NEW0331 NEWW": 5000, "OFF0331 IDLE": 0}))
    metered.write("customers.csv", CUSTOMERS + "NEW0331,New,1\n")
    with pytest.raises(InputError, match=r"(?s)point_regions.csv.*NEW0331: 240.000 MWh; not in the network$"):
        metered.run(simple=METERED)
    metered.write("point_regions.csv", "point_of_connection,region\nnew0331,c_lv\n")
    metered.run(simple=METERED)
    assert mwh_a_period(metered) == EXPECTED | {"New C_LV demand": 5}


def test_a_row_for_a_pricing_node_is_not_quietly_passed_over(metered):
    metered.write("202406_Grid_import.csv", grid("I", {"AAA2201 HYDR": 7000, "BBB2201 COGN": 8000}))
    rows = CUSTOMERS + "BBB2201 BBB0,Cogen,1\n"
    metered.write("customers.csv", rows)
    with pytest.raises(InputError, match="line 6: BBB2201 BBB0 is metered as BBB2201 COGN"):
        metered.run(simple=METERED)
    metered.write("customers.csv", rows + "BBB2201 COGN,Cogen,1\n")
    metered.run(simple=METERED)
    assert metered.result("ira").filter(region="B_HV").select("customer", "energy_mwh").rows() == [("Cogen", 240)]
