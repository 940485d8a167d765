import polars as pl
import pytest

from gridshare.contracts.charges.bbis import BBIS
from gridshare.contracts.errors import InputError
from gridshare.methods.charges.choice import choose_methods, terms_of


def choose(*rows):
    bbis = BBIS.frame([{"bbi": "X", **row} for row in rows]).with_columns(place=pl.lit("bbis.csv, line 2"))
    return choose_methods(terms_of(bbis), 20e6, 30, 2).row(0, named=True)


def hilp(years, gwh):
    return {"value_nzd": 21e6, "need": "hilp", "event_return_years": years, "event_unserved_gwh": gwh}


@pytest.mark.parametrize(
    ("row", "method", "paragraph"),
    [
        ({}, "simple", "222"),
        ({"value_nzd": 20e6, "need": "cascade failure"}, "simple", "222"),
        ({"value_nzd": 20e6 + 1, "need": "cascade failure"}, "resiliency", "226"),
        ({"value_nzd": 21e6, "need": "reliability"}, "price-quantity", "226"),
        (hilp(30, 2.1), "resiliency", "227"),
        (hilp(29, 9), "price-quantity", "227"),
        (hilp(99, 2), "price-quantity", "227"),
        ({"need": "historical"}, "historical", "441"),
    ],
)
def test_the_method_follows_from_value_and_need(row, method, paragraph):
    chosen = choose(row, {})
    assert chosen["method"] == method and paragraph in chosen["reason"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([{"value_nzd": 21e6}], "Give need"),
        ([{"need": "market"}], "Give value_nzd"),
        ([hilp(None, 3)], "Give event_return_years"),
        ([{"value_nzd": 1}, {"value_nzd": 2}], "one value_nzd"),
    ],
)
def test_a_bbi_whose_method_cannot_be_told_is_refused(rows, message):
    with pytest.raises(InputError, match=message):
        choose(*rows)
