"""The files that `gridshare init` writes for a user to fill in."""

from pathlib import Path
from textwrap import wrap

from gridshare.contracts.base import Contract
from gridshare.contracts.charges import bbis as bbi_tables
from gridshare.contracts.simple import inputs
from gridshare.warehouse.files import write_atomically
from gridshare.warehouse.settings import FILE

# These are read as soon as they exist, and an empty one changes nothing.
_READY = (inputs.CUSTOMERS, bbi_tables.BBIS, inputs.WEIGHTS, inputs.EQUIVALENT_NODES, inputs.IRA_ESTIMATES)
_SETTINGS = """\
# Settings for this study. All are optional; remove the # from a line to use it.
# The manual's docs/inputs.md lists the rest.

[window]
# from = 2016-09-01
# to = 2021-08-31

[simple]
# demand_scaling = "factor"   # or "total"
# ira_basis = "market"        # or "metered", or "reconciled"

[parameters]
# demand_factor = 1.67
"""
_ABOUT = """\
A Gridshare study

1. Put SPD case archives (MSS_*.ZIP), or vSPD results and one case archive, anywhere in this folder.
2. Fill in customers.csv, and bbis.csv if you want charges. The other tables can stay empty.
   To have customers.csv drafted, add EMI's network supply points table and run gridshare init again.
3. interfaces.csv holds the assumptions book's list for the first period. Add to it as the grid changes.
4. Run: gridshare run THIS_FOLDER --out OUTPUT_FOLDER

The manual's docs/inputs.md lists the tables of the other methods.
"""


def _columns(contract: Contract) -> str:
    lines = [f"  {c.name}{' (optional)' if c.nullable else ''}: {c.description}" for c in contract.columns]
    return "\n".join(
        [
            f"{contract.name}.csv",
            *wrap(contract.description, 100, initial_indent="  ", subsequent_indent="  "),
            *lines,
        ]
    )


def write_templates(folder: Path) -> dict[str, bool]:
    """Each file's name, and whether it was written. One that exists is left alone."""
    from gridshare.methods.regions.interfaces import book_interfaces
    from gridshare.warehouse.user_tables import table_name

    files = {f"{contract.name}.csv": contract.empty().write_csv() for contract in _READY}
    files["interfaces.csv"] = inputs.INTERFACES.conform(book_interfaces()).write_csv()
    files[FILE] = _SETTINGS
    files["README.txt"] = "\n".join([_ABOUT, "\n\n".join(map(_columns, (*_READY, inputs.INTERFACES))), ""])
    present = {table_name(path) for path in folder.glob("*")} - {None}
    new = {name: not (folder / name).exists() and table_name(Path(name)) not in present for name in files}
    for name in filter(new.get, files):
        write_atomically(folder / name, files[name].encode())
    return new
