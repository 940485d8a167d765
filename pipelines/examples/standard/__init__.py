"""A small synthetic study with one BBI of each kind.

Every module here but `world` writes some of its input files with `write(folder)`, and is found by being here. Its
`FILES` says in a line what each file is, for README.txt.
"""

import pkgutil
from importlib import import_module
from pathlib import Path
from textwrap import fill

_ABOUT = """\
This study is SYNTHETIC. Every station, customer, investment and figure is made up, so the results are
nobody's charges. It has one BBI of each kind: simple, resiliency, market under clause 51 and under clause 52,
reliability, ancillary service and historical.

  gridshare run THIS_FOLDER --out OUTPUT_FOLDER
  gridshare explain OUTPUT_FOLDER --customer "Example Mill" --bbi "Second coast circuit"
  gridshare verify OUTPUT_FOLDER

The charges are in OUTPUT_FOLDER/results/bbi_charges.csv, and OUTPUT_FOLDER/report.html shows them.

"""


def write(folder: Path) -> None:
    files: dict[str, str] = {}
    for found in pkgutil.iter_modules(__path__):
        if found.name != "world":
            module = import_module(f"{__name__}.{found.name}")
            module.write(folder)
            files |= module.FILES
    width = max(map(len, files)) + 2
    lines = [fill(name.ljust(width) + files[name], 110, subsequent_indent=" " * width) for name in sorted(files)]
    (folder / "README.txt").write_text(_ABOUT + "\n".join(lines) + "\n", encoding="utf-8")
