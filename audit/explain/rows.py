"""Explaining rows of any table: by the table's own explainer if it has one, and always with their lineage."""

from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import polars as pl

from gridshare.audit.explain import lineage
from gridshare.audit.explain.derivation import Derivation, heading
from gridshare.audit.explain.registry import TABLES
from gridshare.audit.explain.run import Row, Run, matching, resolve
from gridshare.audit.records import records
from gridshare.audit.subjects import modules
from gridshare.contracts.errors import InputError
from gridshare.contracts.labels import NOT_THE_BOOKS
from gridshare.contracts.records import CHECKS, DECISIONS, PARAMETERS, WARNINGS
from gridshare.contracts.simple.tables import COVERAGE
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE, ESTIMATED_PERIODS
from gridshare.warehouse.snapshot import Snapshot

if TYPE_CHECKING:
    from gridshare.warehouse.engine.step import Graph

_MOST_ROWS = 20
_RECORDS = {contract.name: contract for contract in (CHECKS, DECISIONS, PARAMETERS, WARNINGS)}


def explain_row(snapshot: Snapshot, table: str, /, **key: Any) -> Derivation:
    """The rows whose columns equal `key`. A value can be text, as on the command line; empty text is a blank."""
    modules("explain")  # each registers its explainers
    run = Run(snapshot)
    if table in snapshot.skipped:
        run.require(table)
    table = resolve(table, [*run.tables.names, *_RECORDS], "table")
    rows, count, parts = _choose(run, table, key)
    if table in _RECORDS:
        return _listed(table, rows, count, _RECORDS[table].description, [])

    found = lineage.trace(run, table, parts)
    steps = [_step(run, found, name) for name in found.parts]
    built = [steps[0], *([heading("Built from", steps[1:], folded=table in TABLES)] if steps[1:] else [])]
    evidence = [*lineage.remarks(found), *lineage.sources_of_dates(run, found, rows), lineage.sources(run, found)]
    if table in TABLES and count == 1:
        node = TABLES[table](run, rows.row(0, named=True))
        given = {each.label for each in node.walk()}
        children = (*node.children, *built, *(each for each in evidence if each.label not in given))
        return replace(node, children=children, facts=_plain(rows.row(0, named=True)) | dict(node.facts)).checked()

    contract = _graph().contracts.get(table)
    node = _listed(table, rows, count, contract.description if contract else "", built + evidence)
    notes = ["The study's market data is SYNTHETIC."] if run.read(COVERAGE)["synthetic"].any() else []
    notes += [NOT_THE_BOOKS] * (
        ESTIMATED_PERIODS.name in found.parts and run.read(ESTIMATE_COVERAGE)["periods_estimated"].sum() > 0
    )
    notes += ["Choose one row to see its derivation."] * (table in TABLES)
    return replace(node, notes=[*node.notes, *notes])


def _graph() -> "Graph":
    from gridshare.assets.graph import GRAPH  # slow to import, and only it has the descriptions

    return GRAPH


def _listed(table: str, rows: pl.DataFrame, count: int, description: str, more: list[Derivation]) -> Derivation:
    plain = [_plain(row) for row in rows.to_dicts()]
    nodes = [heading(", ".join(f"{k}={'' if v is None else v}" for k, v in r.items()), facts={"row": r}) for r in plain]
    label = "Rows" if count == len(nodes) else f"The first {len(nodes)} of {count:,} rows; --where narrows them"
    notes = [description] if description else []
    return heading(table, [heading(label, nodes), *more], table=table, notes=notes, facts={"matches": count})


def _plain(row: Row) -> Row:
    def plain(value: Any) -> Any:
        return float(value) if isinstance(value, Decimal) else value.isoformat() if isinstance(value, date) else value

    return {name: plain(value) for name, value in row.items()}


def _step(run: Run, found: lineage.Lineage, table: str) -> Derivation:
    manifests, parts, every = found.manifests[table], found.parts[table], run.tables.parts(table)
    step, recipe = manifests[0].step, manifests[0].recipe
    notes = [_graph().steps[step].description.split("\n")[0]] if step in _graph().steps else []
    read = list(dict.fromkeys(name for manifest in manifests for name in manifest.recipe.inputs))
    if read:
        notes.append(f"From: {', '.join(read[:_MOST_ROWS])}{', ...' if read[_MOST_ROWS:] else ''}")
    stored = [every[part] for part in sorted(parts)]
    where = stored[0].file if len(stored) == 1 else f"{len(stored):,} parts, {stored[0].part} to {stored[-1].part}"
    return heading(
        f"{table}, by the step {step}, version {recipe.code_version} ({where})",
        table=table,
        notes=notes,
        parameters=run.settings(*recipe.parameters),
        facts={"stored": {each.file: each.sha256 for each in stored}},
    )


def _choose(run: Run, table: str, key: Row) -> tuple[pl.DataFrame, int, list[str]]:
    """The first few matching rows, how many match, and the parts that hold them."""
    parts = run.tables.parts(table)
    first = records(run.tables)[table] if table in _RECORDS else run.tables.read_file(next(iter(parts.values())))
    if not key:
        return first.head(_MOST_ROWS), run.tables.rows(table) or first.height, list(parts)
    columns = {resolve(name, first.columns, f"{table} column"): value for name, value in key.items()}
    key = {name: _typed(name, value, first.schema[name]) for name, value in columns.items()}
    if isinstance(day := key.get("trading_date"), date) and (month := f"{day:%Y-%m}") in parts:
        parts = {month: parts[month]}

    def search(key: Row) -> tuple[pl.DataFrame, int, list[str], dict[str, set[str]]]:
        rows, count, holding = first.clear(), 0, []
        seen: dict[str, set[str]] = {name: set() for name, value in key.items() if isinstance(value, str)}
        frames = ((part, run.tables.read_file(stored)) for part, stored in parts.items()) if parts else [("", first)]
        for part, frame in frames:
            if (found := matching(frame, key)).height:
                rows, count = pl.concat([rows, found.head(_MOST_ROWS - rows.height)]), count + found.height
                holding.append(part)
            elif not count:
                for name in seen:
                    seen[name].update(frame[name].drop_nulls().unique())
        return rows, count, holding, seen

    rows, count, holding, seen = search(key)
    if not count and (spelt := key | {n: resolve(key[n], known, f"{table}.{n}") for n, known in seen.items()}) != key:
        rows, count, holding, _ = search(spelt)
    if not count:
        raise InputError(f"No row of {table} has {' and '.join(f'{name}={value}' for name, value in key.items())}.")
    return rows, count, holding


def _typed(column: str, value: Any, dtype: pl.DataType) -> Any:
    if value is None or value == "":
        return None
    text = str(value)
    try:
        if dtype == pl.Boolean:
            return {"true": True, "false": False}[text.lower()]
        if dtype == pl.Date:
            return date.fromisoformat(text)
        return pl.Series([datetime.fromisoformat(text) if dtype == pl.Datetime else text]).cast(dtype).item()
    except (KeyError, ValueError, pl.exceptions.PolarsError):
        kind = "true or false" if dtype == pl.Boolean else "a date, such as 2021-06-30" if dtype.is_temporal() else None
        wanted = kind or ("a whole number" if dtype.is_integer() else "a number")
        raise InputError(f"{column} cannot be {text}. Make it {wanted}.") from None
