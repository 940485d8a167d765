from datetime import date
from decimal import Decimal

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.contracts.charges.bbis import BBIS
from gridshare.methods.charges.apportioning import bbi_regions
from gridshare.methods.charges.branches import as_they_lay_last
from gridshare.methods.charges.cents import charges


@given(st.lists(st.floats(1e-9, 1), min_size=1, max_size=60), st.integers(0, 10**12))
def test_charges_add_up_to_the_cent_and_each_is_within_a_cent(weights, cents):
    shares = pl.DataFrame({"customer": list(map(str, range(len(weights)))), "allocation": weights}).with_columns(
        pl.col("allocation") / sum(weights), bbi=pl.lit("X"), pricing_year=None, covered_cost_nzd=cents / 100
    )
    billed = charges(shares)
    assert billed["charge_nzd"].sum() == Decimal(cents) / 100
    assert (billed["charge_nzd"].cast(pl.Float64) - billed["allocation"] * cents / 100).abs().max() < 0.01001


ENDS = pl.DataFrame(
    [
        ("HV_HV", "A", "B", 220, 220, False),
        ("HV_LV", "B", "C", 220, 100, False),
        ("STAR_LV", "B", "C", 100, 110, False),
        ("LV_LV", "C", "D", 110, 110, False),
        ("INSIDE", "D", "D", 110, 33, False),
        ("LINK", "A", "B", 144, 144, True),
    ],
    schema=["branch", "from_region", "to_region", "from_kv", "to_kv", "hvdc"],
    orient="row",
).with_columns(last_date=date(2024, 6, 1))
HIGH = pl.Series(["A", "B"])
FLOWS = pl.DataFrame({"from_region": ["A", "B"], "to_region": ["B", "A"], "flow_mw": [900.0, 100.0]})


@pytest.mark.parametrize(
    ("branch", "expected"),
    [
        ("HV_HV", {"A": 0.1, "B": 0.9}),
        ("HV_LV", {"C": 1}),
        ("STAR_LV", {"C": 1}),
        ("LV_LV", {"C": 0.5, "D": 0.5}),
        ("INSIDE", {"D": 1}),
        ("LINK", {"HVDC": 1}),
    ],
)
def test_a_bbi_on_a_branch_is_apportioned_by_paragraph_427(branch, expected):
    bbis = BBIS.frame([{"bbi": "X", "covered_cost_nzd": 1.0, "branch": branch}]).with_columns(place=pl.lit("here"))
    shares = bbi_regions(bbis, ENDS.with_columns(bbi=pl.lit("X")), FLOWS, ["A", "B", "C", "D", "HVDC"], HIGH)
    assert dict(shares.select("investment_region", "share").rows()) == pytest.approx(expected)


@pytest.mark.parametrize(("ends", "moved"), [(("A", "A"), True), (("B", "C"), True), (("D", "C"), False)])
def test_a_branch_that_lay_in_other_regions_is_taken_as_it_lay_last_and_marked(ends, moved):
    earlier = pl.DataFrame([("LV_LV", *ends, 110, 110, False, date(2020, 1, 1))], ENDS.schema, orient="row")
    last = as_they_lay_last(pl.concat([ENDS, earlier]))
    assert last.filter(branch="LV_LV")["from_region", "to_region", "moved"].rows() == [("C", "D", moved)]
    assert last["moved"].sum() == moved
