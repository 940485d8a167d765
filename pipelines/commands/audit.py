"""gridshare verify, history and sql."""

import sys
from pathlib import Path

import click

from gridshare.contracts.errors import GridshareError, bullets
from gridshare.pipelines.commands import FOLDER

_MOST_ROWS = 100


@click.command(short_help="Check the hashes, and recompute the results.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--input", "folder", metavar="INPUT", type=FOLDER, help="The input folder, if it has moved.")
def verify(out: Path, folder: Path | None) -> None:
    """Re-hash every table, result and source of the output folder DIR, and recompute the results another way."""
    from gridshare.audit.verify import verification

    verdict = verification.verify(out, folder)
    click.echo("Each file is checked against its fingerprint, and the results are worked out again in another way.")
    click.echo("A name such as bbi_charges.charge_nzd is a table and its column, which the data dictionary explains.")
    click.echo("\n".join(verdict.passed))
    if verdict.notes:
        click.echo(f"These do not stop it verifying:{bullets(verdict.notes)}")
    if verdict.faults == [verification.WHOLE_BUT_BEHIND]:
        raise GridshareError(verdict.faults[0])
    if verdict.faults:
        raise GridshareError(
            f"{out} does not verify. Restore these, or run the study again:{bullets(dict.fromkeys(verdict.faults))}"
        )
    click.echo(f"{out} verifies.")


@click.command(short_help="List past runs, or write out one's results.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.option("--run", type=int, metavar="N", help="Write that run's result tables as CSV, into --out.")
@click.option("--out", "into", metavar="FOLDER", type=FOLDER, help="Where they go.  [default: run-N]")
def history(out: Path, run: int | None, into: Path | None) -> None:
    """List each run in the output folder DIR, what set it off and how far the allocations moved."""
    from gridshare.pipelines.history import export_run, list_runs

    if into and run is None:
        raise click.UsageError("Give --run N with --out, to say whose results to write.")
    click.echo(list_runs(out) if run is None else export_run(out, run, into or Path(f"run-{run}")))


@click.command(short_help="Query a study's tables.")
@click.argument("out", metavar="DIR", type=FOLDER)
@click.argument("query")
@click.option("--csv", "as_csv", is_flag=True, help="Print every row, as CSV.")
@click.option("--run", type=int, metavar="N", help="Query the results of an earlier run.")
def sql(out: Path, query: str, as_csv: bool, run: int | None) -> None:
    """Run a read-only DuckDB query on the tables in the output folder DIR. Try "SHOW TABLES"."""
    import polars as pl

    from gridshare.pipelines.api import open_study
    from gridshare.warehouse.exports import to_csv

    rows = open_study(out, run).sql(query)
    if as_csv:
        if nested := [column.name for column in rows if not _fits_csv(column.dtype)]:
            raise GridshareError(f"CSV cannot hold the column {nested[0]}. Cast it in the query: {nested[0]}::TEXT")
        sys.stdout.buffer.write(to_csv(rows))
        return
    with pl.Config(
        tbl_formatting="ASCII_MARKDOWN",
        tbl_hide_column_data_types=True,
        tbl_hide_dataframe_shape=True,
        tbl_cols=-1,
        tbl_rows=-1,
        tbl_width_chars=-1,
        fmt_str_lengths=1000,
        fmt_float="full",
    ):
        click.echo(rows.head(_MOST_ROWS) if rows.height > 2 * _MOST_ROWS else rows)
    if rows.height > 2 * _MOST_ROWS:
        click.echo(f"The first {_MOST_ROWS} of {rows.height:,} rows; --csv prints them all.")


def _fits_csv(dtype: object) -> bool:
    return not str(dtype).startswith(("List", "Array", "Struct", "Binary", "Duration"))
