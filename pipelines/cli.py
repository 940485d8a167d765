"""The gridshare command."""

import atexit
import gc
import io
import sys
from typing import Any

import click

from gridshare.contracts.errors import GridshareError, message_of
from gridshare.pipelines.commands import audit, bills, explain, fetch, forecast, init, reconcile, reset, run, ui

# Loading Dagster makes millions of objects that all stay alive; by default a second goes on looking them over.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


class _Commands(click.Group):
    def invoke(self, context: click.Context) -> Any:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)  # and another as Python exits
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):  # a console that has no macron must not stop a run
                stream.reconfigure(errors="backslashreplace")
        try:
            return super().invoke(context)
        except GridshareError as error:
            raise click.ClickException(message_of(error)) from None
        except OSError as error:
            if not error.filename:
                raise
            text = f"Cannot use {error.filename}: {error.strerror}. Check that it exists, and that you may use it."
            raise click.ClickException(text) from None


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
    bills.statement,
    bills.what_if,
    forecast.forecast,
    reconcile.reconcile,
    explain.explain,
    audit.verify,
    audit.history,
    audit.sql,
    ui.ui,
    ui.worker,
):
    main.add_command(command)
