"""Follow the manual as a new user would: run each page's commands with an installed Gridshare, in an empty folder.

Usage: python .ci/follow_manual.py [PAGE ...], with the Python of the environment that Gridshare is installed in.
Naming pages follows only those, after making the demo. What is done with a fenced block depends on its language:

    sh       Its commands are run.
    console  Its commands, which start with "$ ", are run. Each line under one must be a line that it printed, in that
             order. "..." stands for any text, and spacing and timings are ignored.
    python   It is run.
    toml     It must be valid settings.

A block with title="PATH" is saved as that file, and one with title="Add to PATH" is added to its end.
"""

import difflib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Iterator
from datetime import date
from pathlib import Path

from gridshare.contracts.settings import Settings
from gridshare.pipelines.cli import main
from gridshare.pipelines.examples import example_names
from gridshare.pipelines.examples.synthetic.full_size import write_benchmark_meters

ROOT = Path(__file__).resolve().parents[1]
GRIDSHARE = Path(sys.executable).with_name("gridshare")
BLOCK = re.compile(r'^ *```(\w+)(?: title="(.*?)")?\n((?s:.*?))^ *```', re.MULTILINE)
TIMING = re.compile(r"\d[\d.,]* ?(?:ms|s|seconds?|minutes?)\b|\d{4}-\d\d-\d\dT[\d:+]+")
# These serve until stopped or contact EMI, so only their arguments are checked. They have tests of their own.
PARSED_ONLY = ("fetch", "ui", "worker")
# Later pages go on from what these leave behind.
FIRST = (
    "docs/guides/drafting.md",
    "README.md",
    *(f"docs/guides/{name}.md" for name in ("questions", "reconcile", "audit", "refresh", "reset")),
    "docs/methods/standard-methods.md",
)
STARTER_DAYS = date(2024, 1, 1), date(2024, 1, 5)  # the fewest on which one archive's flows call for an estimate

Shown = list[tuple[str, str]]  # lines of a page, each after its place


def plain(line: str) -> str:
    return TIMING.sub("(a time)", " ".join(line.split()))


def differences(shown: Shown, output: str) -> Iterator[str]:
    """Each line that the output lacks, with what was printed instead."""
    printed = [line for line in output.splitlines() if line.strip()]
    start = 0
    for place, line in shown:
        if plain(line) in ("", "..."):
            continue
        pattern = ".*".join(re.escape(part.strip()) for part in plain(line).split("..."))
        matches = [n for n, other in enumerate(printed) if re.fullmatch(pattern, plain(other))]
        if later := [n for n in matches if n >= start]:
            start = later[0] + 1
            continue
        if matches:
            instead = "that line, but before the one that is shown above it"
        elif nearest := difflib.get_close_matches(line, printed, n=1, cutoff=0.5):
            instead = nearest[0].strip()
        else:
            instead = "\n      ".join(["nothing like it. After the last line that matched came:", *printed[start:]])
        yield f"{place}\n    shown:   {line.strip()}\n    printed: {instead}"


def run(command: list[str | Path], folder: Path, said: str) -> str:
    started = time.monotonic()
    done = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=False)
    print(f"{time.monotonic() - started:5.1f} s  {said}", flush=True)
    if done.returncode:
        sys.exit(done.stdout)
    return done.stdout


def stand_in_for_starter(study: Path) -> None:
    if not study.exists():
        write_benchmark_meters(study, *STARTER_DAYS)
        for drafted in ("customers.csv", "gridshare.toml"):
            (study / drafted).unlink()


def fill_in(customers: Path) -> None:
    """As the reader is told to, by taking the first name that is offered."""
    text = customers.read_text(encoding="utf-8")
    customers.write_text(re.sub(r"FILL IN: (\w+)[^,]*", r"\1", text), encoding="utf-8")


def enter(line: str, folder: Path) -> str:
    """What a line of shell prints. Lines for other programs than gridshare and dg are passed over."""
    if line.startswith("dg "):
        shutil.copytree(ROOT / "examples/dagster", folder, dirs_exist_ok=True)
        # `dg dev` serves until it is stopped, and this loads the project as it would.
        arguments = ["check", "defs"] if line == "dg dev" else shlex.split(line)[1:]
        output = run([GRIDSHARE.with_name("dg"), *arguments], folder, line)
        if not (folder / "yearly_bills.csv").is_file():
            sys.exit("The example project wrote no yearly_bills.csv.")
        return output
    if (found := re.search(r"(?:^|bin/)gridshare (.*)", line)) is None:
        return ""
    name, *arguments = shlex.split(found[1], comments=True)
    if name in PARSED_ONLY:
        main.commands[name].make_context(name, list(arguments))
        if arguments[0] == "starter":
            stand_in_for_starter(folder / arguments[arguments.index("--into") + 1])
        return ""
    output = run([GRIDSHARE, name, *arguments], folder, f"gridshare {shlex.join([name, *arguments])}")
    if name == "init" and "FILL IN" in output:
        fill_in(folder / arguments[0] / "customers.csv")
    if name == "demo":  # it stands in for the reader's own study, and its output saves parsing that again
        shutil.copytree(folder / "gridshare-demo/input", folder / "study")
        shutil.copytree(folder / "gridshare-demo", folder / "output", ignore=shutil.ignore_patterns("input"))
    return output


def follow(page: Path, folder: Path) -> Iterator[str]:
    """Do what a page says, and give each line of output that it shows wrongly."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        language, title, body = block.groups()
        lines = [line.strip() for line in body.splitlines()]
        if title:
            path = title.removeprefix("Add to ")
            with (folder / path).open("w" if path == title else "a", encoding="utf-8") as file:
                file.write(body)
        if language == "toml":
            Settings.model_validate(tomllib.loads("\n".join(lines)))
        elif language == "python":
            if "fetch" in body:
                sys.exit("A Python example that fetches would contact EMI.")
            run([sys.executable, "-c", body], folder, "a Python example")
        elif language == "sh":
            for line in lines:
                enter(line, folder)
        elif language == "console":
            commands: list[tuple[str, Shown]] = []
            for number, line in enumerate(lines, text.count("\n", 0, block.start(3)) + 1):
                if line.startswith("$ ") or not commands:
                    commands.append((line.removeprefix("$ "), []))
                else:
                    commands[-1][1].append((f"{os.path.relpath(page, ROOT)}:{number}", line))
            for command, shown in commands:
                yield from differences(shown, enter(command, folder))


def follow_all(named: list[Path]) -> int:
    os.environ |= {"DAGSTER_DISABLE_TELEMETRY": "1", "DAGSTER_DG_UPDATE_CHECK_ENABLED": "0"}  # so dg contacts nobody
    pages = dict.fromkeys([*(ROOT / name for name in FIRST), *sorted(ROOT.glob("docs/**/*.md"))])
    commands = "".join(block[3] for page in pages for block in BLOCK.finditer(page.read_text(encoding="utf-8")))
    if unused := [name for name in example_names() if not re.search(rf"--example {name}\s", commands)]:
        sys.exit(f"No page runs the example {', '.join(unused)}.")
    wrong = []
    with tempfile.TemporaryDirectory() as scratch:
        if named and ROOT / "README.md" not in named:
            enter("gridshare demo", Path(scratch))
        try:
            for page in named or pages:
                for difference in follow(page, Path(scratch)):
                    wrong.append(difference)
        finally:  # these are worth having even if a later command fails
            if wrong:
                print("The manual shows lines that were not printed:", *wrong, sep="\n")
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(follow_all([Path(page).resolve() for page in sys.argv[1:]]))
