"""Link each room into gridshare/, as it is installed, so that mypy, import-linter and editors can follow imports.

Git ignores the links. Installing and running Gridshare, and its tests, need none of them.
"""

import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

for room in ("assets", "audit", "contracts", "methods", "pipelines", "warehouse"):
    link = ROOT / "gridshare" / room
    if link.exists():
        continue
    if sys.platform == "win32":  # a junction needs no administrator
        subprocess.run(["cmd", "/c", "mklink", "/J", link, ROOT / room], check=True)
    else:
        link.symlink_to(Path("..", room), target_is_directory=True)
