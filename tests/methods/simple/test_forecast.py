"""Finishing a window from the years in hand. One trading period stands for each month of five years."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.assets.simple.membership import CUSTOMERS, ESTIMATES, EVENTS
from gridshare.methods.parameters import parameter_values
from gridshare.methods.simple.forecast import Plan, outcomes
from gridshare.methods.simple.forecast_history import History, Record
from gridshare.methods.simple.resampling import Years, departures
from tests.back_test import MONTHS, on_histories

VALUES = parameter_values({"forecast_month_share": 1e-4, "forecast_draws": 200})
WHOLE = pl.DataFrame({"trading_date": MONTHS, "trading_period": 1, "weight": 1.0})


def record(months=range(36), demand=0.5, **mwh):
    """Loads in one region, whose demand group has this contribution. GEN is its supply group."""
    weights = WHOLE[list(months)]
    days, sides = weights["trading_date"], {"demand": demand, "supply": 1 - np.array(demand)}
    group = {"month": days.dt.strftime("%Y-%m"), "investment_region": "R", "region": "R"}
    smc = pl.concat(
        pl.DataFrame({**group, "side": side, "weighted_smc": x * np.ones(len(days))}) for side, x in sides.items()
    )
    daily = pl.concat(
        pl.DataFrame(
            {
                "trading_date": days,
                "node": node,
                "side": "supply" if node == "GEN" else "demand",
                "energy_mwh": x * np.ones(len(days)),
            }
        )
        for node, x in ({"GEN": 100} | mwh).items()
    )
    return Record(weights, weights.drop("weight"), smc, daily.filter(pl.col("energy_mwh") > 0))


def drawn(own, *lent, rows=({"node": "B", "customer": "B"},), events=(), estimates=(), weights=WHOLE, scaling="factor"):
    listed = [{"node": name, "customer": name} for name in ("GEN", "A")] + list(rows)
    given = [
        [{"place": f"line {n}", "share": 1.0} | row for n, row in enumerate(each)]
        for each in (listed, events, estimates)
    ]
    tables = [contract.frame(each) for contract, each in zip((CUSTOMERS, EVENTS, ESTIMATES), given, strict=True)]
    regions = pl.DataFrame({"node": ["GEN", "A", "B"], "region": "R", "share": 1.0})
    plan = Plan(MONTHS[0], date(2021, 8, 31), weights, regions, *tables)
    found = outcomes(own, History([own, *lent], 1e-4), plan, VALUES, scaling)
    return dict(zip(found.customers["customer"], found.allocations[:, 0].T, strict=True))


def of_demand(found, name):
    return found[name] / (1 - found["GEN"])


@pytest.mark.parametrize(("totals", "t"), [([10, 14], 6.314), ([10, 14, 9], 2.920), ([10, 14, 9, 20], 2.353)])
def test_a_total_has_students_prediction_interval(totals, t):
    n, k = len(totals), 5 - len(totals)
    rates = np.array(totals, float)[:, None, None].repeat(12, axis=1) / 12
    found = departures(Years(rates, rates > 0, np.ones(n, bool)), np.ones((k, 12, 1)), n, 100_000)
    half = t * np.std(totals, ddof=1) * np.sqrt(k + k * k / n)
    assert np.quantile(found, [0.05, 0.95]) == pytest.approx([-half, half], rel=0.04)


@pytest.mark.parametrize(("scaling", "demand"), [("factor", 0.4 * 1.67 / (0.4 * 1.67 + 0.6)), ("total", 1.67 / 2.67)])
def test_steady_years_have_no_range(scaling, demand):
    found = drawn(record(demand=0.4, A=30, B=10), scaling=scaling)
    assert found["A"] == pytest.approx(0.75 * demand)


def test_a_missing_month_is_filled_from_the_same_month_of_the_year():
    summers = [30 * (month % 12 < 6) + 10 for month in range(30)]  # three in hand, and two winters
    assert of_demand(drawn(record(range(30), A=25, B=summers)), "B") == pytest.approx(0.5)


def test_a_month_that_the_user_weighs_at_nothing_is_not_filled():
    summers, weights = [40] * 6 + [10] * 6, WHOLE[:54]
    found = drawn(record(A=25, B=summers * 3), weights=weights)
    assert of_demand(found, "B") == pytest.approx((30 * 40 + 24 * 10) / (30 * 40 + 24 * 10 + 54 * 25))


def test_flows_and_volumes_are_drawn_together():
    years = np.repeat([0, 1, 3], 12)
    found = drawn(record(demand=0.4 + 0.01 * years, A=30, B=30 + years))
    assert np.corrcoef(found["GEN"], of_demand(found, "B"))[0, 1] < -0.99


def test_a_steady_joiner_is_not_diluted_by_the_months_before_it():
    found = drawn(
        record(A=30, B=[0] * 12 + [10] * 24), rows=[{"node": "B", "customer": "B", "from_date": date(2017, 9, 1)}]
    )
    assert of_demand(found, "B") == pytest.approx(0.25, rel=1e-3)  # but for the leap year


def test_a_site_that_has_closed_stays_closed():
    found = drawn(record(A=30, B=[10] * 24 + [0] * 12))
    assert of_demand(found, "B") == pytest.approx(240 / (240 + 1800))


def test_a_customer_that_will_leave_has_no_allocation():
    found = drawn(record(A=30, B=10), rows=[{"node": "B", "customer": "B", "to_date": date(2020, 6, 30)}])
    assert set(found) == {"A", "GEN"}


def test_a_sale_still_to_come_passes_the_history():
    sale = {"event": "Sold", "date": date(2020, 6, 1), "kind": "sale", "customer": "B", "successor": "Buyer"}
    found = drawn(record(A=30, B=10), events=[sale])
    assert "B" not in found
    assert of_demand(found, "Buyer") == pytest.approx(0.25)


def test_an_estimate_does_not_vary():
    estimate = {"customer": "B", "region": "R", "side": "demand", "ira_mwh": 10.0 * 17520}
    found = drawn(record(A=30, B=np.repeat([5, 50, 20], 12)), estimates=[estimate])
    assert of_demand(found, "B") == pytest.approx(0.25, rel=1e-3)


def test_lent_years_give_a_range_and_leave_the_level_alone():
    own, old = record(range(12), A=30, B=10), record(range(24), A=30, B=np.repeat([14, 16], 12))
    earlier = pl.col("trading_date").dt.offset_by("-5y")
    smc = old.monthly_smc.with_columns(pl.col("month").str.to_date("%Y-%m").dt.offset_by("-5y").dt.strftime("%Y-%m"))
    old = replace(
        old, monthly_smc=smc, **{n: getattr(old, n).with_columns(earlier) for n in ("weights", "counted", "daily")}
    )
    assert len(drawn(own)["B"]) == 1
    found = of_demand(drawn(own, old), "B")
    assert found[0] == pytest.approx(0.25)
    assert found.std() > 0.01


def test_most_finished_allocations_are_within_their_ranges():
    """Twenty histories are few, so the bounds are loose. docs/trust.md has the figures for more."""
    found = on_histories(20, (24, 36, 48))
    assert found["of 1% or more"].is_between(0.7, 0.97).all()
    assert found["width"].is_sorted(descending=True)
