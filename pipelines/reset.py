"""The end of a reset: publishing a period, and comparing it with the one before."""

from collections.abc import Callable, Iterator
from pathlib import Path

import polars as pl

from gridshare.assets.charges.billing import not_its_window
from gridshare.audit.charges import bills
from gridshare.audit.compare.comparison import Comparison
from gridshare.contracts.charges.bills import BILL_CHANGES
from gridshare.contracts.errors import StoreError
from gridshare.contracts.labels import in_words
from gridshare.contracts.simple.periods import (
    ALLOCATION_CHANGES,
    CHARGE_CHANGES,
    METHOD_PERIODS,
    NODE_MOVES,
    REGION_CHANGES,
)
from gridshare.contracts.simple.tables import ALLOCATIONS, COVERAGE
from gridshare.methods.simple.periods import own_period
from gridshare.pipelines.summary import section
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.published import freeze, published_periods
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import Store
from gridshare.warehouse.swap import swap

_LARGEST, _EVERY_LINE = 8, 100


def publish_period(out: Path, ask: Callable[[str], object] | None = None) -> str:
    """`ask` is told of any doubt about the period before it is frozen, and raises to stop that."""
    Snapshot.load(out)  # before the lock, which would make the folder
    with Store(out).locked():
        last = Snapshot.load(out)
        if ALLOCATIONS.name not in last.tables:
            raise StoreError(f"{out} has no simple method allocations to publish. Run it on market data first.")
        periods, coverage = last.tables.read(METHOD_PERIODS), last.tables.read(COVERAGE)
        period, doubt = own_period(periods), not_its_window(last.tables)
        if doubt and ask and period not in published_periods(out):
            ask(doubt)
        target = freeze(last, period)
    first, end, used = coverage["first_date"][0], coverage["last_date"][-1], int(coverage["periods_used"].sum())
    data = last.tables.read(ALLOCATIONS)["data"][0]
    lines = [
        f"Published the period {target.name} in {target}",
        f"Its factors rest on {used:,} trading periods of {data} data, from {first} to {end}. Its BBIs now keep them.",
    ]
    if doubt:
        lines.append(f"Warning: {doubt} If that was not meant, remove that folder.")
    return "\n".join(lines)


def write_comparison(comparison: Comparison, folder: Path) -> str:
    from gridshare.audit.compare.page import (  # publishing a period has no need of the page's imports
        NO_BILL_CHANGES,
        render,
    )

    files = {f"{name}.csv": to_csv(frame) for name, frame in comparison.tables.items()}
    swap(folder, files | {"comparison.html": render(comparison)})
    regions, moves = comparison.tables[REGION_CHANGES.name], comparison.tables[NODE_MOVES.name]
    billed = comparison.tables[BILL_CHANGES.name]
    cautions = in_words([*comparison.tables[ALLOCATION_CHANGES.name]["data"].unique(), *billed["data"].unique()])
    sections = [
        section("Billed charges", bills.lines(billed) or [NO_BILL_CHANGES], most=_EVERY_LINE),
        section("Regions that changed", [_region(row) for row in regions.iter_rows(named=True)] or ["None."]),
        section("Nodes that moved", [f"{node}: {old} to {new}" for node, old, new in moves.rows()] or ["None."]),
        section("Largest changes in allocation, in points", list(_allocations(comparison)) or ["None."]),
        section("Hypothetical: the same BBIs under the new factors", list(_dollars(comparison))),
        section("Notes", cautions + comparison.notes),
        f"The whole comparison is in {folder}; start with comparison.html",
    ]
    return "\n".join(filter(None, sections))


def _region(row: dict[str, object]) -> str:
    branches = "".join(
        f"; interfaces {how} {row[f'interfaces_{how}']}" for how in ("added", "removed") if row[f"interfaces_{how}"]
    )
    return "{region}: {change}, {nodes_gained} nodes in and {nodes_lost} out".format(**row) + branches


def _largest(changes: pl.DataFrame, column: str) -> pl.DataFrame:
    size = pl.col(column).abs()
    return changes.filter(size > 0).sort(size, descending=True, maintain_order=True).head(_LARGEST)


def _allocations(comparison: Comparison) -> Iterator[str]:
    for region, customer, old, new, *parts, _ in _largest(comparison.tables[ALLOCATION_CHANGES.name], "change").rows():
        causes = "{:+.3f} = regions {:+.3f}, flows {:+.3f}, volumes {:+.3f}".format(*(100 * part for part in parts))
        yield f"{region:8} {customer}: {old:.3%} to {new:.3%}; {causes}"


def _dollars(comparison: Comparison) -> Iterator[str]:
    for year, customer, old, new, *parts, _ in _largest(comparison.tables[CHARGE_CHANGES.name], "change_nzd").rows():
        causes = "{:+,} = regions {:+,}, flows {:+,}, volumes {:+,}".format(*parts)
        yield f"{customer}{f', {year}' if year else ''}: ${old:,} to ${new:,}; {causes}"
