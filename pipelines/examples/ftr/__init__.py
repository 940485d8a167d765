"""A small synthetic study of the FTR grid, which also runs on a real case archive.

Every module here writes some of its input files with `write(folder)`, and is found by being here. Its `FILES` says
in a line what each file is, for README.txt.
"""

from pathlib import Path

from gridshare.pipelines.examples import write_modules

_ABOUT = """\
This study is SYNTHETIC. Its station and branch names are real, but its grid, ratings, outages and constraint are
made up, so its inter-hub capacities are not New Zealand's. The HVDC limits are those of the 2014 FTR grid policy.

  gridshare run THIS_FOLDER --out OUTPUT_FOLDER
  gridshare explain OUTPUT_FOLDER --table ftr_hvdc_limits --where "era=post statcom" --where flag=1 \
--where direction=northwards
  gridshare verify OUTPUT_FOLDER

See inter_hub_capacity.csv and ftr_hvdc_limits.csv in OUTPUT_FOLDER/results, and OUTPUT_FOLDER/report.html.

For the real grid, replace the MSS_*.ZIP file with a real SPD case archive. Once the other made-up files are
replaced or removed too, take "synthetic = true" out of gridshare.toml.

"""


def write(folder: Path) -> None:
    write_modules(__name__, folder, _ABOUT)
