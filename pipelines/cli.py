"""The gridshare command. Each subcommand imports what it needs, so that --help is quick."""

import io
import sys
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from contracts.errors import GridshareError, message_of

_FOLDER = click.Path(file_okay=False, path_type=Path)
_DATE = click.DateTime(["%Y-%m-%d"])


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a console that has no macron must not stop a run
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(context)
        except GridshareError as error:
            raise click.ClickException(message_of(error)) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="gridshare")
def main() -> None:
    """Reproduce and audit New Zealand's benefit-based transmission charges."""


def _run(folder: Path, out: Path, overrides: dict[str, dict[str, Any]]) -> None:
    from pipelines.console import showing_progress
    from pipelines.run import run_study
    from pipelines.summary import summary

    given = {section: {k: v for k, v in values.items() if v} for section, values in overrides.items()}
    with showing_progress() as progress:
        outcome = run_study(folder, out, {section: values for section, values in given.items() if values}, progress)
    click.echo(summary(outcome))


@main.command()
@click.argument("folder", metavar="INPUT", type=_FOLDER)
@click.option("--out", required=True, metavar="DIR", type=_FOLDER, help="Where the warehouse and results go.")
@click.option("--from", "first", type=_DATE, metavar="DATE", help="First trading date, as YYYY-MM-DD.")
@click.option("--to", "last", type=_DATE, metavar="DATE", help="Last trading date, inclusive.")
@click.option("--skip-bad", is_flag=True, help="Give the periods of bad source files no weight, and go on.")
def run(folder: Path, out: Path, first: datetime | None, last: datetime | None, skip_bad: bool) -> None:
    """Build everything that the files in INPUT allow, doing only what has changed."""
    window = {"from": first and first.date(), "to": last and last.date()}
    _run(folder, out, {"window": window, "run": {"skip_bad": skip_bad}})


@main.command()
@click.option("--out", default="gridshare-demo", show_default=True, metavar="DIR", type=_FOLDER, help="Where it goes.")
def demo(out: Path) -> None:
    """Generate a synthetic study in DIR/input, and run it."""
    from pipelines.demo import prepare_demo

    click.echo(f"Generating a synthetic study in {out / 'input'}", err=True)
    _run(prepare_demo(out), out, {})


@main.command()
@click.argument("folder", metavar="DIR", type=_FOLDER)
def init(folder: Path) -> None:
    """Write a study's templates into DIR, leaving any that are there."""
    from pipelines.templates import write_templates

    for name, written in write_templates(folder).items():
        click.echo(f"{'wrote' if written else 'kept '} {folder / name}")
    click.echo(f"{folder / 'README.txt'} says what to do next.")


@main.command()
@click.argument("out", metavar="DIR", type=_FOLDER)
@click.option("--port", default=3000, show_default=True, type=click.IntRange(1, 65535), help="The port to listen on.")
def ui(out: Path, port: int) -> None:
    """Open the Dagster UI on a study's output folder."""
    from pipelines.ui import serve

    serve(out, port)
