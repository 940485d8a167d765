"""The Dagster UI for one study."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

from contracts.errors import GridshareError
from pipelines.definitions import STUDY_VARIABLE
from pipelines.instance import dagster_home
from warehouse.marker import how_it_was_run

LOOPBACK = "127.0.0.1"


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
    print(f"The UI for {out} is at http://{LOOPBACK}:{port}. Press Ctrl+C to stop it.", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, cwd=home) as dagster:
        try:
            dagster.wait()
            raise GridshareError("Dagster stopped by itself; its messages above say why.")
        except KeyboardInterrupt:
            dagster.terminate()
            dagster.wait()
