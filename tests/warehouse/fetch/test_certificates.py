"""HTTPS to a server on loopback whose certificate signs itself."""

import shutil
import ssl
import subprocess
from http.server import BaseHTTPRequestHandler, HTTPServer
from threading import Event, Thread

import pytest

from gridshare.contracts.sources.settings import Fetch
from gridshare.warehouse.fetch.container import Container, RemoteError


class NotFound(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_error(404)


class Counting(HTTPServer):
    connections = 0

    def get_request(self):
        self.connections += 1
        return super().get_request()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
@pytest.mark.parametrize("store", [None, "SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"])
def test_the_systems_certificates_are_trusted_and_another_is_refused_at_the_first_try(tmp_path, monkeypatch, store):
    request = "req -x509 -newkey rsa:2048 -nodes -keyout k -out c -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split()], cwd=tmp_path, check=True, capture_output=True)
    if store:  # SSL_CERT_FILE stands for the system's store, and requests alone does not read it
        monkeypatch.setenv(store, str(tmp_path / "c"))
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "c", tmp_path / "k")
    with Counting(("127.0.0.1", 0), NotFound) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        settings = Fetch(endpoint=f"https://127.0.0.1:{server.server_port}/account/data", backoff_seconds=0)
        words = "HTTP 404" if store else "certificate is not trusted"
        with Container(settings, Event()) as container, pytest.raises(RemoteError, match=words):
            container.blobs("a")
        server.shutdown()
    assert server.connections == 1
