"""Which outages are relevant to an FTR period, and whether it has an Outage File (Rules 3, 4 and 9).

A trading period counts once, however many outages cover it. Transformers count singly, and are never parallel circuits.
A month that any Confirmed or Tentative outage touches has an Outage File, even if it is empty. So an outage that lasts
for years gives one to months that the list may not cover.
"""

from collections.abc import Sequence

import polars as pl

from gridshare.contracts.ftr import outages as t
from gridshare.methods.ftr.spells import half_hours, month_bounds
from gridshare.methods.names import refuse_rows

_BLOCK = ["month", "outage_block"]
_GROUP = ["month", "counted_with"]
_PERIODS = pl.col("start_utc").n_unique()
_IN_FILE = pl.col("verdict").is_in([t.RELEVANT, t.IN_TURN])


def tidy_months(rows: pl.DataFrame) -> pl.DataFrame:
    """A user's months as YYYY-MM. A spreadsheet turns one into its first day."""
    month = pl.col("month").str.extract(r"^((?:19|2[01])\d\d-(?:0[1-9]|1[0-2]))(?:-01(?:[ T]00:00(?::00)?)?)?$")
    refuse_rows(rows.filter(month.is_null()), "These are not months. Write each like 2021-03:", pl.col("month"))
    return rows.with_columns(month)


def periods_out(spells: pl.DataFrame, matches: pl.DataFrame, least: int) -> pl.DataFrame:
    """Each trading period in which each block is out, and what it is counted with."""
    blocks = matches.select("outage_block", "hvdc", "equipment", "counted_with").unique()
    out = half_hours(spells).select(*_BLOCK, "start_utc").unique().join(blocks, on="outage_block")
    return pl.concat([out.filter(pl.col("hvdc").is_null()), _hvdc(out.drop_nulls("hvdc"), least)])


def _hvdc(out: pl.DataFrame, least: int) -> pl.DataFrame:
    """Rule 19 takes the configuration in the rest of the month, so a relevant bipole outage counts for neither pole.

    The poles are parallel circuits, and a bipole outage too short to be relevant adds to their total.
    """
    part = pl.col("hvdc")
    both = (part == t.BIPOLE).any() | ((part == t.POLE_2).any() & (part == t.POLE_3).any())
    out = out.with_columns(both=both.over("start_utc"))
    relevant = pl.col("start_utc").filter("both").n_unique().over("month") >= least
    parts = (
        pl.when(pl.col("both") & relevant)
        .then(pl.lit([t.BIPOLE]))
        .when(part == t.BIPOLE)
        .then(pl.lit([t.POLE_2, t.POLE_3]))
        .otherwise(pl.concat_list(part))
    )
    group = pl.when(part == t.BIPOLE).then(pl.lit("HVDC bipole")).otherwise(pl.lit("HVDC poles"))
    return out.with_columns(hvdc=parts).explode("hvdc").with_columns(counted_with=group).drop("both")


def verdicts(out: pl.DataFrame, exclusions: pl.DataFrame, least: int, in_turn_as_one: bool) -> pl.DataFrame:
    """`out` is from periods_out, and `exclusions` are those of the FTR periods."""
    counted = out.group_by("month", "counted_with").agg(counted_half_hours=_PERIODS)
    blocks = out.group_by(*_BLOCK, "hvdc", "equipment", "counted_with").agg(half_hours=_PERIODS)
    blocks = blocks.join(counted, on=["month", "counted_with"])
    long_enough = pl.col("counted_half_hours") >= least
    verdict = (
        pl.when(pl.col("reason").is_not_null())
        .then(pl.lit(t.EXCLUDED))
        .when(long_enough)
        .then(pl.lit(t.RELEVANT))
        .otherwise(pl.lit(t.TOO_SHORT))
    )
    judged = blocks.join(exclusions.select(*_BLOCK, "reason"), on=_BLOCK, how="left").with_columns(verdict=verdict)
    if in_turn_as_one:
        in_turn = turns(judged.filter(verdict=t.RELEVANT, equipment=t.CIRCUIT), out).select(_BLOCK).unique()
        judged = judged.update(in_turn.with_columns(verdict=pl.lit(t.IN_TURN)), on=_BLOCK)
    _check_exclusions(exclusions, judged.filter(long_enough), out)
    return judged


def turns(circuits: pl.DataFrame, out: pl.DataFrame) -> pl.DataFrame:
    """Rule 3's "separate outages": the sets of parallel circuits that are out together, and are within no larger one.

    The longest comes first. A circuit that is in all of its group's sets takes no turns, and is left out.
    """
    block, turn = pl.col("outage_block"), pl.col("turn")
    periods = out.join(circuits, on=_BLOCK, how="semi").group_by(*_GROUP, "start_utc").agg(block.sort())
    sets = periods.group_by(*_GROUP, block).len()
    pairs = sets.join(sets, on=_GROUP).filter(block != pl.col("outage_block_right"))
    within = pairs.filter(block.list.set_difference("outage_block_right").list.len() == 0)
    return t.OUTAGE_TURNS.conform(
        sets.join(within, on=[*_GROUP, "outage_block"], how="anti")
        .sort("len", block, descending=[True, False])
        .with_columns(turn=pl.int_range(1, pl.len() + 1).over(_GROUP))
        .explode("outage_block")
        .filter(pl.len().over(_BLOCK) < turn.max().over(_GROUP))
    )


def _check_exclusions(exclusions: pl.DataFrame, relevant: pl.DataFrame, out: pl.DataFrame) -> None:
    def refuse(rows: pl.DataFrame, fault: str, block: str) -> None:
        refuse_rows(rows.sort(_BLOCK), fault, pl.format("{} in {}", block, "month"))

    refuse(
        exclusions.join(relevant.filter(pl.col("hvdc").is_null()), on=_BLOCK, how="anti"),
        "Rule 4 excludes only HVAC outages that are relevant under Rule 3. Correct or remove these rows:",
        "outage_block",
    )
    lesser, greater = exclusions.drop_nulls("outweighed_by"), ["month", "outweighed_by"]
    kept = relevant.filter(_IN_FILE)
    refuse(
        lesser.join(kept, left_on=greater, right_on=_BLOCK, how="anti"),
        "Under Rule 4, outweighed_by is a relevant outage that stays in the Outage File. Correct these rows:",
        "outweighed_by",
    )
    at_once = lesser.join(out, on=_BLOCK).join(
        out, left_on=[*greater, "start_utc"], right_on=[*_BLOCK, "start_utc"], how="semi"
    )
    refuse(
        at_once.unique("place"),
        "Rule 4 does not exclude an outage for one that overlaps it. Correct or remove these rows:",
        "outweighed_by",
    )


def relevant_outages(judged: pl.DataFrame, matches: pl.DataFrame) -> pl.DataFrame:
    relevant = judged.filter(_IN_FILE).with_columns(in_turn=pl.col("verdict") == t.IN_TURN)
    return relevant.join(matches.select("outage_block", "branch"), on="outage_block")


def unmatched_blocks(judged: pl.DataFrame, matches: pl.DataFrame) -> pl.DataFrame:
    months = pl.col("month").unique().sort().str.join(" ")
    relevant = judged.filter(_IN_FILE).group_by("outage_block").agg(relevant_months=months)
    return matches.filter(pl.col("matched_by").is_null()).join(relevant, on="outage_block", how="left")


def touching(outages: pl.DataFrame, months: Sequence[str]) -> pl.DataFrame:
    """Each outage with each month that it reaches into, however briefly."""
    return (
        month_bounds(months)
        .join(outages, how="cross")
        .filter(pl.col("start_time").dt.date() <= pl.col("last_day"), pl.col("end_time") > pl.col("first_day"))
    )


def outage_files(months: Sequence[str], informed: Sequence[str], relevant: pl.DataFrame) -> pl.DataFrame:
    """Rule 9. `informed` are the months for which there is outage information."""
    listed = set(relevant["month"])
    states = [t.LISTED if month in listed else t.EMPTY_FILE if month in informed else t.NO_FILE for month in months]
    return pl.DataFrame({"month": months, "outage_file": states})
