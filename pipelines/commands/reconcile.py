"""gridshare reconcile."""

from pathlib import Path

import click

from gridshare.contracts.errors import InputError
from gridshare.pipelines.commands import FOLDER


@click.command(short_help="Show why a notice from Transpower differs from a study.")
@click.argument("study", metavar="DIR", type=FOLDER)
@click.argument("notice", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--customer", metavar="NAME", help="Whose figures they are, for rows that name no customer.")
@click.option("--out", metavar="FOLDER", type=FOLDER, help="Where the files go.  [default: DIR/reconciliation]")
def reconcile(study: Path, notice: Path, customer: str | None, out: Path | None) -> None:
    """Compare NOTICE, a CSV or Excel table of the charges, allocations or factors that you were told, with the output
    folder DIR. Each difference is listed with the step at which it begins. The study is not changed."""
    from gridshare.audit.reconcile import page, reconciliation
    from gridshare.warehouse.exports import to_csv
    from gridshare.warehouse.snapshot import Snapshot
    from gridshare.warehouse.swap import swap

    run, out = Snapshot.load(study), out or study / "reconciliation"
    found = reconciliation.reconcile(run, notice, customer)
    files = {
        "differences.csv": to_csv(found.frame),
        "unmatched.csv": to_csv(found.unmatched),
        "summary.txt": found.summary.encode(),
        "reconciliation.html": page.render(found),
    }
    _refuse_the_studys_own(study, out)
    if notice.resolve() in {(out / name).resolve() for name in files}:
        raise InputError(f"{notice} would be written over. Rename it, or give another folder as --out.")
    swap(out, files)
    click.echo(found.text)
    click.echo(f"All of it is in {out}; start with reconciliation.html. summary.txt is safe to send back to us.")


def _refuse_the_studys_own(study: Path, out: Path) -> None:
    from gridshare.warehouse.marker import how_it_was_run
    from gridshare.warehouse.store import OWN_NAMES

    root, target = study.resolve(), out.resolve()
    if target.is_relative_to(root):
        taken = target == root or target.relative_to(root).parts[0] in OWN_NAMES
    else:
        taken = target.is_relative_to(how_it_was_run(study)[0])
    if taken:
        raise InputError(f"{out} holds the study's own inputs or results. Give another folder as --out.")
