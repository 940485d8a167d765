"""gridshare forecast."""

from datetime import datetime
from pathlib import Path

import click

from gridshare.pipelines.commands import DATE, FOLDER


@click.command(short_help="Give a range for the next reset, from part of its window.")
@click.argument("folder", metavar="DIR", type=FOLDER)
@click.option(
    "--programme",
    metavar="FILE",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Future BBIs, with the columns bbi, pricing_year, covered_cost_nzd, investment_region and, if needed, share.",
)
@click.option("--customer", metavar="NAME", help="Give only this customer's figures.")
@click.option(
    "--from", "first", metavar="DATE", type=DATE, help="The window's first day, if DIR is in no named period."
)
@click.option("--to", "last", metavar="DATE", type=DATE, help="The window's last day, if DIR is in no named period.")
@click.option("--out", metavar="FOLDER", type=FOLDER, help="Where the forecast goes.  [default: DIR/forecast]")
def forecast(
    folder: Path,
    programme: Path | None,
    customer: str | None,
    first: datetime | None,
    last: datetime | None,
    out: Path | None,
) -> None:
    """Give each allocation so far in the output folder DIR, and a range for the finished period."""
    from gridshare.audit.simple.forecast import outlook
    from gridshare.pipelines.forecast import write_forecast
    from gridshare.warehouse.snapshot import Snapshot

    data_from, data_to = (when.date() if when else None for when in (first, last))
    found = outlook.forecast(Snapshot.load(folder), programme, customer=customer, data_from=data_from, data_to=data_to)
    click.echo(write_forecast(found, out or folder / "forecast"))
