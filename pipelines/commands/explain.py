"""gridshare explain."""

import json
import math
from pathlib import Path

import click

from gridshare.pipelines.commands import FOLDER


@click.command(short_help="Show how a figure was derived.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--customer", metavar="NAME", help="The customer. Alone, it shows its whole bill.")
@click.option("--region", metavar="R", help="Its allocation in this investment region.")
@click.option("--bbi", metavar="ID", help="Its charge for this BBI.")
@click.option("--pricing-year", metavar="YEAR", help="Such as 2027/28, or 2027.")
@click.option("--period", metavar="DATE:TP", help="Go down to one half hour, such as 2021-06-30:36.")
@click.option("--table", metavar="NAME", help="Explain rows of a table, instead of a customer's share.")
@click.option("--where", metavar="COLUMN=VALUE", multiple=True, help="With --table: which rows. It can be repeated.")
@click.option("--depth", type=click.IntRange(min=0), metavar="N", help="Open the tree to this level, and no further.")
@click.option("--all", "everything", is_flag=True, help="Show every node, with none folded away as (+N).")
@click.option("--json", "as_json", is_flag=True, help="Print the whole tree as JSON, at full precision.")
def explain(
    out: Path,
    customer: str | None,
    table: str | None,
    where: tuple[str, ...],
    depth: int | None,
    everything: bool,
    as_json: bool,
    **asked: str | None,
) -> None:
    """Show how an allocation, a charge or a row in the output folder DIR was derived, down to the source files."""
    from gridshare.pipelines.api import open_study

    if table is not None:
        if customer is not None or any(value is not None for value in asked.values()):
            raise click.UsageError("--table takes its rows from --where, such as --where customer=NAME.")
        tree = open_study(out).explain_row(table, **_key(where))
    elif customer is None or where or None not in (asked["region"], asked["bbi"]):
        raise click.UsageError("Give --customer, alone or with either --region or --bbi; or give --table and --where.")
    elif not as_json and all(asked[name] is None for name in ("region", "bbi", "period")):
        click.echo(open_study(out).statement(customer, pricing_year=asked["pricing_year"]).text())
        click.echo("To see how one of these charges was derived, add --bbi and its name.")
        return
    else:
        tree = open_study(out).explain(customer, **asked)
    click.echo(json.dumps(tree.to_dict(), indent=1) if as_json else tree.text(math.inf if everything else depth))


def _key(where: tuple[str, ...]) -> dict[str, str]:
    key = {}
    for condition in where:
        column, equals, value = (part.strip() for part in condition.partition("="))
        if not equals or not column or column in key:
            raise click.UsageError(f"--where {condition}: write COLUMN=VALUE, once for each column.")
        key[column] = value
    return key
