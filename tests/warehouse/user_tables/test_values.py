"""Numbers, dates, flags and choices. Each case is the cells of one column."""

import random
from datetime import date, datetime

import polars as pl
import pytest

from gridshare.contracts.base import Column, Contract

FEBRUARY = date(2024, 2, 1)


def table(dtype, cells, name="value", header=None, separator=",", **rules):
    contract = Contract("t", "", (Column("id", pl.String, ""), Column(name, dtype, "", nullable=True, **rules)))
    rows = "".join(f'x{separator}"{cell}"\n' for cell in cells)
    return f"id{separator}{header or name}\n{rows}", contract


@pytest.mark.parametrize(
    ("dtype", "expected"),
    [
        (pl.Float64, {"1.234": 1.234, "": None, "+5": 5, "1E-3": 0.001, "1 234": 1234}),
        (pl.Float64, {"1,234": 1234, "1,234,567.5": 1234567.5, ".5": 0.5, "1'000": 1000}),
        (pl.Float64, {"1,234": 1.234, "0,125": 0.125, "1.234,5": 1234.5}),
        (pl.Float64, {"$1,234": 1234, "-$5": -5, "NZ$ 7": 7, "($8)": -8, "\u22129": -9, "3 NZD": 3}),
        (pl.Float64, {"33.3%": 0.333, "5 %": 0.05}),
        (pl.Int16, {"007": 7, "3.0": 3, "1e2": 100, "-2": -2}),
        (pl.Int64, {"9007199254740993": 2**53 + 1, "1,000,000": 10**6}),
        (pl.Boolean, {"Yes": True, "no": False, "TRUE": True, "false": False, "1": True, "0": False}),
        (pl.Date, dict.fromkeys(["2024-02-01", "2024/2/1", "20240201", "2024-02-01T00:00:00Z"], FEBRUARY)),
        (pl.Date, dict.fromkeys(["1-Feb-24", "Thursday, 1st February 2024", "Feb 1, 2024"], FEBRUARY)),
        (pl.Date, {"1/02/2024 12:00:00 a.m.": FEBRUARY, "13.2.24": date(2024, 2, 13), "": None}),
        (pl.Date, {"02/01/2024": FEBRUARY, "2/13/2024": date(2024, 2, 13), "1 Feb 2024": FEBRUARY}),
        (pl.Date, {"02/02/2024": date(2024, 2, 2), "2200-12-31": date(2200, 12, 31)}),
        (pl.Datetime, {"2024-02-01T13:30": datetime(2024, 2, 1, 13, 30), "2024-02-01": datetime(2024, 2, 1)}),
        (pl.Datetime("us"), {"13/2/2024 1:30:05.25 PM": datetime(2024, 2, 13, 13, 30, 5, 250000)}),
    ],
)
def test_spellings(read, dtype, expected):
    values = read(*table(dtype, expected))["value"]
    assert values.dtype == dtype
    assert values.to_list() == list(expected.values())


@pytest.mark.parametrize(
    ("dtype", "cells", "words"),
    [
        (pl.Float64, ["1,234"], "decimal_mark"),
        (pl.Float64, ["NaN", "-inf", "1e999"], "finite number"),
        (pl.Float64, ["1,23,4", "1.2.3", "12 34", "5k", "€5", "--5", "(-5)", "10²", "%"], "not a number"),
        (pl.Float64, ["-", "n/a"], "does not count as blank"),
        (pl.Int16, ["1.5"], "not a whole number"),
        (pl.Int16, ["40000"], "too large"),
        (pl.Int16, ["100%"], "is a percentage"),
        (pl.Boolean, ["maybe"], "yes or no"),
        (pl.Date, ["01/02/2024"], "date_order"),
        (pl.Date, ["2023-02-29", "31/4/2024", "Sep-21", "1 Foo 2024", "0024-02-01", "45323"], "not a date"),
        (pl.Date, ["1-Sep-35"], "either century"),
        (pl.Date, ["2024-02-01 13:00", "1 Feb 2024 12:00 pm"], "time of day"),
        (pl.Datetime, ["2024-02-01 13:00+13:00"], "time zone"),
        (pl.Datetime, ["2024-02-01 25:00", "2024-02-01 13:00 pm"], "not a date"),
    ],
)
def test_refused_cells(refusal, dtype, cells, words):
    findings = refusal(*table(dtype, cells)).splitlines()[1:]
    for line, (cell, finding) in enumerate(zip(cells, findings, strict=True), 2):
        assert f"line {line}, value: {cell!r}" in finding and words in finding


def test_a_column_keeps_to_one_convention(refusal):
    assert "'1,5' has a decimal comma, but '0.5'" in refusal(*table(pl.Float64, ["0.5", "1,5"]))
    assert "month first, but '13/2/2024'" in refusal(*table(pl.Date, ["13/2/2024", "2/13/2024"]))


def test_a_point_among_semicolons_may_mark_thousands(read, refusal):
    lone = table(pl.Float64, ["1.234"], separator=";")
    assert "decimal_mark" in refusal(*lone)
    assert read(*lone, decimal_mark=".")["value"].to_list() == [1.234]
    assert read(*lone, decimal_mark=",")["value"].to_list() == [1234]
    assert read(*table(pl.Float64, ["1.234", "0,5"], separator=";"))["value"].to_list() == [1234, 0.5]


def test_date_order(read):
    assert read(*table(pl.Date, ["01/02/2024"]), date_order="dmy")["value"].to_list() == [FEBRUARY]
    assert read(*table(pl.Date, ["02/01/2024"]), date_order="mdy")["value"].to_list() == [FEBRUARY]


def test_a_setting_that_the_file_contradicts(refusal):
    assert "does not fit date_order" in refusal(*table(pl.Date, ["13/02/2024"]), date_order="mdy")
    assert "does not fit decimal_mark" in refusal(*table(pl.Float64, ["0.5"]), decimal_mark=",")


def test_percent_in_a_header_or_a_columns_name(read, refusal):
    assert read(*table(pl.Float64, ["50", "0.5", "5%"], header="value (%)"))["value"].to_list() == [
        0.5,
        0.005,
        0.05,
    ]
    assert "fraction or a percentage" in refusal(*table(pl.Float64, ["0.5", "1"], header="Value %"))
    assert read(*table(pl.Float64, ["5%", "7"], name="rate_pct"))["rate_pct"].to_list() == [5, 7]


def test_signs_that_do_not_fit_the_columns_unit(refusal):
    assert "is a percentage" in refusal(*table(pl.Float64, ["5%"], name="cost_nzd"))
    assert "is money" in refusal(*table(pl.Float64, ["$5"], name="ira_mwh"))


def test_choices_ignore_case(read, refusal):
    assert read(*table(pl.String, ["hvdc", "AC"], isin=("HVDC", "ac")))["value"].to_list() == ["HVDC", "ac"]
    assert "'DC' must be one of HVDC, ac" in refusal(*table(pl.String, ["DC"], isin=("HVDC", "ac")))


def test_floats_come_back_to_the_bit(read):
    rng = random.Random(1)
    numbers = [rng.uniform(-1, 1) * 10 ** rng.randint(-20, 20) for _ in range(2000)]
    assert read(*table(pl.Float64, map(repr, numbers)))["value"].to_list() == numbers
