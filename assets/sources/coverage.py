"""What the results rest on: which files were used, and what each trading period weighs."""

from collections.abc import Iterator
from datetime import date

import polars as pl

from gridshare.assets.sources.cases import INDEXES, cmp_b_dates
from gridshare.assets.sources.estimate import LOCATIONS
from gridshare.assets.sources.estimate_days import METERED_DAYS, in_the_window, in_use, or_estimated
from gridshare.assets.sources.files import INPUT_PREFIX, Source, as_stored, files_of_kind, user_table
from gridshare.contracts.base import PERIOD
from gridshare.contracts.calendar import period_of, refuse_a_wild_window, trading_periods
from gridshare.contracts.errors import InputError, bullets
from gridshare.contracts.labels import ESTIMATED
from gridshare.contracts.regions.tables import BRANCH_REGIONS, PERIOD_LAYOUTS
from gridshare.contracts.settings import CHOSEN_PERIOD, FLOWS, GIVEN_SECTIONS, LIMITS, SKIP_BAD, WINDOW
from gridshare.contracts.simple import inputs
from gridshare.contracts.simple.periods import METHOD_PERIODS
from gridshare.contracts.simple.tables import COVERAGE, PERIOD_WEIGHTS
from gridshare.contracts.sources.estimate import ESTIMATE_DAYS, ESTIMATED_PERIODS, IMPLAUSIBLE, UNPLACED_POINTS
from gridshare.contracts.sources.market import (
    ARC_FLOWS,
    ARCHIVE,
    CASES,
    FLOW_TABLE_KINDS,
    INGESTED_PERIODS,
    MISSING_FLOWS,
    NODAL_VOLUMES,
    SOURCE_FILES,
    SOURCES,
)
from gridshare.contracts.sources.network import NETWORK
from gridshare.contracts.warnings import Code
from gridshare.methods.simple import periods
from gridshare.methods.simple.parameters import LEAST_COVERAGE
from gridshare.methods.sources import completeness, weights
from gridshare.methods.sources.estimate.periods import with_estimates
from gridshare.methods.sources.estimate.placement import refuse_unplaced
from gridshare.warehouse.engine.plan import notes_digest
from gridshare.warehouse.engine.step import Check, Context, Frames, Step, View, step
from gridshare.warehouse.manifest import WHOLE
from gridshare.warehouse.sources import hydrology
from gridshare.warehouse.sources.kinds import NOT_USED, UNKNOWN, user_kind

USER_WEIGHTS = as_stored(inputs.WEIGHTS)
# The methods that use market files and no customers: their subjects, and their sections of gridshare.toml.
_FOR_ANOTHER = "no customers.csv, which the simple method needs; the study asks for another method"
_OTHER_SUBJECTS = {"ftr", "market", "security", "exemptions"}
_OTHER_SECTIONS = {"ftr", "hydro", "margins", "market"}


def sources_step(steps: list[Step]) -> Step:
    """The gate behind every reader of source files, where the bad ones are reported together."""

    def parts(study: View) -> dict[str, dict[str, str]]:
        manifests = study.tables_with(study.graph.maker[SOURCES.name].upstream).manifests
        return {WHOLE: {f"the {kind}s": notes_digest(manifests, kind) for kind in ("bad file", "decision")}}

    return Source(
        name="sources",
        description="Stop if any source file is bad, and list the files that were not used.",
        build=_sources,
        outputs=(SOURCES,),
        inputs=(SOURCE_FILES,),
        optional=(CASES, *INDEXES, ESTIMATE_DAYS, METERED_DAYS),
        lookups=(INGESTED_PERIODS, *(step.outputs[0] for step in steps if isinstance(step, Source) and step.layouts)),
        reads=(SKIP_BAD, WINDOW, FLOWS, LEAST_COVERAGE),
        parts=parts,
        export=(SOURCES,),
    )


def _sources(context: Context) -> pl.DataFrame:
    bad = sorted(context.tables.notes("bad file"), key=lambda note: note.subject)
    if bad and not context[SKIP_BAD]:
        if len(bad) == 1:
            raise InputError(bad[0].text)
        count = len({note.subject for note in bad})
        raise InputError(
            f"{count} source files cannot be used. Mend them or download them again, or pass --skip-bad to give their "
            f"periods no weight. The good files are stored, and will not be read again.{bullets(n.text for n in bad)}"
        )
    for note in bad:
        context.decide(note.subject, f"Skipped, as --skip-bad asks. {note.text}")
    if bad:
        context.warn(
            f"{len({n.subject for n in bad})} bad files were skipped; results/sources.csv names them.",
            Code.BAD_FILES_SKIPPED,
        )

    cases = context.read(CASES)
    indexed = pl.concat(context.read(index).select("sha256", "start_utc") for index in INDEXES)
    days, advice = context.read(ESTIMATE_DAYS), _advice_to_estimate(context, cases)
    if indexed.height and cases.is_empty() and days.is_empty():
        _refuse_an_empty_window(context, indexed, advice)
    metered = context.read(METERED_DAYS)["trading_date"].unique()
    if days.height and (unread := metered.filter(~metered.is_in(days["trading_date"].implode()))).len():
        context.decide(
            "window",
            f"The meters of {periods.days_in_words(unread)} are outside the window, and are left out. To use them, "
            "widen --from and --to, or [window] in gridshare.toml.",
        )
    if advice:
        context.warn(advice, Code.FEW_FLOWS)
    chosen = pl.concat([cases["sha256"], cases["network_sha256"], days["network_sha256"], days["other_sha256"]])
    chosen = chosen.drop_nulls().unique()
    sha256 = pl.col("sha256")
    fault = pl.col("file").replace_strict({n.subject: n.text for n in bad}, default=None, return_dtype=pl.String)
    unused = (
        pl.when(~sha256.is_first_distinct() & (pl.col("kind") != UNKNOWN))
        .then(pl.format("a copy of {}", pl.col("file").first().over("sha256")))
        .when(sha256.is_in(chosen.implode()))
        .then(None)
        .when(sha256.is_in(indexed["sha256"].unique().implode()))
        .then(pl.lit("outside the window, or superseded"))
        .when(pl.col("kind").is_in([UNKNOWN, ARCHIVE]))
        .then(pl.lit("not recognised"))
    )
    notes = {
        n.subject: n.text.partition(": ")[2]
        for n in context.tables.notes("decision")
        if f"{n.subject}: {NOT_USED}" in n.text
    }
    why = pl.coalesce(fault, pl.col("file").replace_strict(notes, default=None, return_dtype=pl.String), unused)
    used = sha256.is_first_distinct() & sha256.is_in(chosen.implode()) | why.is_null()
    return context.read(SOURCE_FILES).with_columns(used=used, reason=why)


def _refuse_an_empty_window(context: Context, indexed: pl.DataFrame, advice: str) -> None:
    days, window = indexed.select(period_of(pl.col("start_utc"))[0]).to_series(), context[WINDOW]
    if context[FLOWS] != "market":
        days = pl.concat([days, context.read(METERED_DAYS)["trading_date"]])
    raise InputError(
        f"There is no data in the window from {window.first or 'the start'} to {window.last or 'the end'}. The market "
        f"files in {context.folder} run from {days.min()!s} to {days.max()!s}. {advice or 'Change --from and --to.'}"
    )


def _advice_to_estimate(context: Context, cases: pl.DataFrame) -> str:
    """For a study of the simple method that has volumes, and too few flows to go with them."""
    has_customers = files_of_kind(context.study, user_kind(inputs.CUSTOMERS.name)).height
    other = _asks_for_another_method(context.study) or cmp_b_dates(context.study)
    if context[FLOWS] != "market" or (other and not (has_customers and cases["has_flows"].any())):
        return ""
    days = in_the_window(context, context.read(METERED_DAYS)["trading_date"]).to_frame()
    nodal = cases.filter(
        "has_volumes", pl.col("trading_date").is_in(in_the_window(context, cases["trading_date"]).implode())
    )
    first, last = days["trading_date"].min(), days["trading_date"].max()
    metered = (
        trading_periods(first, last).join(days, on="trading_date", how="semi")
        if isinstance(first, date) and isinstance(last, date)
        else nodal.clear()
    )
    volumes = pl.concat([metered.select(PERIOD), nodal.select(PERIOD)]).unique()
    both = volumes.join(cases.filter("has_flows"), on=PERIOD, how="semi").height
    return (
        f"The study has volumes for {volumes.height:,} trading periods, and the market's flows for {both:,} of them. "
        "To use them all, run with --flows fill, which estimates the missing flows from the volumes, or with --flows "
        "estimate, which estimates them all. Either needs a case archive, and neither is the book's method."
    ) * (both < volumes.height * context[LEAST_COVERAGE])


def _thin_coverage(context: Context, frames: Frames) -> Iterator[str]:
    used, window = (int(frames[COVERAGE.name][c].sum()) for c in ("periods_used", "periods_in_window"))
    if used < window * context[LEAST_COVERAGE]:
        yield f"Only {used:,} of the window's {window:,} trading periods were used; see period_weights.csv."


def _asks_for_another_method(study: View) -> bool:
    """By a section of its settings, by hydrological series, or by a table that the method cannot do without."""
    steps = [step for step in study.graph.steps.values() if study.graph.subject[step.name] in _OTHER_SUBJECTS]
    needed = {table.name for step in steps for table in step.inputs if table.name.startswith(INPUT_PREFIX)}
    kinds = {user_kind(name.removeprefix(INPUT_PREFIX)) for name in needed}
    kinds |= {layout.kind for layout in (hydrology.FLOWS, hydrology.STORAGE, hydrology.JADE)}
    return bool(study[GIVEN_SECTIONS] & _OTHER_SECTIONS or kinds & set(study.read(SOURCE_FILES)["kind"]))


def nothing_to_allocate(study: View) -> str | None:
    """Market files may be there for another method; flows or volumes alone are only ingested."""
    has_customers = files_of_kind(study, user_kind(inputs.CUSTOMERS.name)).height
    for_another = not has_customers and _asks_for_another_method(study)
    if for_another and files_of_kind(study, ARCHIVE).height:  # known from the files alone, so the graph can show it
        return _FOR_ANOTHER
    tables = study.tables_with([CASES, ARC_FLOWS, ESTIMATE_DAYS])
    if not (estimates := tables.rows(ESTIMATE_DAYS.name)) and CASES.name not in tables:
        return study.why_absent(CASES)
    if has_customers:
        volumes_serve = cmp_b_dates(study) or _asks_for_another_method(study)
        no_flows = not estimates and not tables.rows(ARC_FLOWS.name)
        return "no arc flows, which the simple method needs" if volumes_serve and no_flows else None
    if for_another:
        return _FOR_ANOTHER
    lacking = [c.name for c in (ARC_FLOWS, NODAL_VOLUMES) if not estimates and not tables.rows(c.name)]
    return f"no {lacking[0]} and no customers.csv" if lacking else None


def _window(context: Context, days: pl.Series) -> tuple[date, date]:
    """The dates asked for, or else those with data, but never any outside the period's own window (381)."""
    known, asked = context.read(METHOD_PERIODS), context[WINDOW]
    own, (start, end) = periods.own_period(known), periods.own_window(known)
    inside = days.filter(days.is_between(start, end))
    first, last = max(asked.first or inside[0], start), min(asked.last or inside[-1], end)
    if first > last:
        raise InputError(
            f"The window of the period {own} is {start} to {end}, and the dates asked for are all outside it. "
            "Change --from and --to, or --period."
        )
    for side, left in (("before", days.filter(days < start)), ("after", days.filter(days > end))):
        if left.len():
            text = f"The data of {periods.days_in_words(left)} is left out of the factors of the period {own}, since "
            text += f"it is {side} that period's window of {start} to {end} (paragraph 381)."
            context.decide("window", text)
            if not context[CHOSEN_PERIOD]:
                context.warn(
                    f"{text} Pass --period {own} if that is meant, or name another period in gridshare.toml.",
                    Code.DATA_OUTSIDE_PERIOD,
                )
    return first, last


@step(
    outputs=(PERIOD_WEIGHTS, COVERAGE),
    inputs=(METHOD_PERIODS,),
    optional=(INGESTED_PERIODS, USER_WEIGHTS, ESTIMATED_PERIODS, UNPLACED_POINTS),
    lookups=(CASES, LOCATIONS),
    split_by_month=(PERIOD_WEIGHTS,),
    reads=(LEAST_COVERAGE, WINDOW, CHOSEN_PERIOD),
    checks=(Check(COVERAGE, "coverage", "Most of the window has data", _thin_coverage, warns=Code.THIN_COVERAGE),),
    export=(PERIOD_WEIGHTS, COVERAGE),
    version=2,
)
def period_weights(context: Context) -> tuple[pl.DataFrame, ...]:
    """Weigh every trading period in the window, and say why any has no weight."""
    ingested = with_estimates(context.read(INGESTED_PERIODS), context.read(ESTIMATED_PERIODS)).sort(PERIOD)
    first, last = _window(context, ingested["trading_date"])
    span = [context[WINDOW].first or first, context[WINDOW].last or last]
    ends = context.read(CASES).filter(pl.col("trading_date").is_in(span)).sort("start_utc")["file"]
    named = f", with the data of {' and '.join(dict.fromkeys(ends.gather([0, -1])))}," if ends.len() else ""
    refuse_a_wild_window(span[0], span[1], context.study[LIMITS].window_years, f"The window{named}")
    unplaced = context.read(UNPLACED_POINTS).filter(pl.col("trading_date").is_between(first, last))
    refuse_unplaced(unplaced, context.read(LOCATIONS))
    weighed = weights.period_weights(ingested, context.read(USER_WEIGHTS), first, last)
    coverage = weights.coverage(weighed)
    if not coverage["periods_used"].sum():
        reasons = [f"{n:,} periods: {why}" for why, n in weighed["reason"].value_counts().sort("reason").rows()]
        estimate = " With --flows estimate, flows are worked out from the volumes." * (
            "no arc flows" in weighed["reason"]
        )
        if weighed["reason"].str.starts_with(IMPLAUSIBLE).any():
            estimate += " Check that the meters are whole and in kWh, and check any rows of branch_status.csv."
        raise InputError(
            f"There is no data in the window from {first} to {last}: no trading period has flows, volumes "
            f"and weight. Add the missing files, or correct the weights.{estimate}{bullets(reasons)}"
        )
    if forecast := int(coverage["forecast_periods"].sum()):
        context.warn(
            f"{forecast:,} trading periods rest on forecast schedules, not on final prices or dispatch.",
            Code.FORECAST_DATA,
        )
    return weighed.with_columns(case_type=pl.when("estimated").then(pl.lit(ESTIMATED)).otherwise("case_type")), coverage


@step(
    outputs=(MISSING_FLOWS,),
    inputs=(PERIOD_LAYOUTS, BRANCH_REGIONS, PERIOD_WEIGHTS, CASES),
    optional=or_estimated(NETWORK, ARC_FLOWS),
    monthly=PERIOD_LAYOUTS,
)
def missing_flows(context: Context) -> pl.DataFrame:
    """Find the interfaces that a table of arc flows leaves out."""
    tabled = context.read(CASES).filter(pl.col("kind").is_in(FLOW_TABLE_KINDS)).select(*PERIOD, "file")
    if tabled.is_empty():
        return MISSING_FLOWS.empty()
    context, layouts = in_use(context), tabled.join(context.read(PERIOD_LAYOUTS), on=PERIOD)
    networks = layouts.join(context.read(PERIOD_WEIGHTS), on=PERIOD).select("layout_id", "network_id").unique()
    in_service = networks.join(context.read(NETWORK).filter("connected"), on="network_id")
    branches = context.read(BRANCH_REGIONS).join(in_service, on=["layout_id", "branch"], how="semi")
    missing = completeness.missing_flows(context.read(ARC_FLOWS), layouts, branches)
    if missing.height:
        context.warn(
            f"In {context.part}, the table of arc flows has no row for {', '.join(missing['branch'].unique().sort())} "
            f"in some periods, first on {missing['trading_date'].min()!s}. These interfaces are taken to carry "
            "nothing then. Check their names, or add rows of 0.",
            Code.INTERFACE_WITHOUT_FLOWS,
        )
    return missing


STEPS = (user_table(inputs.WEIGHTS, lambda _, rows: weights.check_user_weights(rows)), period_weights, missing_flows)
