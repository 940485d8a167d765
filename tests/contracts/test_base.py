import subprocess
import sys

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandera.errors import SchemaError

from gridshare.assets.graph import GRAPH
from gridshare.contracts.base import Column, Contract
from gridshare.contracts.errors import ContractError

TABLE = Contract("t", "A table", (Column("name", pl.String, "A name"), Column("mw", pl.Float64, "MW", ge=0)), ("name",))


@pytest.mark.parametrize(
    "columns",
    [
        {"name": ["a", "a"], "mw": [1.0, 2.0]},
        {"name": ["a"], "mw": [-1.0]},
        {"name": ["a"], "mw": [float("nan")]},
        {"name": ["a"], "mw": [float("inf")]},
        {"name": ["a", None], "mw": [1.0, 2.0]},
        {"name": ["a"], "mw": ["1"]},
        {"name": ["a"]},
    ],
)
def test_a_table_that_breaks_its_contract_is_refused(columns):
    with pytest.raises(ContractError, match="table t broke"):
        TABLE.validate(pl.DataFrame(columns))


MIXED = Contract(
    "m",
    "A column of each kind of rule",
    (
        Column("side", pl.String, "A choice", isin=("a", "b")),
        Column("period", pl.Int16, "A range", nullable=True, ge=1, le=2),
        Column("mw", pl.Float64, "Finite", nullable=True, gt=0),
        Column("ratio", pl.Float32, "No rule, but required"),
    ),
    ("side", "period"),
)
GOOD = {"side": ["a", "b"], "period": [1, 2, None], "mw": [1.0, None], "ratio": [0.0, float("inf")]}
ODD = {"side": ["c", None], "period": [0, 3], "mw": [0.0, float("nan"), float("inf")], "ratio": [float("nan"), None]}


@settings(max_examples=60)
@given(
    st.lists(st.fixed_dictionaries({name: st.sampled_from(values) for name, values in GOOD.items()}), max_size=3),
    st.just({}) | st.sampled_from([{name: value} for name, values in ODD.items() for value in values]),
)
def test_the_quick_check_passes_just_what_pandera_passes(rows, odd):
    frame = MIXED.frame(rows[:-1] + [row | odd for row in rows[-1:]])
    if MIXED._is_sound(frame):
        MIXED.schema.validate(frame)
    else:
        with pytest.raises(SchemaError):
            MIXED.schema.validate(frame)


def test_the_environment_cannot_switch_validation_off(monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    code = "from gridshare.contracts.simple.tables import *; SMC.validate(SMC.frame([{'smc': -1.0}]))"
    assert "broke its contract" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_every_table_and_column_is_described():
    for contract in GRAPH.contracts.values():
        assert contract.description and all(column.description for column in contract.columns)
        assert set(contract.key) <= set(contract.dtypes)
