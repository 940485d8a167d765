"""gridshare init."""

from pathlib import Path

import click

from gridshare.pipelines.commands import FOLDER
from gridshare.pipelines.examples import example_names, write_example


@click.command(short_help="Write a study's templates, or an example.")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--supply-points",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="EMI's network supply points table, if it is not in DIR.",
)
@click.option("--example", type=click.Choice(example_names()), help="Write a synthetic study that runs as it stands.")
def init(folder: Path, supply_points: Path | None, example: str | None) -> None:
    """Write a study's templates into DIR, leaving any that are there.

    With meters or market files in DIR, also draft the settings, the interfaces and the customers. A file that you
    have changed is left alone, but for the rows that customers.csv lacks, which are added to its end.
    """
    if example and supply_points:
        raise click.UsageError("An example has its own customers, so it takes no --supply-points.")
    if example:
        click.echo(f"Wrote a synthetic study of {len(write_example(example, folder))} files. To run it:")
        quote = '"' if " " in str(folder) else ""
        click.echo(f"gridshare run {quote}{folder}{quote} --out {quote}{folder}-out{quote}")
        return

    from gridshare.pipelines.console import showing_progress
    from gridshare.pipelines.draft import draft
    from gridshare.pipelines.templates import write_templates

    for name, written in write_templates(folder).items():
        click.echo(f"{'wrote' if written else 'kept '} {folder / name}")
    with showing_progress() as progress:
        for said in draft(folder, supply_points, progress):
            click.echo(said)
    click.echo(f"{folder / 'README.txt'} says what to do next.")
