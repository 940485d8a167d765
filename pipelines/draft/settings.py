"""Drafting gridshare.toml, for a study that has meters and few of the market's flows."""

from collections.abc import Generator

import polars as pl

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.settings import FLOWS, WINDOW
from gridshare.contracts.sources.market import ARCHIVE_INTERVALS, INGESTED_PERIODS
from gridshare.contracts.sources.metered import METERED_VOLUMES, days_held
from gridshare.methods.simple.parameters import DRAFT_FLOW_SHARE
from gridshare.methods.simple.periods import days_in_words
from gridshare.methods.sources.cases import with_dates
from gridshare.pipelines.draft.reading import files, whole
from gridshare.pipelines.templates import is_untouched, settings_text
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.settings import FILE, load_settings
from gridshare.warehouse.sources.kinds import SETTINGS
from gridshare.warehouse.sources.metered import GRID


def draft_settings(study: Study) -> Generator[str, None, bool]:
    """Returns whether the study has yet to be told to estimate its flows, or has just been."""
    if not files(study, GRID.kind):
        return False
    day, window = pl.col("trading_date"), study[WINDOW]
    sides = whole(study, days_held(METERED_VOLUMES)).group_by(day).agg(pl.col("side").n_unique()).filter(side=2)
    days = sides.filter(day.is_between(window.first or day.min(), window.last or day.max()))["trading_date"].sort()
    if study[FLOWS] != "market" and (beyond := sides.filter(~day.is_in(days.implode()))["trading_date"]).len():
        yield (
            f"The meters of {days_in_words(beyond)} are outside the window in {FILE}, so nothing is drafted for them "
            "and a run leaves them out. To use them, change the dates under [window], and run this again."
        )
    if days.is_empty() or "flows" in load_settings(study.folder, {}).simple.model_fields_set:
        return False
    first, last, has_meters = days[0], days[-1], day.is_in(days.implode())
    metered = trading_periods(first, last).filter(has_meters).height
    market = whole(study, INGESTED_PERIODS).filter(has_meters, pl.col("flow_intervals") > 0).height
    if market >= metered * study[DRAFT_FLOW_SHARE]:
        return False
    why = f"The market's flows cover {market:,} of the meters' {metered:,} trading periods."
    archived = with_dates(whole(study, ARCHIVE_INTERVALS))["trading_date"]
    if archived.is_empty():
        yield f"{why} To have flows estimated from the meters, add a case archive (MSS_*.ZIP) and run this again."
    elif not is_untouched(study.folder, files(study, SETTINGS), FILE):
        yield (
            f'{why} What follows is drafted for estimated flows, so put flows = "estimate" under [simple] in your '
            f"{FILE}, or run with --flows estimate."
        )
    else:
        outside = not archived.is_between(first, last).all()
        write_atomically(study.folder / FILE, settings_text((first, last) if outside else None).encode())
        yield (
            f'{why} So {study.folder / FILE} now has flows = "estimate", which works out the flows on the grid from '
            "the metered volumes. That is not the assumptions book's method."
            + f" The study is limited to the meters' dates, {first} to {last}, as a case archive lies outside them."
            * outside
        )
    return not archived.is_empty()
