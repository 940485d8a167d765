"""Follow the manual as a new user would: run each page's commands with an installed Gridshare, in an empty folder.

Usage: python .ci/follow_manual.py, with the Python of the environment that Gridshare is installed in.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

from gridshare.contracts.settings import Settings
from gridshare.pipelines.cli import main
from gridshare.pipelines.examples import example_names

ROOT = Path(__file__).resolve().parents[1]
GRIDSHARE = Path(sys.executable).with_name("gridshare")
BLOCK = re.compile(r"^ *```(sh|python|toml)\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
# These serve until stopped or contact EMI, so only their arguments are checked. They have tests of their own.
PARSED_ONLY = ("fetch", "ui", "worker")
# Later pages go on from what these leave behind.
FIRST = ("README.md", *(f"docs/guides/{name}.md" for name in ("refresh", "audit", "reset")))
FIRST += ("docs/methods/standard-methods.md",)


def run(command: list[str | Path], folder: Path, shown: str) -> None:
    started = time.monotonic()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    print(f"{time.monotonic() - started:5.1f} s  {shown}", flush=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)


def follow(language: str, text: str, folder: Path) -> None:
    lines = [line.strip() for line in text.splitlines()]
    if language == "toml":
        Settings.model_validate(tomllib.loads("\n".join(lines)))
        if lines[0].startswith("# study/"):
            (folder / lines[0].removeprefix("# ")).write_text("\n".join(lines), encoding="utf-8")
    elif language == "python":
        if "fetch" in text:
            sys.exit("A Python example that fetches would contact EMI.")
        run([sys.executable, "-c", text], folder, "a Python example")
    for line in lines if language == "sh" else ():
        if line.startswith("dg "):
            shutil.copytree(ROOT / "examples/dagster", folder, dirs_exist_ok=True)
            # `dg dev` serves until it is stopped, and this loads the project as it would.
            arguments = ["check", "defs"] if line == "dg dev" else shlex.split(line)[1:]
            run([GRIDSHARE.with_name("dg"), *arguments], folder, line)
            if not (folder / "yearly_bills.csv").is_file():
                sys.exit("The example project wrote no yearly_bills.csv.")
        if (found := re.search(r"(?:^|bin/)gridshare (.*)", line)) is None:
            continue
        name, *arguments = shlex.split(found[1], comments=True)
        if name in PARSED_ONLY:
            main.commands[name].make_context(name, arguments)
            continue
        run([GRIDSHARE, name, *arguments], folder, f"gridshare {shlex.join([name, *arguments])}")
        if name == "demo":  # it stands in for the reader's own study, and its output saves parsing that again
            shutil.copytree(folder / "gridshare-demo/input", folder / "study")
            shutil.copytree(folder / "gridshare-demo", folder / "output", ignore=shutil.ignore_patterns("input"))


os.environ |= {"DAGSTER_DISABLE_TELEMETRY": "1", "DAGSTER_DG_UPDATE_CHECK_ENABLED": "0"}  # so dg contacts nobody
pages = dict.fromkeys([*(ROOT / name for name in FIRST), *sorted(ROOT.glob("docs/**/*.md"))])
texts = [page.read_text(encoding="utf-8") for page in pages]
if unused := [name for name in example_names() if not any(f"--example {name}\n" in text for text in texts)]:
    sys.exit(f"No page runs the example {', '.join(unused)}.")
with tempfile.TemporaryDirectory() as scratch:
    for text in texts:
        for language, block in BLOCK.findall(text):
            follow(language, block, Path(scratch))
