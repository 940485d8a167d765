from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.contracts.security.tables import HYDRO_RISK_CURVES
from gridshare.contracts.security.water import BASE, HIGH, LOW, RESERVE_COST, VALUE
from gridshare.methods.parameters import parameter_values
from gridshare.methods.security.risk.curves import risk_curves, tail_fits
from gridshare.methods.security.risk.requirements import storage_requirements
from gridshare.methods.security.risk.system import System, appendix_tables, core_system
from gridshare.methods.security.water import release
from gridshare.methods.security.water.values import nearest_risks, value_water
from tests.hydro import real_inflows, real_risk_inflows, synthetic_inflows


def given(**changes):
    return parameter_values({"water_value_bands": 40} | changes).__getitem__


@pytest.fixture(scope="module")
def core():
    return core_system(appendix_tables(), given())


@pytest.fixture(scope="module")
def found(core):
    return value_water(core, synthetic_inflows(), given())


def guideline(found, case=BASE):
    return found.guidelines.filter(case=case)["storage_gwh"].to_numpy()


def test_offers_follow_the_papers_ranges():
    offered = release.offers(given(), 0.02, 400, 1)
    saved = [offered.restraint[offered.prices <= price].sum() for price in (200, 300, 400, 700, 5000, 20000)]
    assert saved == pytest.approx([0, 0.02, 0.03, 0.06, 0.12, 1])
    assert offered.thermal[(offered.prices > 60) & (offered.prices < 100)].sum() == pytest.approx(1)
    assert offered.prices[offered.reserve > 0].tolist() == [400]


@pytest.mark.parametrize(
    ("link_mw", "expected"),
    [
        # The North has 200 MW of must-run and 100 of hydro for 1,000 of demand; the South 100 uncontrolled for 1,000.
        (500, [900 + 700 / 0.9, 900 - 100 * 0.9, 900 - 250 * 0.9, 800 - 350 * 0.9]),
        (150, [900 + 700 / 0.9, 900 - 100 * 0.9, 900 - 150 * 0.9, 800 - 150 * 0.9]),
    ],
)
def test_the_north_helps_only_as_far_as_the_link_allows(link_mw, expected):
    def mw(*values):
        return np.multiply.outer(values, np.ones((1, 2)))

    system = System(
        hours=np.array([[600.0, 400.0]]),  # so that a MW is a GWh
        demand_mw=mw(980, 980),
        demand_response=0.02,
        must_run_mw=mw(200, 0),
        thermal_mw=mw(800, 150),
        thermal_plant=("Coal", "Diesel"),
        thermal_island=(0, 0),
        hydro_mw=mw(1000, 3000),
        hvdc_south_mw=mw(link_mw)[0],
        wellington_limit_mw=mw(900)[0],
        wellington_share=mw(0.1),
        hvdc_losses=0.1,
        north_mw=mw(1000)[0],
        reservoir_gwh=np.ones(2),
    )
    inflows = release.Inflows(np.full((2, 1, 1), 60.0), np.array([40.0, 100]).reshape(2, 1, 1))
    offered = release.Offers(np.array([80.0, 400, 900]), *np.diag([1, 1, 0.1]))
    assert release.releases_gwh(system, inflows, offered, "Diesel")[0, 0] == pytest.approx(expected)


def test_release_falls_with_price_to_nothing(core):
    weekly = core.weekly()
    inflows = release.Inflows.of(synthetic_inflows(spread=0.9), weekly)
    releases = release.releases_gwh(weekly, inflows, release.offers(given(), 0.02, 400, 1), "Whirinaki")
    assert (np.diff(releases) <= 1e-9).all()
    assert (releases[..., -1] == 0).all()


def test_values_never_rise_with_storage_and_contours_never_cross(found):
    assert found.values.select(pl.col(VALUE).diff().over("case", "week").max()).item() <= 0
    assert found.contours.select(pl.col("storage_gwh").diff().over("week").max()).item() <= 0


def test_the_guideline_rises_with_restraint_costs_and_falls_with_the_offer(found):
    for cases in ([LOW, BASE, HIGH], ["reserve at 500", BASE, "reserve at 300", "reserve at 200"]):
        rises = np.diff([guideline(found, case) for case in cases], axis=0)
        assert (rises >= 0).all()
        assert (rises[:, 5] > 0).all()


def test_more_demand_never_lowers_the_guideline(core):
    fixed = given(inflow_spread_from=2, inflow_spread_to=2, reserve_other_costs=[])
    less, more = (
        value_water(replace(core, demand_mw=core.demand_mw * by), synthetic_inflows(), fixed) for by in (1, 1.03)
    )
    assert less.spreads["spread"].to_list() == [2]
    assert (guideline(more) >= guideline(less)).all()
    assert guideline(more)[5] > guideline(less)[5]


def test_only_correlated_inflows_are_spread(core, found):
    shuffled = synthetic_inflows()
    order = np.random.default_rng(0).random(shuffled.height)
    shuffled = shuffled.with_columns(year=order).with_columns(pl.col("year").rank("ordinal").over("island", "week"))
    apart, together = (
        each.spreads.filter("chosen").row(0, named=True) for each in (value_water(core, shuffled, given()), found)
    )
    assert abs(apart["serial_correlation"]) < 0.1
    assert together["serial_correlation"] > 0.75
    assert apart["spread"] <= 1.2
    assert together["spread"] > apart["spread"] + 0.2


def test_a_cheap_reserve_is_offered_at_the_floor(core):
    found = value_water(core, synthetic_inflows(4), given(reserve_cost=120, inflow_spread_to=1))
    assert found.guidelines.filter(case=BASE)[RESERVE_COST].unique().to_list() == [200]
    assert "reserve at 200" not in found.guidelines["case"]


def test_the_nearest_curve_ignores_summer_and_new_zealand_and_shows_a_tie():
    curves = HYDRO_RISK_CURVES.frame(
        [
            {"area": area, "month": month, "risk": risk, "storage_gwh": level + (area == "NZ") * 500}
            for area in ("NZ", "SI")
            for month in range(1, 13)
            for risk, level in ((0.01, 900), (0.04, 600), (0.1, 400))
        ]
    )
    rows = [
        {"case": case, "month": month, RESERVE_COST: 400.0, "storage_gwh": level if 3 <= month <= 9 else 3000.0}
        for case, level in (("a", 620.0), ("b", 500.0))
        for month in range(1, 13)
    ]
    nearest = nearest_risks(pl.DataFrame(rows), curves, given()).filter("nearest").sort("case", "risk")
    assert nearest["case", "risk", "mean_gap_gwh"].rows() == [("a", 0.04, 20), ("b", 0.04, -100), ("b", 0.1, 100)]


@pytest.mark.parametrize(
    "change",
    [
        {"reserve_other_costs": ["300"]},
        {"water_value_contours": [float("nan")]},
        {"conservation_cost_from": 800},
        {"inflow_spread_from": 5},
    ],
)
def test_bad_parameters_are_named(core, change):
    with pytest.raises(InputError, match=f"parameters.{next(iter(change))}"):
        value_water(core, synthetic_inflows(3), given(**change))


def test_a_gap_in_the_years_is_refused(core):
    with pytest.raises(InputError, match="years in a row"):
        value_water(core, synthetic_inflows(4).filter(pl.col("year") != 1982), given())


def test_the_real_result_is_the_one_in_the_manual(core):
    inflows, parameter = real_inflows(2007), parameter_values().__getitem__
    found = value_water(core, inflows, parameter)
    needed = storage_requirements(core, real_risk_inflows(2007), parameter("risk_north_start_share"))
    curves = risk_curves(tail_fits(needed, parameter("risk_tail_sequences")))
    nearest = nearest_risks(found.guidelines, curves, parameter).filter("nearest", case=BASE)
    assert found.spreads.filter("chosen")["spread"].item() == 1.4
    assert nearest["risk"].to_list() == [0.1]  # the paper finds 4%
