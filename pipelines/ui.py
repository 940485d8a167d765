"""Dagster's web server and daemon for one study."""

import ipaddress
import os
import signal
import socket
import subprocess
import sys
import time
import webbrowser
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from gridshare.contracts.errors import GridshareError, InputError, StoreError
from gridshare.contracts.settings import STUDY_VARIABLE
from gridshare.pipelines.cluster import check_servers, join_cluster
from gridshare.pipelines.orchestration.instance import close_abandoned_runs, dagster_home, open_instance
from gridshare.warehouse.files import write_atomically, writing
from gridshare.warehouse.marker import how_it_was_run
from gridshare.warehouse.settings import load_settings
from gridshare.warehouse.store import Store

_POLL_SECONDS = 0.25
_GRAPH = "asset-groups"
_WORKSPACE = "workspace.yaml"
# The UI's addresses, and whether the sensor and the schedule are on, are stored under the location's released name.
_LOCATION = b"""\
load_from:
  - python_module:
      module_name: gridshare.pipelines.definitions
      location_name: pipelines.definitions
"""


def exposure_warning(host: str) -> str | None:
    with suppress(ValueError):
        if host == "localhost" or ipaddress.ip_address(host).is_loopback:
            return None
    return f"Warning: the UI has no log-in. Anyone who can reach {host} can read this study and launch runs on it."


def _is_listening(host: str, port: int) -> bool:
    with suppress(OSError), socket.create_connection(({"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host), port), 1):
        return True
    return False


def _prepare(out: Path) -> Path:
    on_cluster = False
    with suppress(InputError):  # the UI still shows a study whose settings are wrong
        cluster = load_settings(*how_it_was_run(out)).cluster
        on_cluster = bool(cluster.addresses())
    if on_cluster and join_cluster(cluster):
        check_servers()
    # A run left over from a UI that was killed would hold up the queue for ever.
    with suppress(StoreError), Store(out).locked(), open_instance(out, on_cluster) as instance:
        close_abandoned_runs(instance, tags=None)
    return dagster_home(out, on_cluster)


def serve(out: Path, host: str, port: int) -> None:
    """Blocks until it is interrupted."""
    how_it_was_run(out)
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        raise GridshareError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Change --port or --host."
        ) from error
    if warning := exposure_warning(host):
        print(warning, file=sys.stderr, flush=True)
    with writing(out):
        try:
            held = FileLock(out / ".ui.lock").acquire(timeout=0)
        except Timeout:
            raise GridshareError(f"A UI for {out} is already running. Use it, or stop it first.") from None
    with held:
        _run_dagster(out, _prepare(out), host, port)


def _run_dagster(out: Path, home: Path, host: str, port: int) -> None:
    environment = os.environ | {"DAGSTER_HOME": str(home), STUDY_VARIABLE: str(out.resolve())}
    write_atomically(home / _WORKSPACE, _LOCATION)
    # `dev` starts the web server, and the daemon that runs the queue, the schedule and the sensor.
    command = [sys.executable, "-W", "ignore", "-m", "dagster", "dev", "-w", _WORKSPACE]
    command += ["-h", host, "-p", str(port), "--log-level", "warning", "--code-server-log-level", "warning"]
    print("Starting Dagster...", flush=True)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, env=environment, cwd=home) as dagster:
        try:
            while dagster.poll() is None and not _is_listening(host, port):
                time.sleep(_POLL_SECONDS)
            if dagster.poll() is None:
                print(f"The UI for {out} is at http://{host}:{port}. Press Ctrl+C to stop it.", flush=True)
                print(f"The study's graph is on the page {(graph := f'http://{host}:{port}/{_GRAPH}')}", flush=True)
                if sys.stdout.isatty() and (sys.platform != "linux" or os.environ.get("DISPLAY")):
                    webbrowser.open(graph)  # not on a server, where it would start a browser in this terminal
            dagster.wait()
            raise GridshareError("Dagster stopped by itself; its messages above say why.")
        except KeyboardInterrupt:
            dagster.terminate()
            dagster.wait()
