"""A small synthetic study of security of supply, which also runs on the real series.

Every module here writes some of its input files with `write(folder)`, and is found by being here. Its `FILES` says
in a line what each file is, for README.txt.
"""

from pathlib import Path

from gridshare.pipelines.examples import write_modules

_ABOUT = """\
This study is SYNTHETIC. Its inflows and lake storage are made up, so its results say nothing of New Zealand's
security of supply.

  gridshare run THIS_FOLDER --out OUTPUT_FOLDER
  gridshare explain OUTPUT_FOLDER --table inflow_energy --where island=SI --where year=2000 --where week=1
  gridshare verify OUTPUT_FOLDER

See hydro_risk_curves.csv and winter_margins.csv in OUTPUT_FOLDER/results, and OUTPUT_FOLDER/report.html.

For real inflows, copy EMI's hydrological modelling dataset, or JADE's weekly inflows, anywhere into this folder
under their published names. The synthetic series are then set aside, and results/decisions.csv says which source
was used. The report keeps its synthetic label while any made-up file is here.

"""


def write(folder: Path) -> None:
    write_modules(__name__, folder, _ABOUT)
