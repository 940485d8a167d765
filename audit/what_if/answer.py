"""A what-if's two answers, in words, on a page and as files."""

from functools import cached_property
from pathlib import Path

import polars as pl

from gridshare.audit.charges import bills
from gridshare.audit.what_if.now import now
from gridshare.audit.what_if.page import render
from gridshare.audit.what_if.question import Question
from gridshare.audit.what_if.reset import Reset, next_reset
from gridshare.audit.what_if.words import HYPOTHETICAL, UNCHANGED, furthest, overloads
from gridshare.contracts.charges import bills as tables
from gridshare.contracts.errors import StoreError
from gridshare.contracts.labels import in_words
from gridshare.warehouse.exports import to_csv
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.snapshot import Snapshot
from gridshare.warehouse.store import MARKER
from gridshare.warehouse.swap import swap

PAGE = "what-if.html"
_MOST = 5
_RESET = (tables.RESET_ALLOCATIONS, tables.RESET_CHARGES, tables.RESET_VOLUMES, tables.RESET_OVERLOADS)
_EDITED = [f"tables/{name}.csv" for name in ("adjustments", "adjustment_groups", "bbis")]


class Answer:
    """`bill_changes` is the first answer. `next_reset` is the second, and is worked out when it is first asked for."""

    def __init__(self, run: Snapshot, question: Question, folder: Path | None = None) -> None:
        self._apart = [run.root, folder or how_it_was_run(run.root)[0], *filter(None, [question.changes])]
        self._now = now(run, question, folder)
        self.bill_changes, self.warnings = self._now.bill_changes, self._now.warnings
        changes = (
            [f"The tables in {question.changes.resolve().name} replace the study's own."] if question.changes else []
        )
        self.question = [*changes, *self._now.asked.said]

    @cached_property
    def next_reset(self) -> Reset:
        return next_reset(self._now)

    def now_text(self) -> str:
        lines = [
            *self.question,
            "",
            "NOW: the BBIs that are billed already",
            *(bills.lines(self.bill_changes) or [UNCHANGED]),
        ]
        notes = [*(f"Warning: {text}" for text in self.warnings), *in_words(self.bill_changes["data"].unique())]
        return "\n".join([*lines, *notes, tables.LEFT_OUT])

    def reset_text(self) -> str:
        reset = self.next_reset
        moved = reset.allocations.filter(pl.col("change_points") != 0)
        lines = ["AT THE NEXT RESET: the factors of future BBIs"]
        if dollars := bills.lines(
            reset.charges.filter(pl.col("pricing_year").eq_missing(reset.charges["pricing_year"].min()))
        ):
            lines += [HYPOTHETICAL, *dollars]
        if reset.allocations.height:
            lines.append("The largest changes in allocation:" if moved.height else "No allocation changes.")
        for region, name, before, after, points, _ in furthest(moved, pl.col("change_points")).head(_MOST).rows():
            lines.append(f"  {name} in {region}: {before:.2%} to {after:.2%} ({points:+.2f} points)")
        return "\n".join([*lines, *reset.notes, *(f"Warning: {text}" for text in overloads(reset))])

    def __repr__(self) -> str:
        return "\n\n".join([self.now_text(), *([self.reset_text()] if "next_reset" in vars(self) else [])])

    def write(self, folder: Path | str, now_only: bool = False) -> None:
        """The page and the tables, in a folder that is apart from the study."""
        refuse_within(folder := Path(folder), self._apart)
        reset = None if now_only else self.next_reset
        frames = {f"{tables.BILL_CHANGES.name}.csv": self.bill_changes}
        frames |= {f"tables/{name}.csv": rows for name, rows in self._now.tables.items()}
        if reset and reset.allocations.height:
            found = reset.allocations, reset.charges, reset.volumes, reset.overloads
            frames |= {f"{table.name}.csv": rows for table, rows in zip(_RESET, found, strict=True)}
        files = {name: to_csv(rows) for name, rows in frames.items()} | {PAGE: render(self.question, self._now, reset)}
        # An earlier question's files would pass for this one's.
        earlier = [*_EDITED, *(f"{table.name}.csv" for table in _RESET)] if (folder / PAGE).is_file() else []
        swap(folder, files, [name for name in earlier if name not in files])


def refuse_within(folder: Path, others: list[Path]) -> None:
    inside = [other for other in others if folder.resolve().is_relative_to(other.resolve())]
    if inside or (folder / MARKER).exists():
        raise StoreError(
            f"{folder} is within {inside[0] if inside else 'a study'}, and a what-if must not change or add to that. "
            "Choose another --out."
        )
