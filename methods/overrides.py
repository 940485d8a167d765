"""Applying a user's rows to a table that the project carries."""

from typing import Any

import polars as pl

from gridshare.contracts.base import Contract
from gridshare.contracts.carried import ADD, CHANGE, REMOVE, value_columns
from gridshare.contracts.errors import InputError, bullets, suggestion

Row = dict[str, Any]


def apply_overrides(table: Contract, carried: pl.DataFrame, given: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The table in force, and a sentence for each row that differs. `given` has the `place` of each row.

    A new row must say that it is one, or a misspelt name would quietly count a plant twice.
    """
    rows = {_identity(table, row): row for row in carried.iter_rows(named=True)}
    known = [_label(table, row) for row in rows.values()]
    seen: dict[tuple[str, ...], str] = {}
    decisions, faults = [], []
    for row in given.iter_rows(named=True):
        key, label, action = _identity(table, row), _label(table, row), row["action"] or CHANGE
        if seen.setdefault(key, row["place"]) != row["place"]:
            faults.append(f"{row['place']}: {label} is also at {seen[key]}. Put what you want to change in one row.")
        elif fault := _fault(table, action, rows.get(key), row, known):
            faults.append(f"{row['place']}: {fault}")
        else:
            if action == REMOVE:
                done = f"was removed ({rows.pop(key)['source']})"
            else:
                rows[key], done = _overridden(table, action, rows.get(key), row)
            if done:
                reason = f" Reason: {row['reason']}" if row["reason"] else ""
                decisions.append(f"{row['place']}: the row for {label} {done}.{reason}")
    if faults:
        raise InputError(f"These rows cannot override {table.name}:{bullets(faults)}")
    return table.frame(list(rows.values())), decisions


def _identity(table: Contract, row: Row) -> tuple[str, ...]:
    return tuple(" ".join(str(row[name]).casefold().split()) for name in table.key)


def _label(table: Contract, row: Row) -> str:
    return " ".join(str(row[name]) for name in table.key)


def _fault(table: Contract, action: str, old: Row | None, row: Row, known: list[str]) -> str | None:
    label, columns = _label(table, row), value_columns(table)
    if old is None and action != ADD:
        return f"the table has no {label}.{suggestion(label, known)} For a new row, put add in a column headed action."
    if old is not None and action == ADD:
        return f"the table already has {_label(table, old)}. Leave action blank to change it."
    if action == CHANGE and all(row[column.name] is None for column in columns):
        return f"it gives no value for {label}. Fill in any of {', '.join(column.name for column in columns)}."
    lacking = [column.name for column in columns if row[column.name] is None and not column.nullable]
    if lacking and action not in (CHANGE, REMOVE):
        return f"to {action} {label}, also give {', '.join(lacking)}."
    return None


def _overridden(table: Contract, action: str, old: Row | None, row: Row) -> tuple[Row, str]:
    """The row in force, and what was done. A row that only repeats the paper keeps its citation."""
    values = {c.name: row[c.name] for c in value_columns(table) if action != CHANGE or row[c.name] is not None}
    if old is None:
        new = {name: row[name] for name in table.key} | values | {"source": row["place"], "dated": None}
        return new, "was added, with " + ", ".join(f"{k} {_shown(v)}" for k, v in values.items() if v is not None)
    if not (changed := {name: value for name, value in values.items() if value != old[name]}):
        return old, ""
    source = f"{', '.join(changed)} from {row['place']}, in place of {old['source']}"
    changes = ", ".join(f"{name} from {_shown(old[name])} to {_shown(value)}" for name, value in changed.items())
    return old | changed | {"source": source}, f"was changed: {changes} ({old['source']})"


def _shown(value: Any) -> str:
    return "blank" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)
