"""What the risk curves draw from the rivers and the meters, against figures worked from the book's tables."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.errors import InputError
from gridshare.contracts.standard import assumptions as a
from gridshare.methods.parameters import cited_table, parameter_values
from gridshare.methods.security.inflows.rivers import river_coefficients
from gridshare.methods.security.risk.load_shape import metered_shape
from gridshare.methods.security.risk.reservoirs import daily_flows, reservoir_inflows

FROM_PUKAKI = 0.501 + 0.417 + 0.417 + 0.818 + 0.310 + 0.162  # MW a cumec


def first_of_june(cumecs, managed=(), left_out=()):
    sites, plant, lakes, minimums = (
        cited_table(f"assumptions/{table.name}.csv", table)
        for table in (a.HYDRO_SITES, a.HYDRO_PLANT, a.HYDRO_LAKES, a.HYDRO_MINIMUM_FLOWS)
    )
    flows = {site: np.repeat([[dry], [float(wet)]], 365, axis=1) for site, (dry, wet) in cumecs.items()}
    rows = reservoir_inflows(flows, 2001, river_coefficients(sites, plant, lakes), lakes, minimums, managed, left_out)
    return {
        name: own for (name,), own in rows.filter(island="SI", day=152).partition_by("reservoir", as_dict=True).items()
    }


RIVERS = {"Lake Ohau": (50, 200), "Benmore": (8, 8), "Lake Pukaki": (90, 90), "Lake Wanaka": (150, 260)}


def test_a_lake_makes_up_what_its_river_lacks_of_the_minimum_flow():
    found = first_of_june(RIVERS)
    assert found["Waitaki"]["least_release_gwh"].to_list() == pytest.approx([(158 - 58) * FROM_PUKAKI * 0.024, 0])
    assert found["Clutha"]["least_release_gwh"].to_list() == pytest.approx([(250 - 150) * 0.88 * 0.024, 0])
    assert found["Waitaki"]["bypassed_gwh"].to_list() == pytest.approx([8 * 0.501 * 0.024] * 2)  # round Ohau A
    assert found["Other"]["least_release_gwh"].sum() == found["Other"]["bypassed_gwh"].sum() == 0
    assert found["Clutha"]["storage_share"][0] == pytest.approx(1142 * 0.88 / 3.6 / 3451, rel=1e-3)
    assert sum(own["storage_share"][0] for own in found.values()) == pytest.approx(1)


def test_a_river_with_water_left_out_has_no_minimum():
    assert set(first_of_june(RIVERS, left_out=["Clyde"])) == {"Waitaki", "Other"}


def test_a_managed_scheme_releases_its_inflow_up_to_the_mean():
    found = first_of_june(RIVERS | {"Manapouri": (100, 700)}, managed=["Manapouri"])
    assert found["Other"]["least_release_gwh"].to_list() == pytest.approx([100 * 1.531 * 0.024, 400 * 1.531 * 0.024])


def test_daily_series_spread_a_week_and_keep_its_total():
    weekly = pl.DataFrame({"site": ["A", "B"], "year": 2004, "flow_cumecs": [50.0, 20.0]})
    weekly = weekly.join(pl.DataFrame({"week": range(1, 53)}), how="cross")
    terms = pl.DataFrame({"site": ["A", "B", "B"], "series": ["a", "a", "absent"], "scale": [2.0, 1.0, 1.0]})
    days = pl.date_range(date(2004, 1, 1), date(2004, 1, 10), eager=True)  # the second week is not whole
    daily = pl.DataFrame({"series": "a", "date": days, "flow_cumecs": [10.0] * 6 + [80.0, 1, 2, 3]})
    flows, by_day = daily_flows(weekly, terms, daily)
    assert flows["A"][0].tolist() == [30] * 6 + [170] + [50] * 358
    assert (flows["B"] == 20).all()
    assert by_day == ["A"]


def june_readings(last_day=30, year=2024, scale=1):
    """Two meters in Wellington take 60 MWh by night, 90 by day, and 180 from 6 pm to 8 pm. Auckland's is level."""
    period = pl.col("trading_period")
    mwh = pl.when(period.is_between(37, 40)).then(90.0).when(period.is_between(13, 44)).then(45.0).otherwise(30.0)
    points = pl.DataFrame(
        {"point_of_connection": ["CPK0331", "WIL0331", "PEN0331"], "side": "demand", "synthetic": False}
    )
    rows = trading_periods(date(year, 6, 1), date(year, 6, last_day)).join(points, how="cross")
    return rows.with_columns(energy_mwh=pl.when(point_of_connection="PEN0331").then(500.0).otherwise(mwh * scale))


def test_the_load_shape_is_wellingtons_own_whatever_its_growth_and_gaps():
    gap = (pl.col("trading_date") <= date(2024, 6, 5)) & (pl.col("point_of_connection") == "WIL0331")
    readings = pl.concat([june_readings().remove(gap), june_readings(year=2023, scale=0.5)])
    shape = metered_shape(readings.lazy(), parameter_values()).sort("block", "tenth")
    mean = (16 * 60 + 28 * 90 + 4 * 180) / 48
    expected = [90] * 8 + [0.75 * 90 + 0.25 * 180, 180] + [60] * 10
    assert shape["load_pct"].to_numpy() * mean / 100 == pytest.approx(expected)
    assert shape["month"].unique().to_list() == [6]


def test_few_days_or_no_sites_give_no_shape_and_a_bad_site_is_refused():
    assert metered_shape(june_readings(13).lazy(), parameter_values()).is_empty()
    assert metered_shape(june_readings().lazy(), parameter_values({"risk_wellington_sites": []})).is_empty()
    with pytest.raises(InputError, match="risk_wellington_sites"):
        metered_shape(june_readings().lazy(), parameter_values({"risk_wellington_sites": ["CPK0331"]}))
