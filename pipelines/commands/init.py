"""gridshare init."""

from pathlib import Path

import click

from pipelines.commands import FOLDER


@click.command()
@click.argument("folder", metavar="DIR", type=FOLDER)
def init(folder: Path) -> None:
    """Write a study's templates into DIR, leaving any that are there."""
    from pipelines.templates import write_templates

    for name, written in write_templates(folder).items():
        click.echo(f"{'wrote' if written else 'kept '} {folder / name}")
    click.echo(f"{folder / 'README.txt'} says what to do next.")
