"""A run's warnings in the order in which to read them, with the dollars at stake and the user's acceptances."""

import re
from typing import Any

import polars as pl

from gridshare.contracts.charges.bbis import BBI_CHARGES
from gridshare.contracts.errors import some_of
from gridshare.contracts.records import ACCEPTANCES, WARNINGS
from gridshare.contracts.warnings import CODES, FOREMOST, SEVERITIES
from gridshare.warehouse.manifest import Note
from gridshare.warehouse.tables import Tables

OPEN = pl.col("accepted_because").is_null()
_MOST_NAMED = 3


def warnings(tables: Tables) -> pl.DataFrame:
    notes, accepted = _raised(tables), tables.read(ACCEPTANCES).to_dicts()
    charges = tables.read(BBI_CHARGES) if any(note.customers or note.bbis for note in notes) else BBI_CHARGES.empty()
    rows = [
        dict.fromkeys(column.name for column in WARNINGS.columns)
        | {
            "warning": note.text,
            "code": note.code or None,
            "severity": CODES[note.code].severity if note.code in CODES else None,
            "accepted_because": next((each["reason"] for each in accepted if _accepts(each, note)), None),
        }
        | _at_stake(note, charges)
        for note in notes
    ]
    return WARNINGS.frame(sorted(rows, key=_order))


def gravity(code: str | None) -> int:
    """0 for the gravest. A warning that was stored with no code comes last."""
    return list(SEVERITIES).index(CODES[code].severity) if code in CODES else len(SEVERITIES)


def by_severity(found: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """Some warnings, under the heading of each severity."""
    return {SEVERITIES.get(rows["severity"][0], "Warnings"): rows for rows in found.partition_by("severity")}


def label(row: dict[str, Any]) -> str:
    """A warning's code, and the dollars at stake."""
    stake = f" At stake is ${row['at_stake_nzd']:,}, {row['at_stake']}." if row["at_stake"] else ""
    return f"[{row['code']}]{stake}" if row["code"] else ""


def idle_acceptances(tables: Tables) -> list[str]:
    notes = _raised(tables)
    return [
        f"gridshare.toml accepts {each['code']}"
        + (f' mentioning "{each["mentioning"]}"' if each["mentioning"] else "")
        + ", but this run has no such warning. Correct that entry, or remove it."
        for each in tables.read(ACCEPTANCES).to_dicts()
        if not any(_accepts(each, note) for note in notes)
    ]


def _raised(tables: Tables) -> list[Note]:
    return [*tables.notes("warning"), *(failure for manifest in tables.manifests for failure in manifest.failures)]


def _accepts(acceptance: dict[str, Any], note: Note) -> bool:
    """Only whole words match, so that accepting line 2 does not accept line 20."""
    words = acceptance["mentioning"]
    return note.code == acceptance["code"] and (
        not words or bool(re.search(rf"(?<!\w){re.escape(words)}(?!\w)", note.text, re.IGNORECASE))
    )


def _at_stake(note: Note, charges: pl.DataFrame) -> dict[str, Any]:
    """What its customers are billed for its BBIs in the dearest pricing year; of equal years, the latest."""
    about = [pl.col(name).is_in(names) for name, names in (("customer", note.customers), ("bbi", note.bbis)) if names]
    if not about or (billed := charges.filter(*about, pl.col("charge_nzd") > 0)).is_empty():
        return {}
    years = billed.group_by("pricing_year").agg(pl.col("charge_nzd").sum(), pl.col("customer", "bbi").unique().sort())
    year, nzd, customers, bbis = years.sort("charge_nzd", "pricing_year").row(-1)
    words = "all that is billed"
    words += f" to {some_of(customers, _MOST_NAMED)}" if note.customers else ""
    words += f" for {some_of(bbis, _MOST_NAMED)}" if note.bbis else ""
    words += f" in {year}" if year else " in a year"
    return {"at_stake_nzd": nzd, "pricing_year": year or None, "at_stake": words}


def _order(row: dict[str, Any]) -> tuple[Any, ...]:
    code = CODES.get(row["code"])
    place = FOREMOST.index(code) if code in FOREMOST else len(FOREMOST)
    return gravity(row["code"]), bool(row["accepted_because"]), place, -(row["at_stake_nzd"] or 0)
