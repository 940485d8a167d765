"""gridshare fetch."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridshare.pipelines.commands import DATE, FOLDER
from gridshare.warehouse.fetch.datasets import NAMES
from gridshare.warehouse.fetch.outcome import FetchError, Progress, size_text

if TYPE_CHECKING:
    from rich import progress as bars


class _Bar(Progress):
    def __init__(self, display: "bars.Progress") -> None:
        self._display = display
        self._task = display.add_task("starting", total=None)

    def _start(self, description: str, total: int) -> None:
        self._display.reset(self._task, total=total, description=description)
        if not self._display.console.is_terminal:
            click.echo(description, err=True)

    def listing(self, prefixes: int) -> None:
        self._start(f"listing {prefixes:,} folder{'s' * (prefixes != 1)}", prefixes)

    def downloading(self, files: int, size_bytes: int) -> None:
        self._start(f"downloading {files:,} file{'s' * (files != 1)}, {size_text(size_bytes)}", size_bytes)

    def advance(self, amount: int) -> None:
        self._display.advance(self._task, amount)


@contextmanager
def _showing_progress() -> Iterator[Progress]:
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True, highlight=False)
    with bars.Progress(console=console, transient=True, disable=not console.is_terminal) as display:
        yield _Bar(display)


def _endpoint(_: click.Context, __: click.Parameter, url: str | None) -> str | None:
    from gridshare.contracts.sources.settings import checked_endpoint

    try:
        return None if url is None else checked_endpoint(url)
    except ValueError as error:
        raise click.BadParameter(f"{error}.") from None


@click.command(
    short_help="Download new and republished files from EMI.",
    epilog=f"DATASET is one of: {', '.join(NAMES)}. The last two need no dates. "
    "The first is all that a new study needs: the grid's meters, the supply points table and one case archive a month.",
)
@click.argument("dataset", metavar="DATASET", type=click.Choice(NAMES, case_sensitive=False))
@click.option("--from", "first", type=DATE, metavar="DATE", help="First trading date, as YYYY-MM-DD.")
@click.option("--to", "last", type=DATE, metavar="DATE", help="Last trading date, inclusive.")
@click.option("--into", required=True, metavar="INPUT", type=FOLDER, help="The study. Files go in INPUT/emi.")
@click.option("--dry-run", is_flag=True, help="Say what would be fetched, and its size. Write nothing.")
@click.option("--endpoint", metavar="URL", callback=_endpoint, help="The container, if not that of the settings.")
def fetch(
    dataset: str, first: datetime | None, last: datetime | None, into: Path, dry_run: bool, endpoint: str | None
) -> None:
    """Download a dataset's new and republished files from EMI."""
    from gridshare.warehouse.fetch import mirror

    days = (first.date() if first else None, last.date() if last else None)
    try:
        with _showing_progress() as progress:
            outcome = mirror.fetch(dataset, into, *days, dry_run=dry_run, endpoint=endpoint, progress=progress)
    except FetchError as error:
        click.echo(error.outcome.summary())
        raise
    click.echo(outcome.summary())
