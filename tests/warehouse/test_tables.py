import polars as pl
import pytest

from gridshare.assets.graph import GRAPH
from gridshare.contracts.errors import StoreError
from gridshare.warehouse.store import Store
from gridshare.warehouse.tables import Tables
from gridshare.warehouse.views import connect


def test_a_table_that_is_read_again_is_unchanged_by_its_readers_and_hashed_again(tmp_path):
    stored, tables = Store(tmp_path).put("t", "all", rows := pl.DataFrame({"mw": [1.0, 2.0]})), Tables(tmp_path, [])
    tables.read_file(stored)[0, "mw"] = 9.0
    assert tables.read_file(stored).equals(rows)
    (tmp_path / stored.file).write_bytes(b"other")
    with pytest.raises(StoreError, match="was altered"):
        tables.read_file(stored)


def test_an_empty_table_has_the_same_columns_in_sql_as_one_with_rows(tmp_path):
    def columns(rows):
        frames = {name: contract.empty().clear(rows) for name, contract in GRAPH.contracts.items()}
        with connect(Tables(tmp_path, []), frames) as db:
            return db.sql("FROM information_schema.columns ORDER BY table_name, ordinal_position").fetchall()

    assert columns(0) == columns(1) != []
