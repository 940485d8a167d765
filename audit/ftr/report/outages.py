"""Each FTR period's Outage File, what was left out of it, and what could not be matched to the network."""

import polars as pl

from gridshare.audit.report.blocks import Block, Choice, Facts, Field, Picker, Section, Text, table
from gridshare.audit.report.formats import whole
from gridshare.contracts.ftr import outages as t
from gridshare.warehouse.tables import Tables

ORDER = 80
_BLOCK = {"outage_block": Field("Outage block")}
_TIME = {"half_hours": Field("Half hours out", whole), "counted_half_hours": Field("With parallel circuits", whole)}
_REMOVED = _BLOCK | {"removes": Field("Removes")} | _TIME
_FILES = {
    t.NO_FILE: "No Confirmed or Tentative outage is planned, so there is no Outage File and Rule 7 scales the grid.",
    t.EMPTY_FILE: "There is outage information but no outage to remove, so the Outage File is empty (Rule 9).",
}


def section(tables: Tables) -> Section | None:
    if t.OUTAGE_FILES.name not in tables:
        return None
    matches, synthetic = tables.read(t.OUTAGE_MATCHES), tables.read(t.LATEST_OUTAGES)["synthetic"].any()
    matched = pl.col("matched_by").is_not_null()
    blocks = matches.group_by("outage_block").agg(pl.col("branch").sort().str.join(", "), matched=matched.any())
    judged = tables.read(t.OUTAGE_VERDICTS).join(blocks, on="outage_block").sort(t.OUTAGE_VERDICTS.key)
    grid = matches.filter(pl.col("equipment") != t.OTHER).unique("outage_block")
    mark = " (SYNTHETIC)" * synthetic
    months = [
        Choice(month, _month(judged.filter(month=month), state, mark))
        for month, state in tables.read(t.OUTAGE_FILES).rows()
    ]
    shown: list[Block] = [
        Text(
            "Under the FTR grid policy of 2014, a relevant outage is removed from the grid for the whole month. "
            f"Of the list's {grid.height:,} circuits, transformers and HVDC blocks, {grid.filter(matched).height:,} "
            "match the network. A block that matches nothing removes nothing."
        ),
        Picker("FTR period", months),
    ]
    return Section("ftr-outages", "FTR grid outages", shown, frozenset(["synthetic"] * synthetic))


def _month(judged: pl.DataFrame, state: str, mark: str) -> list[Block]:
    relevant, other = judged.filter(pl.col("verdict").is_in([t.RELEVANT, t.IN_TURN])), pl.col("equipment") == t.OTHER
    matched = relevant.filter("matched").with_columns(removes=pl.coalesce("HVDC " + pl.col("hvdc"), "branch"))
    removed, in_turn = matched.filter(verdict=t.RELEVANT), matched.filter(verdict=t.IN_TURN)
    unmatched, excluded = relevant.filter(~pl.col("matched")), judged.filter(verdict=t.EXCLUDED)
    counts = {
        "Blocks removed": removed,
        "Out in turn": in_turn,
        "Relevant but unmatched": unmatched,
        "Excluded": excluded,
        "Too short": judged.filter(verdict=t.TOO_SHORT),
    }
    facts = Facts({label: whole(rows["outage_block"].n_unique()) for label, rows in counts.items()})
    return [
        *([Text(_FILES[state], "note")] if state in _FILES else []),
        *([facts] if judged.height else []),
        table(removed, _REMOVED, f"Removed{mark}", folded=removed.height > 20),
        table(in_turn, _REMOVED, f"Out in turn, of which each capacity takes the worst{mark}", in_turn.height > 20),
        table(excluded, _BLOCK | {"reason": Field("Reason")}, f"Excluded under Rule 4{mark}"),
        table(unmatched.filter(~other), _BLOCK | _TIME, f"Circuits and transformers that match no branch{mark}"),
        table(unmatched.filter(other), _BLOCK | _TIME, f"Other equipment that matches no branch{mark}", folded=True),
    ]
