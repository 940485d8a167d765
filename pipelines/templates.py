"""The files that `gridshare init` writes for a user to fill in."""

import re
from datetime import date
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
# The manual's docs/reference/inputs.md lists the rest.

[window]
# from = 2016-09-01
# to = 2021-08-31

[simple]
# demand_scaling = "factor"   # or "total"
# ira_basis = "market"        # or "metered", or "reconciled"

[parameters]
# demand_factor = 1.67
"""
_ESTIMATE = """\
# Work each half hour's flows out from the volumes, by a power flow on the nearest case archive's network. This is
# not the assumptions book's method, which is "market". The manual's docs/trust.md says how close it comes.
flows = "estimate"
"""
_ABOUT = """\
A Gridshare study

1. Put the data anywhere in this folder. This takes the grid's meters, the network supply points table and one
   case archive a month, which is enough to estimate the flows:
     gridshare fetch starter --from FIRST_DATE --to LAST_DATE --into THIS_FOLDER
   The assumptions book's own method needs the market's flows: every SPD case archive (MSS_*.ZIP), or vSPD
   results and one case archive.
2. Run gridshare init THIS_FOLDER whenever you have added data. It drafts gridshare.toml and interfaces.csv if
   you have not changed them, and adds the rows that customers.csv lacks.
3. Check customers.csv, and replace any FILL IN. Check any row of interfaces.csv whose reason starts with CHOICE.
   Fill in bbis.csv if you want charges. The other tables can stay empty.
4. Run: gridshare run THIS_FOLDER --out OUTPUT_FOLDER
5. Check the run: gridshare verify OUTPUT_FOLDER

The manual's docs/reference/inputs.md lists the tables of the other methods.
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


def settings_text(window: tuple[date, date] | None) -> str:
    """The template, asking for estimated flows."""
    text = _SETTINGS.replace("[simple]\n", f"[simple]\n{_ESTIMATE}")
    return re.sub("# from = .*\n# to = .*", "from = {}\nto = {}".format(*window), text) if window else text


def _interfaces() -> str:
    from gridshare.methods.regions.interfaces import book_interfaces

    return inputs.INTERFACES.conform(book_interfaces()).write_csv()


def is_untouched(folder: Path, found: list[str], name: str) -> bool:
    """Whether the files `found` for gridshare.toml or interfaces.csv are no more than its template."""
    template = (_SETTINGS if name == FILE else _interfaces()).encode()
    return all(file == name and (folder / file).read_bytes().replace(b"\r\n", b"\n") == template for file in found)


def write_templates(folder: Path) -> dict[str, bool]:
    """Each file's name, and whether it was written. One that exists is left alone."""
    from gridshare.warehouse.user_tables import table_name

    files = {f"{contract.name}.csv": contract.empty().write_csv() for contract in _READY}
    files["interfaces.csv"] = _interfaces()
    files[FILE] = _SETTINGS
    files["README.txt"] = "\n".join([_ABOUT, "\n\n".join(map(_columns, (*_READY, inputs.INTERFACES))), ""])
    present = {table_name(path) for path in folder.glob("*")} - {None}
    new = {name: not (folder / name).exists() and table_name(Path(name)) not in present for name in files}
    for name in filter(new.get, files):
        write_atomically(folder / name, files[name].encode())
    return new
