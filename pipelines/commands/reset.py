"""gridshare publish and compare."""

from pathlib import Path

import click

from pipelines.commands import FOLDER


@click.command()
@click.argument("out", metavar="DIR", type=FOLDER)
def publish(out: Path) -> None:
    """Freeze the last run's regions and factors as those of its simple method period."""
    from pipelines.reset import publish_period

    click.echo(publish_period(out))


@click.command()
@click.argument("old", type=FOLDER)
@click.argument("new", type=FOLDER)
@click.option("--out", metavar="DIR", type=FOLDER, help="Where the comparison goes.  [default: NEW/comparison]")
def compare(old: Path, new: Path, out: Path | None) -> None:
    """Show what changed between two output folders or published periods, and why."""
    from assets import comparison
    from pipelines.reset import write_comparison
    from warehouse.snapshot import Snapshot

    click.echo(write_comparison(comparison.compare(Snapshot.load(old), Snapshot.load(new)), out or new / "comparison"))
