"""A month's Outage File, unfolded to the rows of the outage list that make it."""

from datetime import datetime
from zoneinfo import ZoneInfo

import polars as pl

from gridshare.audit.explain.derivation import Derivation, derived, heading
from gridshare.audit.explain.registry import explains_table
from gridshare.audit.explain.run import Row, Run
from gridshare.contracts.calendar import TIME_ZONE
from gridshare.contracts.ftr import outages as t
from gridshare.methods.ftr.outages import periods_out
from gridshare.methods.ftr.spells import half_hours

_UNIT = "half hours"
_RULE_3 = "FTR grid policy, Rule 3"
_VERDICTS = {
    t.RELEVANT: "The outage is relevant.",
    t.TOO_SHORT: "The outage is too short to be relevant.",
    t.EXCLUDED: "The outage is long enough, but is excluded.",
    t.IN_TURN: "It is out in turn with a parallel circuit, so a capacity has only one of them out.",
}
_FILES = {
    t.NO_FILE: "No Confirmed or Tentative outage is planned, so there is no Outage File and Rule 7 applies.",
    t.EMPTY_FILE: "There is outage information but no outage to remove, so the Outage File is empty.",
    t.LISTED: "The Outage File lists the relevant outages.",
}


def listed_as(outage: Row) -> str:
    """A row of latest_outages, in words."""
    text = "{status}, {timing}, {start_time:%Y-%m-%d %H:%M} to {end_time:%Y-%m-%d %H:%M} ({place})."
    return text.format(**outage) + " It is SYNTHETIC." * bool(outage["synthetic"])


def _clock(instant: datetime) -> str:
    return f"{instant.astimezone(ZoneInfo(TIME_ZONE)):%Y-%m-%d %H:%M}"


def _outages(run: Run, month: str, counted_with: str) -> list[Derivation]:
    """Each outage's trading periods, less those that an earlier outage already gave."""
    spells = run.read(t.OUTAGE_SPELLS).filter(month=month)
    out = periods_out(spells, run.read(t.OUTAGE_MATCHES), run.values["ftr_relevant_half_hours"])
    periods = half_hours(spells.with_columns(spell=pl.col("start_utc"), until=pl.col("end_utc")))
    periods = periods.join(out.filter(counted_with=counted_with), on=["outage_block", "start_utc"], how="semi")
    periods = periods.sort("spell", *t.OUTAGE).with_columns(new=pl.col("start_utc").is_first_distinct())
    found = []
    for key, rows in periods.group_by(t.OUTAGE, maintain_order=True):
        outage = run.rows(t.LATEST_OUTAGES, **dict(zip(t.OUTAGE, key, strict=True)))[0]
        stretches = rows.group_by("spell", "until", maintain_order=True).agg(pl.col("new").sum())
        terms = [Derivation(f"{_clock(start)} to {_clock(end)}", new, _UNIT) for start, end, new in stretches.rows()]
        notes = [listed_as(outage)] + ["Periods that are counted above are not counted again."] * (
            not rows["new"].all()
        )
        label = f"Outage {outage['outage_id']} of {outage['outage_block']}"
        found.append(derived(label, "sum", terms, unit=_UNIT, notes=notes))
    return found


@explains_table(t.OUTAGE_VERDICTS.name)
def verdict(run: Run, row: Row) -> Derivation:
    matches = run.rows(t.OUTAGE_MATCHES, outage_block=row["outage_block"])
    taken = row["hvdc"] or ", ".join(match["branch"] for match in matches if match["branch"]) or "nothing"
    how = f"The block is {taken}, matched by {matches[0]['matched_by']}."
    return derived(
        f"Time out in {row['month']}, for {row['outage_block']} and whatever is counted with it",
        "sum",
        _outages(run, row["month"], row["counted_with"]),
        row["counted_half_hours"],
        unit=_UNIT,
        paragraph=_RULE_3,
        parameters=run.settings("ftr_relevant_half_hours", "ftr_rounding_minutes", "ftr_in_turn_as_one_circuit"),
        decisions=[f"Excluded under Rule 4: {row['reason']}"] if row["reason"] else [],
        notes=[_VERDICTS[row["verdict"]], how if matches[0]["matched_by"] else "It matches no branch."],
    )


@explains_table(t.RELEVANT_OUTAGES.name)
def relevant_outage(run: Run, row: Row) -> Derivation:
    return verdict(run, run.rows(t.OUTAGE_VERDICTS, **{name: row[name] for name in t.OUTAGE_VERDICTS.key})[0])


@explains_table(t.OUTAGE_FILES.name)
def outage_file(run: Run, row: Row) -> Derivation:
    judged = run.read(t.OUTAGE_VERDICTS).filter(month=row["month"])
    counts = [
        Derivation(f"Blocks that are {name}", judged.filter(verdict=name)["outage_block"].n_unique())
        for name in t.VERDICTS
    ]
    notes = [_FILES[row["outage_file"]]]
    return heading(f"Outage File for {row['month']}", counts, paragraph="FTR grid policy, Rule 9", notes=notes)
