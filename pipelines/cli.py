"""The gridshare command."""

import io
import sys
from typing import Any

import click

from contracts.errors import GridshareError, message_of
from pipelines.commands import audit, explain, fetch, init, reset, run, ui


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


for command in (
    run.run,
    run.demo,
    init.init,
    fetch.fetch,
    reset.publish,
    reset.compare,
    explain.explain,
    audit.verify,
    audit.history,
    audit.sql,
    ui.ui,
    ui.worker,
):
    main.add_command(command)
