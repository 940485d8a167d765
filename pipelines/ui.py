"""The Dagster UI for one study."""

import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

from contracts.errors import GridshareError
from pipelines.definitions import STUDY_VARIABLE
from pipelines.instance import dagster_home
from warehouse.marker import how_it_was_run

LOOPBACK = "127.0.0.1"
_POLL_SECONDS = 0.25


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((LOOPBACK, port)) == 0


def serve(out: Path, port: int) -> None:
    """Blocks until it is interrupted."""
    how_it_was_run(out)
    try:
        socket.create_server((LOOPBACK, port)).close()
    except OSError as error:
        raise GridshareError(
            f"Cannot listen on port {port}: {os.strerror(error.errno or 0)}. Choose another --port."
        ) from error
    home = dagster_home(out)
    environment = os.environ | {"DAGSTER_HOME": str(home), STUDY_VARIABLE: str(out.resolve())}
    # `dev` starts the web server and the daemon, which takes runs off the queue one at a time.
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "-m", "pipelines.definitions"]
    command += ["-h", LOOPBACK, "-p", str(port), "--log-level", "warning", "--code-server-log-level", "warning"]
    print("Starting Dagster...", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, cwd=home) as dagster:
        try:
            while dagster.poll() is None and not _is_listening(port):
                time.sleep(_POLL_SECONDS)
            if dagster.poll() is None:
                print(f"The UI for {out} is at http://{LOOPBACK}:{port}. Press Ctrl+C to stop it.", flush=True)
            dagster.wait()
            raise GridshareError("Dagster stopped by itself; its messages above say why.")
        except KeyboardInterrupt:
            dagster.terminate()
            dagster.wait()
