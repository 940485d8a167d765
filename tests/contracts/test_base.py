import subprocess
import sys

import polars as pl
import pytest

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


def test_the_environment_cannot_switch_validation_off(monkeypatch):
    monkeypatch.setenv("PANDERA_VALIDATION_ENABLED", "False")
    code = "from gridshare.contracts.simple.tables import *; SMC.validate(SMC.frame([{'smc': -1.0}]))"
    assert "broke its contract" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr


def test_every_table_and_column_is_described():
    for contract in GRAPH.contracts.values():
        assert contract.description and all(column.description for column in contract.columns)
        assert set(contract.key) <= set(contract.dtypes)
