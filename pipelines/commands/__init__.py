"""The subcommands, a module a subject. Each imports what it needs when it runs, so that --help is quick."""

from pathlib import Path

import click

FOLDER = click.Path(file_okay=False, path_type=Path)
DATE = click.DateTime(["%Y-%m-%d"])
