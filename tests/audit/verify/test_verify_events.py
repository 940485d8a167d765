"""verify follows sales, renames and leavers, and still notices a table that they do not explain."""

import shutil

import polars as pl
import pytest

from gridshare.audit.verify.verification import verify
from tests.audit.verify.test_verify_steps import forge, renamed, scaled
from tests.five_years import H1, S1, S2, S3, S4, FiveYears
from tests.studies import gridshare

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """Old leaves B_HV within the window, and stays in C_LV."""
    years = FiveYears(tmp_path_factory.mktemp("events"))
    years.loads(**{S1: 50, S2: 30, S3: 20, S4: [0, 0, 0, 0, 9], H1: [5, 5, 5, 0, 0]})
    years.customers(
        f"{S1},Town,1,,", f"{S2},Old,1,,", f"{S3},Old,1,,", f"{S4},Late,1,2020-09-01,", f"{H1},Old,1,,2019-08-31"
    )
    years.write("adjustment_groups.csv", "event,bbi,group\n" + "".join(f"{e},Big,Regional demand\n" for e in "ACE"))
    years.events(
        f"A,2020-09-01,new customer,Late,,{S4},demand,70000",
        "B,2021-01-01,rename,Late,Pulp,,,",
        f"C,2021-09-05,plant arrives,Old,,{S3},demand,50000",
        f"D,2021-09-20,sale,Old,Buyer,{S3},,",
        f"E,2022-01-01,plant leaves,Buyer,,{S3},demand,60000",
        "F,2023-10-01,sale,Buyer,Town,,,",
        "G,2024-01-01,exit,Pulp,,,,",
    ).run(run={"period": "first"})
    return years.out


def test_events_on_both_sides_of_the_window_and_the_decision_verify(output):
    assert verify(output).faults == []


def test_a_newcomer_with_no_ira_and_a_sale_widened_since_publication_verify(tmp_path):
    years = FiveYears(tmp_path).loads(**{S1: 50, S2: 30, S3: 20})
    years.customers(f"{S1},Town,1,,", f"{S2},Old,1,,", f"{S3},Old,1,,")
    years.write("adjustment_groups.csv", "event,bbi,group\nB,Big,Regional demand\n")
    history = [f"A,2019-09-01,sale,Old,New,{S2},,", f"B,2021-09-05,new customer,Late,,{S2},demand,9000"]
    years.events(*history, passed_on := "C,2021-09-20,sale,Late,Town,,,").run(run={"period": "first"})
    assert gridshare("publish", years.out).exit_code == 0
    assert years.events(*history, passed_on, f"A,2019-09-01,sale,Old,New,{S3},,").faults() == []


def halved_at(node):
    return lambda rows: rows.with_columns(pl.col("total", "ira") * pl.when(node=node).then(0.5).otherwise(1))


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("event_holdings", renamed("location", S3, S1)),
        ("event_effects", scaled("change")),
        ("standard_iras", halved_at(S1)),
    ],
)
def test_a_forged_table_is_named(output, tmp_path, table, change):
    forge(copy := shutil.copytree(output, tmp_path / "out"), table, change)
    assert any(fault.startswith(f"{table}: ") for fault in verify(copy).faults)
