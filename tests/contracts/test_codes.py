from datetime import date

import numpy as np
import polars as pl
import pytest

from gridshare.contracts.codes import in_key_order
from gridshare.contracts.labels import data_label


@pytest.mark.parametrize("spread", [50, 2**31 - 1])
def test_many_rows_sort_as_polars_sorts_them(spread):
    rng, count = np.random.default_rng(1), 30_000
    rows = pl.DataFrame(
        {
            "name": pl.Series(["b", "a b", "A", "", "é", None]).gather(rng.integers(0, 6, count)),
            "day": pl.Series([date(2024, 1, 1), date(1969, 1, 1), None]).gather(rng.integers(0, 3, count)),
            "flag": rng.random(count) < 0.5,
            "first": pl.Series(rng.integers(-spread, spread, count), dtype=pl.Int32),
            "second": pl.Series(rng.integers(-spread, spread, count), dtype=pl.Int32),
            "blank": pl.Series([None] * count, dtype=pl.String),
        }
    )
    assert in_key_order(rows, rows.columns).equals(rows.sort(rows.columns))


@pytest.mark.parametrize(
    ("labels", "label"),
    [
        (["market", "given"], "market"),
        (["market", "estimated"], "estimated"),
        (["forecast, estimated", "synthetic"], "synthetic, estimated"),
        (["forecast", None], "forecast"),
    ],
)
def test_a_result_takes_the_least_firm_label_and_never_loses_estimated(labels, label):
    assert data_label(labels) == label
