"""What a fetch did, and how that is put to the user."""

from dataclasses import dataclass, field
from datetime import date, timedelta

from gridshare.contracts.errors import GridshareError, bullets

_EXAMPLES = 10


class Progress:
    """Told how a fetch is going, from several threads. This one says nothing."""

    def listing(self, prefixes: int) -> None: ...

    def downloading(self, files: int, size_bytes: int) -> None: ...

    def advance(self, amount: int) -> None:
        """Prefixes while listing, and bytes while downloading."""


@dataclass
class Outcome:
    """Files are paths within the study. In a dry run, `new` and `republished` are what would be fetched."""

    dataset: str
    dry_run: bool
    new: list[str] = field(default_factory=list)
    republished: list[str] = field(default_factory=list)
    size_bytes: int = 0
    unchanged: int = 0
    absent: list[str] = field(default_factory=list)  # runs of days or months
    withdrawn: list[str] = field(default_factory=list)
    passed_over: list[str] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)

    def summary(self) -> str:
        verb = "would fetch" if self.dry_run else "fetched"
        lines = [
            f"{self.dataset}: {verb} {len(self.new):,} new and {len(self.republished):,} republished, "
            f"{size_text(self.size_bytes)} in all; {self.unchanged:,} already up to date."
        ]
        for heading, names in (
            ("New", self.new if self.dry_run else []),
            ("Republished", self.republished),
            ("Passed over, as empty or not named like this dataset's files", self.passed_over),
        ):
            if names:
                more = [f"and {len(names) - _EXAMPLES:,} more"] if len(names) > _EXAMPLES else []
                lines.append(f"{heading}:{bullets([*map(printable, names[:_EXAMPLES]), *more])}")
        if self.withdrawn:
            lines.append(f"Superseded or no longer published, but kept until you remove them:{bullets(self.withdrawn)}")
        if self.absent:
            lines.append(f"Nothing is published for:{bullets(self.absent)}")
        return "\n".join(lines)


class FetchError(GridshareError):
    """Some of a fetch failed. `outcome` has the rest, which was kept."""

    def __init__(self, outcome: Outcome) -> None:
        kept = " What was fetched is kept, and running again takes only the rest." * (not outcome.dry_run)
        super().__init__(f"The fetch is incomplete.{kept}{bullets(map(printable, outcome.failures))}")
        self.outcome = outcome


def printable(text: str) -> str:
    """A blob's name must not drive the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def size_text(size_bytes: int) -> str:
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size_bytes >= scale:
            return f"{size_bytes / scale:,.1f} {unit}"
    return f"{size_bytes} bytes"


def runs(periods: list[date], monthly: bool) -> list[str]:
    """Sorted days, or first days of months, with those that follow one another joined."""
    step, form = (timedelta(31), "%Y-%m") if monthly else (timedelta(1), "%Y-%m-%d")
    spans: list[tuple[date, date]] = []
    for period in periods:
        start = spans.pop()[0] if spans and period - spans[-1][1] <= step else period
        spans.append((start, period))
    return [f"{first:{form}}" + (f" to {last:{form}}" if last > first else "") for first, last in spans]
