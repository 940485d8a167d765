"""A second, plain implementation of each method, for `gridshare verify`.

It is SQL over the stored tables, and this room cannot import `methods`, so it shares no arithmetic with the
pipeline. Each module here has `recompute(audit)`, and is found by being here.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from warehouse.tables import Tables

if TYPE_CHECKING:
    import duckdb


@dataclass
class Audit:
    db: "duckdb.DuckDBPyConnection"  # a view of every table; one that the study lacks is empty
    tables: Tables
    values: Mapping[str, Any]  # the parameters and settings that the run recorded
    faults: list[str] = field(default_factory=list)
    passed: list[str] = field(default_factory=list)

    def compare(self, table: str, column: str, sql: str, tolerance: float = 1e-9, where: str = "true") -> None:
        """`sql` gives some key columns of `table`, and `column`. A row that one side lacks is 0 there."""
        self.db.execute(f"CREATE OR REPLACE TEMP TABLE again AS {sql}")
        key = [name for name in self.db.table("again").columns if name != column]
        names = ", ".join(f'"{name}"' for name in key)
        gaps = self.db.sql(
            f"""SELECT {names}, coalesce(sum(was), 0) AS stored, coalesce(sum(now), 0) AS fresh FROM (
                  SELECT {names}, "{column}"::DOUBLE AS was, NULL::DOUBLE AS now FROM {table} WHERE {where}
                  UNION ALL SELECT {names}, NULL, "{column}" FROM again)
                GROUP BY ALL ORDER BY abs(coalesce(sum(was), 0) - coalesce(sum(now), 0)) DESC, {names}"""
        ).pl()
        wrong = gaps.filter(~((gaps["stored"] - gaps["fresh"]).abs() <= tolerance))
        if wrong.height:
            *place, stored, fresh = wrong.row(0)
            self.faults.append(
                f"{table}: {wrong.height:,} values of {column} do not follow from the stored inputs. For "
                f"{', '.join(map(str, place))} it is {stored!r}, and recomputes as {fresh!r}."
            )
        else:
            self.passed.append(f"Recomputed {gaps.height:,} values of {table}.{column}, within {tolerance:.2g}.")
