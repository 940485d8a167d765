"""Planned outage lists, and each FTR period's Outage File."""

from collections.abc import Iterator, Sequence

import polars as pl

from gridshare.assets.ftr.network import no_ftr_months
from gridshare.assets.sources.files import SourceFile, as_stored, files_of_kind, listing_digest, source_step, user_table
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.ftr import outages as t
from gridshare.contracts.ftr.capacity import FTR_NETWORK
from gridshare.contracts.settings import FTR_MONTHS, IS_SYNTHETIC
from gridshare.contracts.sources.market import SOURCE_FILES, SOURCES
from gridshare.contracts.warnings import Code, Doubt
from gridshare.methods.ftr import outages, parameters, spells
from gridshare.methods.ftr.matching import match_blocks
from gridshare.methods.names import code
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.sources.outages import LAYOUT, read_outages

_BRANCHES, _EXCLUSIONS = as_stored(t.OUTAGE_BRANCHES), as_stored(t.OUTAGE_EXCLUSIONS)


def _read(context: Context, source: SourceFile) -> pl.DataFrame:
    return read_outages(source.path, source.file, source.layout)


def _tidy_branches(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(code("outage_block"), code("branch"))


def _tidy_exclusions(_: Context, rows: pl.DataFrame) -> pl.DataFrame:
    return outages.tidy_months(rows).with_columns(code("outage_block"), code("outweighed_by"))


def _parts(study: View) -> Parts:
    # A bad list and one with no rows are both stored as empty, so the files themselves are an input.
    return no_ftr_months(study) or {WHOLE: {"the outage lists": listing_digest(files_of_kind(study, LAYOUT.kind))}}


@step(
    outputs=(
        t.RELEVANT_OUTAGES,
        t.OUTAGE_FILES,
        t.OUTAGE_VERDICTS,
        t.OUTAGE_MATCHES,
        t.UNMATCHED_OUTAGE_BLOCKS,
        t.OUTAGE_SPELLS,
        t.LATEST_OUTAGES,
        t.OUTAGE_TURNS,
    ),
    inputs=(t.OUTAGE_LISTS,),
    optional=(FTR_NETWORK, _BRANCHES, _EXCLUSIONS),
    lookups=(SOURCE_FILES, SOURCES),
    parts=_parts,
    reads=(
        parameters.FTR_RELEVANT_HALF_HOURS,
        parameters.FTR_IN_TURN_AS_ONE_CIRCUIT,
        parameters.FTR_ROUNDING_MINUTES,
        parameters.FTR_NATURES_IN_SERVICE,
        FTR_MONTHS,
        IS_SYNTHETIC,
    ),
    export=(
        t.RELEVANT_OUTAGES,
        t.OUTAGE_FILES,
        t.OUTAGE_VERDICTS,
        t.OUTAGE_MATCHES,
        t.UNMATCHED_OUTAGE_BLOCKS,
        t.OUTAGE_TURNS,
    ),
    version=4,
)
def relevant_outages(context: Context) -> tuple[pl.DataFrame, ...]:
    """Find each FTR period's relevant outages, and the branches that they take out (Rules 3, 4 and 9)."""
    _refuse_skipped_lists(context)
    months, least = context[FTR_MONTHS], context[parameters.FTR_RELEVANT_HALF_HOURS]
    listed, given = context.read(t.OUTAGE_LISTS), context.read(_BRANCHES)
    lists, files = listed.filter(~pl.col("of_generator")), pl.col("place").str.replace(r", line \d+$", "")
    for file, rows in listed.filter("of_generator").group_by(files).len().sort("place").rows():
        context.warn(
            f"{file}: {rows:,} of its rows are generators' outages, since they give MW lost or a grid injection point. "
            "Only the grid's own outages count (Rule 3), so these are left out, and make no month's Outage File.",
            Code.GENERATOR_OUTAGES,
        )
    latest = spells.latest_revisions(lists).with_columns(pl.col("synthetic") | context[IS_SYNTHETIC])
    matches = match_blocks(lists["outage_block"], context.read(FTR_NETWORK), given)
    planned = spells.planned(latest)
    counting = spells.out_or_open(planned, context[parameters.FTR_NATURES_IN_SERVICE])
    stretches = spells.spells_by_month(counting, months, context[parameters.FTR_ROUNDING_MINUTES])
    out = outages.periods_out(stretches, matches, least)
    exclusions = context.read(_EXCLUSIONS).filter(pl.col("month").is_in(months))
    judged = outages.verdicts(out, exclusions, least, context[parameters.FTR_IN_TURN_AS_ONE_CIRCUIT])
    relevant, unmatched = outages.relevant_outages(judged, matches), outages.unmatched_blocks(judged, matches)
    # A list with no rows at all is the Grid Owner's empty Outage File.
    informed = outages.touching(planned, months)["month"].unique().to_list() if listed.height else months

    for row in exclusions.to_dicts():
        text = (
            "The outage of {outage_block} does not count against FTR capacity in {month}, as you excluded it in "
            "{place} (Rule 4 of the FTR grid policy). Reason: {reason}"
        )
        context.decide("outages", text.format(**row))
    if (turns := outages.turns(judged.filter(verdict=t.IN_TURN), out)).height:
        text = "Parallel circuits that are out in turn count as one outage, so each capacity takes the worst of them"
        context.decide("outages", f"{text}. outage_turns.csv lists them.")
    for row in given.to_dicts():
        taken = row["branch"] or row["hvdc"] or "nothing"
        context.decide(
            "outages", f"{row['outage_block']} takes out {taken} ({row['place']}). {row['reason'] or ''}".strip()
        )
    for doubt in (*_doubts_of_grid(context, unmatched), *_doubts_of_list(latest, months)):
        context.warn(*doubt)
    states = outages.outage_files(months, informed, relevant)
    return relevant, states, judged, matches, unmatched, stretches, latest, turns


def _refuse_skipped_lists(context: Context) -> None:
    files = set(files_of_kind(context.study, LAYOUT.kind)["file"])
    if faults := [note.text for note in context.tables.notes("bad file") if note.subject in files]:
        raise InputError(f"An outage list cannot be skipped, since its outages would be missed.{bullets(faults)}")


def _doubts_of_grid(context: Context, unmatched: pl.DataFrame) -> Iterator[Doubt]:
    missed = unmatched.filter(pl.col("equipment") != t.OTHER).drop_nulls("relevant_months")["outage_block"].sort()
    if not context.has(FTR_NETWORK):
        yield Doubt(
            "There is no case archive, so outages are matched to no branch, and parallel circuits are told by name.",
            Code.OUTAGES_WITHOUT_NETWORK,
        )
    elif missed.len():
        yield Doubt(
            "These relevant outages of circuits or transformers match no branch, so the FTR grid keeps them in "
            f"service. Give their branches in outage_branches.csv: {', '.join(missed)}.",
            Code.UNMATCHED_OUTAGES,
        )


def _doubts_of_list(latest: pl.DataFrame, months: Sequence[str]) -> Iterator[Doubt]:
    touching = outages.touching(latest, months).sort("month")
    for (month,), rows in touching.group_by("month", maintain_order=True):
        if completed := rows.filter(status=t.COMPLETED).height:
            yield Doubt(
                f"Rule 3 counts only Confirmed and Tentative outages, and not the {completed:,} Completed in {month}.",
                Code.COMPLETED_OUTAGES,
            )
        planned = spells.planned(rows)
        if planned.height and planned.filter(pl.col("start_time") >= pl.col("first_day")).is_empty():
            yield Doubt(
                f"{month} has an Outage File only through outages that began earlier, so the list may not cover it. "
                "If it does not, run that month without the list, so that Rule 7 applies.",
                Code.MONTH_BEYOND_OUTAGE_LIST,
            )


STEPS = (
    source_step((LAYOUT,), (t.OUTAGE_LISTS,), _read),
    user_table(t.OUTAGE_BRANCHES, _tidy_branches),
    user_table(t.OUTAGE_EXCLUSIONS, _tidy_exclusions),
    relevant_outages,
)
