"""What a run tells its user when it ends."""

from collections.abc import Iterator, Sequence

import polars as pl

from assets.files import INPUT_PREFIX
from assets.graph import GRAPH
from assets.records import records
from contracts.market import SOURCES
from contracts.simple import ALLOCATIONS, BBI_CHARGES, COVERAGE, IRA
from methods.simple.npb import movements
from pipelines.run import Outcome
from warehouse.tables import Tables

_MOST_LINES = 8
_LARGEST = 5


def summary(outcome: Outcome) -> str:
    tables = outcome.snapshot.tables
    notes = records(tables)
    unused = tables.read(SOURCES).filter(~pl.col("used"))
    sections = [
        section("Work", list(_work(outcome)) or ["Nothing has changed, so nothing was rebuilt."], None, 20),
        section("Skipped", list(_skipped(outcome)), None, 20),
        section(
            "Files not used",
            [f"{f}: {why}" for f, why in unused.select("file", "reason").head(999).rows()],
            "sources",
        ),
        section("Coverage", list(_coverage(tables))),
        section("Decisions", notes["decisions"]["decision"].to_list(), "decisions"),
        section("Warnings", notes["warnings"]["warning"].to_list(), "warnings"),
        section("Allocations that moved", list(_moved(outcome))),
        section("Largest allocations", list(_largest(tables))),
        section("Largest total charges", list(_charges(tables))),
        f"Results are in {outcome.snapshot.root / 'results'}; open {outcome.snapshot.root / 'report.html'}",
    ]
    return "\n".join(section for section in sections if section)


def section(title: str, lines: Sequence[str], table: str | None = None, most: int = _MOST_LINES) -> str:
    more = [f"... and more{f', in results/{table}.csv' if table else ''}"] if len(lines) > most else []
    return "\n  ".join([title, *lines[:most], *more]) if lines else ""


def _some(names: Sequence[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def _work(outcome: Outcome) -> Iterator[str]:
    first_built = [name for name, work in outcome.work.items() if all(w == ["new"] for w in work.built.values())]
    quiet = []
    for name, work in outcome.work.items():
        counts = "".join(f"; {what}: {count:,}" for what, count in work.counts.items())
        if name in first_built and not counts and not work.removed:
            quiet.append(name)
            continue
        months = f" for {_some(sorted(work.built))}" if GRAPH.steps[name].monthly else ""
        why = _some(sorted({reason for reasons in work.built.values() for reason in reasons}), 3)
        done = [f"built{months} ({why}){counts}"] if work.built else []
        done += [f"removed {len(work.removed)} parts whose inputs have gone"] if work.removed else []
        yield f"{name}: {'; '.join(done)}"
    if quiet:
        yield f"new: {_some(quiet, 3)}"


def _skipped(outcome: Outcome) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in outcome.snapshot.skipped.items():
        step = GRAPH.steps.get(name)
        # An optional input that is absent skips nothing worth a line; a result that is not made does.
        if step and step.export and not name.startswith(INPUT_PREFIX):
            by_reason.setdefault(reason, []).append(name)
    for reason, names in by_reason.items():
        yield f"{_some(names)}: {reason}"


def _coverage(tables: Tables) -> Iterator[str]:
    years = tables.read(COVERAGE)
    if years.height:
        used, window = (int(years[c].sum()) for c in ("periods_used", "periods_in_window"))
        first, last = years["first_date"][0], years["last_date"][-1]
        yield f"{first} to {last}: {used:,} of {window:,} trading periods ({used / window:.1%})"
        if tables.read(IRA)["partial"].any():
            yield "IRAs are partial: they are annualised from less than whole capacity years."
        if years["synthetic"].any():
            yield "The data is SYNTHETIC. These are nobody's charges."


def _moved(outcome: Outcome) -> Iterator[str]:
    if outcome.earlier_allocations.is_empty() or not outcome.work:
        return
    moved = movements(outcome.earlier_allocations, outcome.snapshot.tables.read(ALLOCATIONS))
    yield f"{moved.height:,} moved{', the furthest being:' if moved.height else '.'}"
    for region, customer, before, after, change in moved.head(_LARGEST).rows():
        yield f"{region:8} {customer}: {before:.4%} to {after:.4%} ({change * 100:+.2g} points)"


def _largest(tables: Tables) -> Iterator[str]:
    largest = tables.read(ALLOCATIONS).sort("allocation", descending=True, maintain_order=True).head(_LARGEST)
    for region, customer, allocation in largest.select("investment_region", "customer", "allocation").rows():
        yield f"{allocation:7.2%} of {region:8} {customer}"


def _charges(tables: Tables) -> Iterator[str]:
    totals = tables.read(BBI_CHARGES).group_by("customer").agg(pl.col("charge_nzd").sum())
    for customer, charge in totals.sort("charge_nzd", "customer", descending=True).head(_LARGEST).rows():
        yield f"{f'${charge:,}':>16}  {customer}"
