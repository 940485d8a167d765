"""gridshare publish and compare."""

import sys
from pathlib import Path

import click

from gridshare.pipelines.commands import FOLDER


@click.command(short_help="Freeze a period's regions and factors.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--yes", is_flag=True, help="Do not ask, even if the factors do not rest on the period's whole window.")
def publish(out: Path, yes: bool) -> None:
    """Freeze the regions and factors in the output folder DIR as those of its simple method period."""
    from gridshare.pipelines.reset import publish_period

    def ask(doubt: str) -> None:
        click.confirm(f"{doubt} Its BBIs would keep them for life. Publish?", abort=True, err=True)

    click.echo(publish_period(out, ask if sys.stdin.isatty() and not yes else None))


@click.command(short_help="Show what changed between two studies, and why.")
@click.argument("old", type=FOLDER)
@click.argument("new", type=FOLDER)
@click.option("--out", metavar="FOLDER", type=FOLDER, help="Where the comparison goes.  [default: NEW/comparison]")
def compare(old: Path, new: Path, out: Path | None) -> None:
    """Show what changed between two output folders or published periods, and why."""
    from gridshare.audit.compare import comparison
    from gridshare.pipelines.reset import write_comparison
    from gridshare.warehouse.snapshot import Snapshot

    click.echo(write_comparison(comparison.compare(Snapshot.load(old), Snapshot.load(new)), out or new / "comparison"))
