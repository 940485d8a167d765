from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.methods.market import inflows
from gridshare.methods.market.resolve import spread


def test_the_adjustment_keeps_each_weeks_mean_and_widens_what_persists():
    """Two years of two weeks. The runs of two are 20, 40, 60 and 40, so the first week's depart by 20 each way."""
    flows = np.array([[10.0, 10.0], [30.0, 30.0]])[..., None]
    assert inflows.adjusted(flows, 2)[..., 0] == pytest.approx(np.array([[20 - 200**0.5, 20], [20 + 200**0.5, 20]]))
    assert inflows.adjusted(flows, 1) == pytest.approx(flows)


def test_a_negative_draw_is_floored_and_the_others_pay_for_it():
    flows = np.random.default_rng(0).exponential(10, (30, 4, 2)) - 2
    found = inflows.adjusted(flows, 3)
    assert found.min() == 0 and found.mean(axis=0) == pytest.approx(flows.mean(axis=0))


def test_a_month_is_the_mean_over_its_days():
    weekly = pl.DataFrame({"site": "A", "year": 2001, "stage": range(1, 53)}).cast({"stage": pl.Int16})
    months = inflows.as_stages(weekly.with_columns(flow_cumecs=pl.col("stage") * 1.0), 12).sort("stage")
    assert months["flow_cumecs"][0] == pytest.approx((7 * (1 + 2 + 3 + 4) + 3 * 5) / 31)
    assert months["flow_cumecs"][11] == pytest.approx((2 * 48 + 7 * (49 + 50 + 51) + 8 * 52) / 31)


def test_a_site_takes_a_year_from_its_series_only_if_each_is_whole():
    days = pl.date_range(date(2001, 1, 1), date(2002, 12, 31), eager=True).to_frame("date")
    daily = pl.concat(
        [
            days.with_columns(series=pl.lit("all"), flow_cumecs=10.0),
            days.head(-1).with_columns(series=pl.lit("part"), flow_cumecs=4.0),
        ]
    )
    found = inflows.from_series(daily, pl.DataFrame({"site": "A", "series": ["all", "part"], "scale": [1.0, -0.5]}))
    assert found.select("year", "flow_cumecs").unique().rows() == [(2001, 8.0)] and found.height == 52


def test_the_row_with_the_fewest_blanks_wins_and_a_year_counts_before_a_stage():
    rows = pl.DataFrame({"name": "A", "year": [None, 2, None, 2], "stage": [None, None, 1, 3], "value": [0, 1, 2, 3]})
    over = pl.DataFrame({"year": [1, 1, 2, 2], "stage": [1, 3, 1, 3]})
    assert spread(rows, over, ["name"]).sort("year", "stage")["value"].to_list() == [2, 0, 1, 3]
