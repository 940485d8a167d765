"""Volumes that are given by point of connection, or that cover only part of the grid."""

from datetime import UTC, date, datetime

import polars as pl
import pytest

from gridshare.contracts.errors import InputError
from gridshare.methods.simple.customers import AS_GIVEN, holders
from gridshare.methods.simple.volumes import daily_energy, place_volumes
from gridshare.methods.sources.completeness import with_shortfall

PERIOD = {"trading_date": date(2024, 6, 1), "trading_period": 1}


def placed(net, regions):
    nodes = [(node, region, 1 / len(names)) for node, names in regions.items() for region in names]
    return place_volumes(
        pl.DataFrame([PERIOD | {"node": node, "net_mw": float(mw)} for node, mw in net.items()]),
        pl.DataFrame([PERIOD | {"layout_id": "L"}]),
        pl.DataFrame(nodes, ["node", "region", "share"], orient="row").with_columns(layout_id=pl.lit("L")),
    )


@pytest.mark.parametrize(
    "net, regions, expected",
    [
        ({"P": 8}, {"P G1": "A", "P G2": "A"}, {"A": 8}),
        ({"P": -8}, {"P G1": "A", "P G2": "A"}, {"A": -8}),
        ({"P": 8}, {"P": "A", "P G1": "B"}, {"B": 8}),
        ({"P": -8}, {"P": "A", "P G1": "B"}, {"A": -8}),
        ({"P": 8}, {"P": "A"}, {"A": 8}),
        ({"P": 8}, {"P G1": "AB", "P G2": "AB"}, {"A": 4, "B": 4}),
        ({"P": 8}, {"P G1": "A", "P G2": "B"}, {None: 8}),
        ({"P": 8}, {"P G1": "AB", "P G2": "B"}, {None: 8}),
        ({"P": 8}, {"Q": "A"}, {None: 8}),
        ({"P NEW": 8}, {"P": "A"}, {"A": 8}),
        ({"P": 8, "P G1": 1}, {"P": "A", "P G1": "B"}, {"A": 8, "B": 1}),  # negative load, where units are named
    ],
)
def test_volume_is_placed_with_the_nodes_at_its_point(net, regions, expected):
    assert sorted(placed(net, regions).select("region", "net_mw").rows()) == list(expected.items())


def owners(units, rows, mw=8):
    customers = pl.DataFrame({"node": rows.keys(), "customer": rows.values(), "share": 1.0})
    customers = customers.with_columns(from_date=pl.lit(None, pl.Date), to_date=pl.lit(None, pl.Date), place=pl.lit(""))
    daily = daily_energy(placed({"P": mw}, dict.fromkeys(["P", *units], "A")))
    held = daily.join(holders(daily.select("node", "trading_date"), customers, daily), on="node")
    return held.select(AS_GIVEN, "customer", pl.col("energy_mwh") * pl.col("share")).rows()


@pytest.mark.parametrize(
    "units, rows",
    [
        ([], {"P": "Hydro"}),
        (["P G1", "P G2"], {"P": "Hydro"}),
        (["P G1", "P G2"], {"P": "Lines", "P G1": "Hydro", "P G2": "Hydro"}),
        (["P G1", "P G2"], {"P G1": "Wind", "P G2": "Sun", "P *": "Hydro"}),
    ],
)
def test_injection_at_a_point_belongs_to_its_units_customer(units, rows):
    assert owners(units, rows) == [("P", "Hydro", 4)]


def test_offtake_at_a_point_belongs_to_the_points_customer():
    assert owners(["P G1"], {"P": "Lines", "P G1": "Hydro"}, mw=-8) == [("P", "Lines", 4)]


@pytest.mark.parametrize(
    "units, rows",
    [
        (["P G1", "P G2"], {"P G1": "Wind", "P G2": "Hydro"}),
        (["P G1", "P G2"], {"P": "Lines", "P G1": "Hydro"}),
        (["P G1", "P G2"], {"P G1": "Hydro"}),
        ([], {"P": "Lines", "P G1": "Hydro"}),
    ],
)
def test_a_row_for_a_unit_is_never_passed_over(units, rows):
    with pytest.raises(InputError, match=r"node 'P \*', for .*P G1"):
        owners(units, rows)


@pytest.mark.parametrize(
    "intervals, partial",
    [
        ([("a", 200, 97), ("a", 190, 100), ("a", 200, 85), ("a", 200, 105)], [False, False, True, True]),
        ([("a", 200, 97), ("b", 170, 97)], [False, True]),
        ([("a", 4, 97), ("a", 2, 97)], [False, False]),
        ([("a", 200, 97), ("a", 200, 120), ("a", 200, 120)], [True, True, True]),
    ],
)
def test_an_interval_is_partial_if_it_lacks_points_or_does_not_balance(intervals, partial):
    frame = pl.DataFrame(intervals, ["sha256", "points", "load_mw"], orient="row")
    frame = frame.with_columns(generation_mw=100.0, start_utc=datetime(2024, 6, 1, tzinfo=UTC))
    assert with_shortfall(frame, 0.1, 0.01, 0.1, 5)["shortfall"].is_not_null().to_list() == partial
