"""gridshare run and demo."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from gridshare.pipelines.commands import DATE, FOLDER


def _tell(text: str) -> None:
    """The progress bar stands in for sys.stdout, to keep lines above itself. Click would go round it."""
    click.echo(text, file=sys.stdout)


def _run(folder: Path, out: Path, overrides: dict[str, dict[str, Any]]) -> None:
    from gridshare.pipelines.console import showing_progress
    from gridshare.pipelines.run import run_study
    from gridshare.pipelines.summary import summary

    with showing_progress() as progress:
        outcome = run_study(folder, out, overrides, progress, tell=_tell)
    click.echo(summary(outcome))


@click.command(short_help="Run a study, doing only what has changed.")
@click.argument("folder", metavar="INPUT", type=FOLDER)
@click.option(
    "--out", required=True, metavar="DIR", type=FOLDER, help="The output folder, for the warehouse and results."
)
@click.option("--from", "first", type=DATE, metavar="DATE", help="First trading date, as YYYY-MM-DD.")
@click.option("--to", "last", type=DATE, metavar="DATE", help="Last trading date, inclusive.")
@click.option("--regions", type=click.Choice(["list", "derive"]), help="Cut at listed interfaces, or derive them.")
@click.option(
    "--flows",
    type=click.Choice(["market", "estimate", "fill"]),
    help="Use the market's flows, estimate them from volumes, or estimate only those that are missing.",
)
@click.option("--period", metavar="NAME", help="A simple method period; its data window is the default window.")
@click.option("--skip-bad", is_flag=True, help="Give the periods of bad source files no weight, and go on.")
def run(
    folder: Path,
    out: Path,
    first: datetime | None,
    last: datetime | None,
    regions: str | None,
    period: str | None,
    skip_bad: bool,
    flows: str | None = None,
) -> None:
    """Build everything that the files in INPUT allow, doing only what has changed."""
    from gridshare.warehouse.settings import overrides_of

    first_day, last_day = (when.date() if when else None for when in (first, last))
    _run(folder, out, overrides_of(first_day, last_day, period, regions, flows, skip_bad))


@click.command(short_help="Generate a synthetic study, and run it.")
@click.option(
    "--out", default="gridshare-demo", show_default=True, metavar="DIR", type=FOLDER, help="The output folder."
)
def demo(out: Path) -> None:
    """Generate a synthetic study in DIR/input, and run it."""
    from gridshare.pipelines.demo import prepare_demo

    click.echo(f"Generating a synthetic study in {out / 'input'}", err=True)
    _run(prepare_demo(out), out, {})
