"""What a run tells its user when it ends."""

from collections.abc import Iterator, Sequence

import polars as pl

from gridshare.assets.graph import GRAPH
from gridshare.assets.sources.files import Source, UserTable
from gridshare.audit.records import records
from gridshare.audit.warnings import OPEN, by_severity, idle_acceptances, label
from gridshare.contracts.charges.bbis import BBI_CHARGES, BBI_REGIONS
from gridshare.contracts.errors import some_of
from gridshare.contracts.labels import ESTIMATED, UNCONVERGED, in_words, kinds_in
from gridshare.contracts.simple.estimate_errors import ALLOCATION_ERRORS
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE, IRA
from gridshare.contracts.sources.estimate import ESTIMATE_COVERAGE
from gridshare.contracts.sources.market import SOURCE_FILES, SOURCES
from gridshare.contracts.warnings import Code
from gridshare.pipelines.run import Outcome
from gridshare.warehouse.engine.step import Ingest
from gridshare.warehouse.history import Entry, entry_files
from gridshare.warehouse.sources.kinds import UNKNOWN
from gridshare.warehouse.tables import Tables

_MOST_LINES = 8
_LARGEST, _EVERY_LINE = 5, 100
_GIVEN = (Source, UserTable)
# Where to start reading, for each method.
_MAIN_RESULTS = (
    "allocations",
    "bbi_charges",
    "boundary_tests",
    "market_policies",
    "exemption_verdicts",
    "winter_margins",
    "hydro_risk_curves",
    "dispatch_guidelines",
    "inter_hub_capacity",
    "ftr_hvdc_limits",
)


def summary(outcome: Outcome) -> str:
    tables = outcome.snapshot.tables
    notes, entries = records(tables), entry_files(outcome.snapshot.root)
    entry = Entry.load(entries[-1]) if outcome.work and len(entries) > 1 else Entry(0, "", "", [])
    root, main = (
        outcome.snapshot.root,
        [f"{name}.csv" for name in _MAIN_RESULTS if name in tables and tables.rows(name)],
    )
    warnings, missed = notes["warnings"].filter(OPEN), pl.col("code") == str(Code.FILE_NOT_READ)
    sections = [
        section(
            "Files that may have been meant to count, but were not read", _told(warnings.filter(missed)), "warnings"
        ),
        section("Changes", entry.changes),
        section("Work", list(_work(outcome)) or ["Nothing has changed, so nothing was rebuilt."], None, 20),
        section("Skipped", list(_skipped(outcome))),
        section("Files not used", list(_unused(tables)), "sources"),
        section("Coverage", list(_coverage(tables))),
        section("Decisions", notes["decisions"]["decision"].to_list(), "decisions"),
        *(section(title, _told(rows), "warnings") for title, rows in by_severity(warnings.remove(missed)).items()),
        section("Accepted warnings", [*_accepted(notes["warnings"]), *idle_acceptances(tables)]),
        section("Bills that changed", [] if entry.bills is None else entry.bills or ["None."], most=_EVERY_LINE),
        section("Allocations that moved", _moved(entry, tables)),
        section("Largest allocations", list(_largest(tables))),
        _charges(tables),
        f"Results are in {root / 'results'}" + (f"; start with {', '.join(main)}" if main else ""),
        f"The report is {root / 'report.html'}",
    ]
    return "\n".join(section for section in sections if section)


def section(title: str, lines: Sequence[str], table: str | None = None, most: int = _MOST_LINES) -> str:
    more = [f"... and more{f', in results/{table}.csv' if table else ''}"] if len(lines) > most else []
    return "\n  ".join([title, *lines[:most], *more]) if lines else ""


def _told(warnings: pl.DataFrame) -> list[str]:
    """The text goes last, since some end in rows to copy."""
    return [f"{label(row)} {row['warning']}" for row in warnings.to_dicts()]


def _accepted(warnings: pl.DataFrame) -> Iterator[str]:
    if count := warnings["accepted_because"].count():
        yield f"{count:,} accepted in gridshare.toml. The report keeps each, with its reason."


def _work(outcome: Outcome) -> Iterator[str]:
    """A line for each step that read files or has a cause of its own. The rest only followed, and share a line."""
    knock_on = {"new", *(f"{name} changed" for name in GRAPH.contracts)}
    followed = []
    for name, work in outcome.work.items():
        counts = "".join(f"; {what}: {count:,}" for what, count in work.counts.items() if count)
        reasons = {reason for reasons in work.built.values() for reason in reasons}
        step, own = GRAPH.steps[name], reasons - knock_on
        if not own and not counts and not (work.removed and isinstance(step, (Ingest, *_GIVEN))):
            followed.append(name)
            continue
        months = f" for {some_of(sorted(work.built), 4)}" if step.monthly else ""
        done = [f"built{months} ({some_of(sorted(own or reasons), 3)}){counts}"] if work.built else []
        done += [f"parts removed, as their inputs have gone: {len(work.removed):,}"] if work.removed else []
        yield f"{name}: {'; '.join(done)}"
    if followed:
        yield f"{some_of(followed, 3)}: brought up to date with their inputs"


def _skipped(outcome: Outcome) -> Iterator[str]:
    """Only what the study seems to want: it gave a table that nothing else reads, or it stops short of a bill."""
    tables, skipped = outcome.snapshot.tables, outcome.snapshot.skipped
    given = {
        contract.name
        for step in GRAPH.steps.values()
        for contract in step.outputs
        if isinstance(step, _GIVEN) and contract.name in tables and tables.rows(contract.name)
    }
    read = {contract.name for step in GRAPH.steps.values() if step.name not in skipped for contract in step.upstream}
    idle = given - read - {SOURCES.name, SOURCE_FILES.name}
    asked = {step.name for step in GRAPH.steps.values() if idle & {contract.name for contract in step.upstream}}
    if COVERAGE.name in tables:
        asked |= {ALLOCATIONS.name, BBI_CHARGES.name}
    by_reason: dict[str, list[str]] = {}
    for name in sorted(asked & skipped.keys()):
        by_reason.setdefault(skipped[name], []).append(name)
    for reason, names in by_reason.items():
        yield f"{some_of(names, 4)}: {reason}"


def _unused(tables: Tables) -> Iterator[str]:
    """Unrecognised files come first and singly, since one may be a misnamed table. README.txt is our own."""
    unused = tables.read(SOURCES).filter(~pl.col("used"), pl.col("file") != "README.txt")
    for file, reason in unused.filter(kind=UNKNOWN).select("file", "reason").head(_MOST_LINES + 1).rows():
        yield f"{file}: {reason}"
    known = unused.filter(pl.col("kind") != UNKNOWN).group_by("reason", maintain_order=True).agg("file")
    for reason, files in known.head(_MOST_LINES + 1).rows():
        yield f"{some_of(files, 1)}: {reason}"


def _coverage(tables: Tables) -> Iterator[str]:
    years = tables.read(COVERAGE)
    if years.height:
        used, window = (int(years[c].sum()) for c in ("periods_used", "periods_in_window"))
        first, last = years["first_date"][0], years["last_date"][-1]
        yield f"{first} to {last}: {used:,} of {window:,} trading periods ({used / window:.1%})"
        if tables.read(IRA)["partial"].any():
            yield (
                "IRAs are partial. Each customer's yearly volume (its IRA) is scaled up from data that does not "
                "cover whole capacity years, September to August."
            )
        estimated = tables.read(ESTIMATE_COVERAGE)["periods_estimated"].sum() > 0
        yield from in_words(["synthetic"] * years["synthetic"].any() + [ESTIMATED] * estimated)
        if (errors := tables.read(ALLOCATION_ERRORS)).height:
            periods, worst = errors.select(pl.col("periods").first(), pl.col("error_points").abs().max()).row(0)
            yield (
                f"On the {periods:,} trading periods that have the market's flows too, the estimate moves no "
                f"allocation by more than {worst:.2f} points. The report says how far that can be trusted."
            )


def _moved(entry: Entry, tables: Tables) -> list[str]:
    if not entry.moved:
        return ["None."] * (entry.moved == 0)
    frozen = ["BBIs of a published period keep their factors, so these moves do not reach their bills."]
    return [
        f"{entry.moved:,} moved, the furthest being:",
        *entry.moves,
        *frozen * tables.read(BBI_REGIONS)["published"].any(),
    ]


def _largest(tables: Tables) -> Iterator[str]:
    largest = tables.read(ALLOCATIONS).sort("allocation", descending=True, maintain_order=True).head(_LARGEST)
    for region, customer, allocation in largest.select("investment_region", "customer", "allocation").rows():
        yield f"{allocation:7.2%} of {region:8} {customer}"


def _charges(tables: Tables) -> str:
    """For the last pricing year alone, since years are never added together."""
    billed = tables.read(BBI_CHARGES)
    year = billed.select(pl.col("pricing_year").max()).item()
    totals = billed.filter(pl.col("pricing_year").eq_missing(year)).group_by("customer").agg(pl.col("charge_nzd").sum())
    largest = totals.sort("charge_nzd", "customer", descending=True).head(_LARGEST).rows()
    doubts = in_words(kinds_in(billed["data"].unique()) & {ESTIMATED, UNCONVERGED})
    lines = [f"{f'${charge:,}':>16}  {customer}" for customer, charge in largest]
    return section(f"Largest charges{f' in {year}' if year else ''}, summed over BBIs", lines + doubts)
