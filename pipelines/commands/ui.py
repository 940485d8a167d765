"""gridshare ui and worker."""

from pathlib import Path

import click

from gridshare.contracts.errors import InputError
from gridshare.pipelines.commands import FOLDER


@click.command(short_help="Open the Dagster UI, with its schedule and sensor.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on. There is no log-in.")
@click.option("--port", default=3000, show_default=True, type=click.IntRange(1, 65535), help="The port to listen on.")
def ui(out: Path, host: str, port: int) -> None:
    """Run the Dagster UI and its daemon on a study's output folder."""
    from gridshare.pipelines.ui import serve

    serve(out, host, port)


@click.command(short_help="Work for a cluster.")
@click.argument("folder", metavar="INPUT", type=FOLDER)
def worker(folder: Path) -> None:
    """Ingest months for the cluster that INPUT's gridshare.toml names."""
    from gridshare.pipelines.cluster import check_servers, join_cluster
    from gridshare.warehouse.settings import load_settings

    cluster = load_settings(folder, {}).cluster
    if not join_cluster(cluster):
        raise InputError(f"{folder / 'gridshare.toml'} names no cluster. Set broker and storage under [cluster].")
    check_servers()

    from gridshare.pipelines.cluster.worker import work

    work(cluster)
