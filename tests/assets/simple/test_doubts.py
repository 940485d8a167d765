import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.simple.doubts import customer_rows
from tests.studies import CUSTOMERS


def test_rows_that_match_nothing_are_warned_of(study):
    study.add_case()
    study.write("customers.csv", CUSTOMERS + "BBB2201 BBBO,Wind,1\nZZZ0331,Elsewhere,1\n")
    study.write("ira_estimates.csv", "customer,region,side,ira_mwh\nFarm Ltd,C_LV,demand,9\nMill,B_HV,supply,9\n")
    study.write("equivalent_nodes.csv", "point_of_connection,group\nCCC1101,G\nCCC1110,G\n")
    study.write("weights.csv", "trading_date,weight\n2024-01-06,0\n")
    study.run()
    warned = " ".join(study.result("warnings")["warning"])
    for phrase in (
        "no node BBB2201 BBBO",
        "Did you mean Farm?",
        "Mill has no supply",
        "no point CCC1110",
        "2024-01-06",
    ):
        assert phrase in warned
    assert "ZZZ0331" not in warned


def test_points_in_different_regions_are_not_netted_together(study):
    study.add_case()
    study.write("equivalent_nodes.csv", "point_of_connection,group\nCCC1101,G\nAAA2201,G\n")
    with pytest.raises(InputError, match="line 2: CCC1101 is in C_LV"):
        study.run()


@pytest.mark.parametrize(
    ("row", "known", "doubted"),
    [("AAA2201 HYDR", [], False), ("AAA2201 AAAO", [], True), ("AAA2201 HYDR", ["AAA2201 WIND"], True)],
)
def test_a_meters_row_is_doubted_only_in_a_run_that_uses_meters(row, known, doubted):
    rows = pl.DataFrame({"node": [row], "place": ["line 2"]})
    assert len(list(customer_rows(rows, ["AAA2201 AAA0", *known]))) == doubted
