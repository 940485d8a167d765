"""Drafting gridshare.toml, for a study that has meters and few of the market's flows."""

from collections.abc import Iterator

import polars as pl

from gridshare.contracts.calendar import trading_periods
from gridshare.contracts.settings import WINDOW
from gridshare.contracts.sources.market import ARCHIVE_INTERVALS, INGESTED_PERIODS
from gridshare.contracts.sources.metered import METERED_VOLUMES, days_held
from gridshare.methods.simple.parameters import DRAFT_FLOW_SHARE
from gridshare.methods.sources.cases import with_dates
from gridshare.pipelines.draft.reading import files, whole
from gridshare.pipelines.templates import is_untouched, settings_text
from gridshare.warehouse.engine.study import Study
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.settings import FILE, load_settings
from gridshare.warehouse.sources.kinds import SETTINGS
from gridshare.warehouse.sources.metered import GRID


def sets_flows(study: Study) -> bool:
    return "flows" in load_settings(study.folder, {}).simple.model_fields_set


def draft_settings(study: Study) -> Iterator[str]:
    if not files(study, GRID.kind) or sets_flows(study):
        return
    sides = whole(study, days_held(METERED_VOLUMES)).group_by("trading_date").agg(pl.col("side").n_unique())
    days = sides.filter(side=2)["trading_date"].sort()
    if days.is_empty():
        return
    first, last = days[0], days[-1]
    window = study[WINDOW]
    wanted = pl.col("trading_date").is_in(days.implode()) & pl.col("trading_date").is_between(
        window.first or first, window.last or last
    )
    metered = trading_periods(first, last).filter(wanted).height
    market = whole(study, INGESTED_PERIODS).filter(wanted, pl.col("flow_intervals") > 0).height
    if market >= metered * study[DRAFT_FLOW_SHARE]:
        return
    why = f"The market's flows cover {market:,} of the meters' {metered:,} trading periods."
    archived = with_dates(whole(study, ARCHIVE_INTERVALS))["trading_date"]
    if archived.is_empty():
        yield f"{why} To have flows estimated from the meters, add a case archive (MSS_*.ZIP) and run this again."
    elif not is_untouched(study.folder, files(study, SETTINGS), FILE):
        yield f'{why} To have flows estimated from the meters, put flows = "estimate" under [simple] in {FILE}.'
    else:
        outside = not archived.is_between(first, last).all()
        write_atomically(study.folder / FILE, settings_text((first, last) if outside else None).encode())
        yield (
            f'{why} So {study.folder / FILE} now has flows = "estimate", which works them out from the volumes. That '
            "is not the assumptions book's method."
            + f" Its window is the meters' dates, {first} to {last}, since a case archive lies outside them."
            * outside
        )
