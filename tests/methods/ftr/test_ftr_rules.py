"""The FTR grid policy's printed figures, from their inputs."""

from datetime import date

import pytest

from gridshare.contracts.ftr.capacity import FTR_HVDC_INPUTS
from gridshare.methods.ftr import hvdc
from gridshare.methods.ftr.scaling import scaling_factors
from gridshare.methods.parameters import cited_table, parameter_values

PARAMETER = parameter_values().__getitem__
INPUTS = cited_table("ftr_inputs/ftr_hvdc_inputs.csv", FTR_HVDC_INPUTS)
LIMITS = hvdc.ftr_limits(INPUTS, PARAMETER)
CASES = [(era, way) for era in ("pre statcom", "post statcom") for way in ("northwards", "southwards")]


def printed(limits, column, flags):
    return [limits.filter(era=era, direction=way).sort("flag")[column].to_list()[:flags] for era, way in CASES]


@pytest.mark.parametrize(("auction_month", "learning"), [(None, 1), (1, 0.8), (2, 0.9), (3, 1)])
def test_rules_11_and_12(auction_month, learning):
    factors = scaling_factors(["2014-01", "2014-02"], {"2014-01"}, auction_month, PARAMETER)
    assert factors["scaling_factor"].to_list() == pytest.approx([0.68 * learning, 0.58 * learning])


def test_rule_17():
    assert printed(LIMITS, "dcce_mw", 4) == [[915, 440, 440, 0], [645, 180, 180, 0]] * 2
    assert printed(LIMITS, "dcece_mw", 1) == [[1190], [630]] * 2


def test_figure_22():
    capacities = [[954, 475, 655], [724, 465, 655], [1134, 475, 655], [817, 465, 655]]
    assert printed(LIMITS, "capacity_mw", 3) == capacities
    assert printed(LIMITS, "ramp_up_mw", 3) == [[475, 0, 0], [465, 0, 0]] * 2
    assert [int(mw) for (mw,) in printed(LIMITS, "stability_mw", 1)] == [763, 579, 907, 653]


def test_rule_20_but_for_its_misprinted_flag_5():
    assert printed(LIMITS, "limit_mw", 7) == [
        [763, 440, 440, 0, 191, 110, 110],
        [579, 180, 180, 0, 145, 45, 45],
        [907, 440, 440, 0, 227, 110, 110],
        [630, 180, 180, 0, 158, 45, 45],
    ]


def test_rule_21():
    limits = hvdc.normal_limits(INPUTS, date(2013, 12, 1))
    expected = [[1000, 500, 700, 0], [750, 489, 700, 0], [1200, 500, 700, 0], [850, 489, 700, 0]]
    assert printed(limits, "limit_mw", 7) == expected


def test_the_statcom_counts_from_december_2013():
    eras = [hvdc.era_of(month, PARAMETER("ftr_statcom_date")) for month in ("2013-11", "2013-12")]
    assert eras == ["pre statcom", "post statcom"]


def test_flags():
    poles = [[], ["pole 3"], ["pole 2"], ["pole 2", "pole 3"]]
    assert [hvdc.flags_of(out, False) for out in poles] == [[1], [2], [3], [2, 3]]
    assert [hvdc.flags_of([*out, "bipole"], False) for out in poles] == [[5], [6], [7], [6, 7]]
    assert hvdc.flags_of(["bipole"], True) == [4]
