"""Finding the market's solved intervals in the source files, and choosing one case for each."""

from datetime import date
from itertools import starmap
from pathlib import Path

import polars as pl

from gridshare.assets.sources import solved_tables
from gridshare.assets.sources.files import Source, files_of_kind, listing_digest
from gridshare.assets.sources.solved_tables import SOLVED_TABLES as SOLVED_TABLES
from gridshare.assets.sources.solved_tables import solved_rows as solved_rows
from gridshare.contracts.base import PERIOD
from gridshare.contracts.errors import InputError, some_of
from gridshare.contracts.settings import CHOSEN_PERIOD, FINAL_CASE, GIVEN_WINDOW, IRA_BASIS, LIMITS, PERIODS, WINDOW
from gridshare.contracts.sources.market import ARCHIVE, ARCHIVE_INTERVALS, CASES, NODAL, SOURCE_FILES
from gridshare.contracts.sources.settings import Limits
from gridshare.contracts.standard.tables import BBI_METHODS, PRICE_QUANTITY, RESILIENCY
from gridshare.contracts.warnings import Code
from gridshare.methods.simple import periods
from gridshare.methods.sources import completeness
from gridshare.methods.sources.cases import INTERIM, choose_cases, rival_finals, with_dates, with_networks
from gridshare.methods.standard import iras
from gridshare.methods.standard.parameters import CMP_B_YEARS
from gridshare.warehouse.engine.step import Context, Parts, View, step
from gridshare.warehouse.engine.workers import in_processes
from gridshare.warehouse.manifest import WHOLE, digest_of
from gridshare.warehouse.sources.spd.archive import Archive
from gridshare.warehouse.sources.spd.index import ArchiveIndex, index_archive, is_case_archive

INDEXES = (ARCHIVE_INTERVALS, *solved_tables.INDEXES)
_ARCHIVES_AT_ONCE = 120
_WHOLE_GRID = ("nodal_most_loss_share", "nodal_most_deficit_share", "nodal_most_missing_share", "nodal_spare_points")


def _archives(study: View) -> Parts:
    files = files_of_kind(study, ARCHIVE)
    return {WHOLE: {"case archives": listing_digest(files)}} if files.height else "no case archives"


@step(outputs=(ARCHIVE_INTERVALS,), lookups=(SOURCE_FILES,), parts=_archives, reads=(LIMITS,))
def archive_intervals(context: Context) -> pl.DataFrame:
    """List the intervals that each case archive solves, opening only the archives not seen before."""
    files = files_of_kind(context.study, ARCHIVE).unique("sha256", keep="first", maintain_order=True)
    faulty = context.earlier.memo["faulty"] if context.earlier else []
    known = context.read_earlier(ARCHIVE_INTERVALS).filter(~pl.col("sha256").is_in(faulty))
    new = files.join(known, on="sha256", how="anti").sort("file").select("file", "sha256")
    context.memo["faulty"] = []
    frames = [known.join(files, on="sha256", how="semi")]
    batches = [(context.folder.resolve(), batch, context[LIMITS]) for batch in new.iter_slices(_ARCHIVES_AT_ONCE)]
    workers = context.study.workers
    spread = workers > 1 and len(batches) > 1
    for rows, faults in (
        in_processes(workers, context.step.name, _index, batches) if spread else starmap(_index, batches)
    ):
        frames.append(rows)
        for file, sha256, fault in faults:
            context.bad_file(file, fault)
            context.memo["faulty"].append(sha256)
    context.work["archives opened"] = new.height
    return pl.concat(frames)


def _index(folder: Path, files: pl.DataFrame, limits: Limits) -> tuple[pl.DataFrame, list[tuple[str, str, str]]]:
    """The intervals of some archives, and each fault with its file and hash."""
    rows, faults = [], []
    for file, sha256 in files.rows():
        try:
            with Archive(folder / file, file, limits) as archive:
                if not is_case_archive(archive) and not Path(file).name.upper().startswith("MSS_"):
                    continue
                index = index_archive(archive)
        except InputError as error:
            index = ArchiveIndex(faults=[str(error)])
        common = {"sha256": sha256, "kind": ARCHIVE, "has_flows": True, "has_volumes": True}
        rows += [interval | common for interval in index.intervals]
        faults += [(file, sha256, fault) for fault in index.faults]
    return ARCHIVE_INTERVALS.frame(rows), faults


def cmp_b_dates(study: View) -> list[tuple[date, date]]:
    """The first and last day of each standard method BBI's CMP B (356). One with no decision_date has none yet."""
    days = study.read(BBI_METHODS).filter(pl.col("method").is_in([RESILIENCY, PRICE_QUANTITY]))["decision_date"]
    return sorted({iras.dates_of(iras.cmp_b(day, study[CMP_B_YEARS])) for day in days.drop_nulls()})


def _beyond_the_period(study: View) -> list[tuple[date, date]]:
    """--period narrows what is read to its window, but a CMP B keeps its own years."""
    given = study[GIVEN_WINDOW]
    if not study[CHOSEN_PERIOD] or study[IRA_BASIS] != "market":
        return []
    return [(max(a, given.first or a), min(b, given.last or b)) for a, b in cmp_b_dates(study)]


def _if_market_data(study: View) -> Parts:
    if not any(study.tables_with([c]).rows(c.name) for c in INDEXES):
        return "no market data"
    spans = [f"{first} to {last}" for first, last in _beyond_the_period(study)]
    return {WHOLE: {"the years of CMP B": digest_of(spans)} if spans else {}}


def periods_of(context: Context, chosen: pl.DataFrame) -> pl.DataFrame:
    """The simple method periods, with the one that these cases are for."""
    known = periods.known_periods(context.values, context[PERIODS], context[CHOSEN_PERIOD])
    own = context[CHOSEN_PERIOD] or periods.period_for(known, context[WINDOW].first, chosen)
    return periods.method_periods(known, own)


@step(
    outputs=(CASES,),
    inputs=(SOURCE_FILES,),
    optional=INDEXES,
    lookups=(BBI_METHODS,),
    parts=_if_market_data,
    split_by_month=(CASES,),
    reads=(*_WHOLE_GRID, *periods.PARAMETERS, WINDOW, PERIODS, CHOSEN_PERIOD, FINAL_CASE),
    version=5,
)
def cases(context: Context) -> pl.DataFrame:
    """Choose one case for each interval in the window: the firmest type, then the latest run."""
    files = context.read(SOURCE_FILES).group_by("sha256").agg(pl.col("file").min())
    indexes = [context.read(index).join(files, on="sha256") for index in INDEXES]
    limits = [context.values[name] for name in _WHOLE_GRID]
    intervals = pl.concat(
        [completeness.with_shortfall(index, *limits) if "points" in index else index for index in indexes],
        how="diagonal",
    )
    dated, window = with_dates(intervals), context[WINDOW]
    spans = [(window.first or date.min, window.last or date.max), *_beyond_the_period(context.study)]
    wanted = pl.any_horizontal(pl.col("trading_date").is_between(*span) for span in spans)
    if (unread := dated.filter(~wanted)["trading_date"]).len():
        context.decide(
            "window",
            f"The data of {periods.days_in_words(unread)} is left out, as it is outside the window of dates that the "
            "study covers.",
        )
    read = dated.filter(wanted)
    chosen = _without_partial_volumes(context, choose_cases(read, context[FINAL_CASE]), read.filter(kind=NODAL))
    _note_finals(context, read, chosen)
    chosen = with_networks(chosen, dated.filter(kind=ARCHIVE), *periods.own_window(periods_of(context, chosen)))
    if (borrowed := chosen.filter("from_outside")["network_file"].unique().sort()).len():
        context.decide(
            "networks",
            f"The window has no case archive, so its flows use the network of {some_of(borrowed.to_list(), 3)}.",
        )
    for what, given in (("flows", "has_flows"), ("volumes", "has_volumes")):
        counts = chosen.filter(given).group_by("kind").agg(pl.struct(PERIOD).n_unique()).sort("kind").rows()
        if len(counts) > 1:
            shares = "; ".join(f"{kind}, {count:,}" for kind, count in counts)
            context.decide(what, f"The {what} come from more than one kind of source. Trading periods: {shares}.")
    return chosen


def _note_finals(context: Context, read: pl.DataFrame, chosen: pl.DataFrame) -> None:
    if (rivals := rival_finals(read)).height:
        used = chosen.join(rivals, on=["start_utc", "kind", "case_id"], how="semi")["case_id"].unique().sort().to_list()
        context.decide(
            "final cases",
            f"There is more than one final pricing case for {periods.days_in_words(rivals['trading_date'])}. "
            f'By the setting cases.final = "{context[FINAL_CASE]}", these are used: {some_of(used, 3) or "none"}. '
            'In gridshare.toml you can choose "latest", "earliest" or "original". The last passes over cases whose '
            "ids end in 999, such as those that reset December 2019's prices.",
        )
    if (interim := chosen.filter(INTERIM)).height:
        days = periods.days_in_words(interim["trading_date"])
        context.warn(f"The volumes of {days} are interim. Add the final files when EMI has them.", Code.INTERIM_DATA)


def _without_partial_volumes(context: Context, chosen: pl.DataFrame, nodal: pl.DataFrame) -> pl.DataFrame:
    """Volumes of part of the grid are only warned of where no result could rest on them."""
    is_partial = pl.col("shortfall").is_not_null()
    with_flows = chosen.filter("has_flows").select(PERIOD).unique()
    partial = nodal.filter(is_partial)
    needed = partial.join(nodal.filter(~is_partial), on="start_utc", how="anti").join(with_flows, on=PERIOD)
    faults = completeness.describe_shortfalls(needed)
    for file, text in faults.items():
        context.bad_file(
            file,
            f"{text} Download it again, or pass --skip-bad to leave those intervals out. If it is whole, widen "
            f"the parameters {', '.join(_WHOLE_GRID)}.",
        )
    for file, text in completeness.describe_shortfalls(partial).items():
        if file not in faults:
            context.warn(f"{text} No allocation rests on those intervals.", Code.PARTIAL_VOLUMES)
    return chosen.filter(~(is_partial & pl.col("has_flows").any().over(PERIOD)))


STEPS = (Source(**vars(archive_intervals)), *solved_tables.STEPS, cases)
