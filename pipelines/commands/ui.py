"""gridshare ui."""

from pathlib import Path

import click

from pipelines.commands import FOLDER


@click.command()
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--port", default=3000, show_default=True, type=click.IntRange(1, 65535), help="The port to listen on.")
def ui(out: Path, port: int) -> None:
    """Open the Dagster UI on a study's output folder."""
    from pipelines.ui import serve

    serve(out, port)
