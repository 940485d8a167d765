import math

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridshare.methods.sums import total


@given(st.lists(st.floats(-1e12, 1e12), min_size=1), st.randoms())
def test_a_sum_is_accurate_and_the_same_in_any_order(values, random):
    summed = total(pl.Series(values))
    assert summed == pytest.approx(math.fsum(values), abs=1e-15, rel=1e-15)
    assert total(pl.Series(random.sample(values, len(values)))) == summed
