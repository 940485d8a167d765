"""The gridshare command as a process of its own, and waiting on what it does."""

import os
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PATIENCE_SECONDS = 240  # only so that a hang ends


def start(*arguments, log, prelude=""):
    code = f"{prelude}\nfrom gridshare.pipelines.cli import main; main()"
    with log.open("ab") as output:
        return subprocess.Popen(
            [sys.executable, "-c", code, *map(str, arguments)],
            stdout=output,
            stderr=output,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
        )


def wait_for(condition, log):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline, log.read_text()[-3000:]
        time.sleep(0.2)
    return found
