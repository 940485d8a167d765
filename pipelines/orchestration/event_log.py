"""Dagster's SQLite event log, with its connections kept open for the length of a run.

The stock class makes a new engine for every query, which is most of the time that a small refresh takes.
The files are the same, so the UI reads them with the stock class. This is our one private import from Dagster, and
only the command line's own instance uses it. If Dagster renames `_connect`, runs will be slower but still right.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import sqlalchemy as sql
from dagster._core.storage.event_log import SqliteEventLogStorage  # where dagster.yaml's documentation has it

_BUSY_SECONDS = 30


class PooledEventLog(SqliteEventLogStorage):
    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sql.Engine] = {}
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Any) -> "PooledEventLog":
        return cls(config_value["base_dir"], inst_data)

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sql.Connection]:
        if shard not in self._engines:
            with super()._connect(shard):  # creates its tables
                pass
            engine = sql.create_engine(self.conn_string_for_shard(shard), connect_args={"timeout": _BUSY_SECONDS})
            sql.event.listen(engine, "connect", lambda db, _: db.execute("PRAGMA synchronous = NORMAL"))
            self._engines[shard] = engine
        with self._engines[shard].begin() as connection:
            yield connection

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()
