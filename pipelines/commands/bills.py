"""gridshare statement and what-if."""

import json
from datetime import datetime
from pathlib import Path
from typing import Any

import click

from gridshare.pipelines.commands import DATE, FOLDER

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command(short_help="Show one customer's charges.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--customer", required=True, metavar="NAME")
@click.option("--pricing-year", metavar="YEAR", help="Such as 2027/28, or 2027.  [default: this one, or else the last]")
@click.option("--json", "as_json", is_flag=True, help="Print it as JSON, and write files only if --out is given.")
@click.option(
    "--out", "into", metavar="FOLDER", type=FOLDER, help="For the page and the workbook.  [default: DIR/statements]"
)
def statement(out: Path, customer: str, pricing_year: str | None, as_json: bool, into: Path | None) -> None:
    """Show a customer's charges in the output folder DIR by BBI, month and year, and why they changed."""
    from gridshare.pipelines.api import open_study
    from gridshare.warehouse.published import FOLDER as FOLDER_OF_PERIODS

    found = open_study(out).statement(customer, pricing_year=pricing_year)
    click.echo(json.dumps(found.to_dict(), indent=1) if as_json else found.text())
    if into or not as_json:
        # A published period is frozen, so its statements go beside the study's own.
        home = out.resolve().parents[1] if out.resolve().parent.name == FOLDER_OF_PERIODS else None
        files = found.write(into or (home / "statements" / out.resolve().name if home else out / "statements"))
        click.echo(f"To forward: {' and '.join(map(str, files))}", err=as_json)


@click.command("what-if", short_help="Ask what a change would do to the bills.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option(
    "--out", "into", required=True, metavar="ASKED", type=FOLDER, help="A folder for the page and the tables."
)
@click.option("--exit", metavar="NAME", help="This customer closes.")
@click.option("--new-plant", is_flag=True, help="Generation connects. Give --customer, --node, --technology and --mw.")
@click.option("--new-load", is_flag=True, help="Load connects. Give --customer, --node and --mw.")
@click.option(
    "--new-bbi", is_flag=False, flag_value="New BBI", metavar="[NAME]", help="Give --cost, and --region or --branch."
)
@click.option("--changes", metavar="FOLDER", type=FOLDER, help="Changed copies of any tables, or of gridshare.toml.")
@click.option(
    "--date", type=DATE, metavar="DATE", help="When.  [default: the first billed pricing year after the data]"
)
@click.option("--customer", metavar="NAME", help="Whose plant or load it is. It can be a new customer.")
@click.option("--node", metavar="NODE", help="The node or point of connection that it is at, or the nearest.")
@click.option("--technology", metavar="KIND", help="wind, solar or geothermal.")
@click.option("--mw", type=float, help="Its size in MW, which is not its yearly MWh.")
@click.option("--like", metavar="NODE", help="Take the shape of this node's volumes.")
@click.option("--profile", metavar="FILE", type=_FILE, help="Take the shape in this table.")
@click.option("--customer-type", metavar="TYPE", help="For historical BBIs: the type of its comparators.")
@click.option(
    "--group", metavar="BBI=GROUP", multiple=True, help="For each standard method BBI: the group that it joins."
)
@click.option("--cost", type=float, metavar="NZD", help="The new BBI's covered cost for one year.")
@click.option("--region", metavar="R", help="The new BBI's investment region.")
@click.option("--branch", metavar="B", help="The branch that the new BBI is on.")
@click.option("--pricing-year", metavar="YEAR", help="The new BBI's pricing year.  [default: the study's last]")
@click.option("--make-room", metavar="WHO", multiple=True, help="flexible (the default), all, or customers and nodes.")
@click.option("--now-only", is_flag=True, help="Leave out the answer for the next reset, which takes longer.")
@click.option("--input", "folder", metavar="INPUT", type=FOLDER, help="The input folder, if it has moved.")
def what_if(out: Path, into: Path, folder: Path | None, now_only: bool, date: datetime | None, **asked: Any) -> None:
    """Say who would pay more and less than in the output folder DIR, now and at the next reset. DIR is not changed."""
    from gridshare.audit.what_if.answer import PAGE, refuse_within
    from gridshare.pipelines.api import open_study

    refuse_within(into, [out])
    answer = open_study(out).what_if(input=folder, date=date and date.date(), **asked)
    click.echo(answer.now_text())
    if not now_only:
        click.echo(f"\n{answer.reset_text()}")
    answer.write(into, now_only)
    click.echo(f"\nThe whole answer is in {into / PAGE}")
