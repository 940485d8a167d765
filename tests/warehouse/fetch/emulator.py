"""A stand-in for EMI: a container on Azurite, behind a loopback proxy that records requests and plants faults."""

import base64
import hashlib
import http.client
import uuid
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread
from urllib.parse import parse_qs, unquote, urlsplit
from xml.sax.saxutils import escape

from azure.storage.blob import ContainerClient, ContentSettings

# Azurite's built-in account, as its documentation gives it. Only the tests' uploads use it.
ACCOUNT = "devstoreaccount1"
KEY = "Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw=="


@dataclass
class Seen:
    method: str
    name: str  # empty for a listing
    query: dict
    headers: dict

    @property
    def offset(self):
        return int(self.headers.get("x-ms-range", "bytes=0-").removeprefix("bytes=").partition("-")[0])


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes = b""


def refusal(status, **headers):
    return Answer(status, {"content-length": "0", **headers})


def document(body, kind="application/xml"):
    return Answer(200, {"content-type": kind, "content-length": str(len(body))}, body)


def listing(names):
    """For names that Azurite cannot be given, since a client tidies them out of the address."""
    properties = "<Etag>0x1</Etag><Content-Length>4</Content-Length><BlobType>BlockBlob</BlobType>"
    blobs = "".join(f"<Blob><Name>{escape(name)}</Name><Properties>{properties}</Properties></Blob>" for name in names)
    return document(f"<EnumerationResults><Blobs>{blobs}</Blobs><NextMarker/></EnumerationResults>".encode())


class Proxy:
    """`fault(seen, forward)` gives the answer, or None to drop the connection."""

    def __init__(self, upstream=None, container="publicdata"):
        self.seen = []
        self.mend()
        proxy, base = self, f"/{ACCOUNT}/{container}"

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                url = urlsplit(self.path)
                query = {key: values[0] for key, values in parse_qs(url.query).items()}
                headers = {key.lower(): value for key, value in self.headers.items()}
                seen = Seen(self.command, unquote(url.path).removeprefix(base).lstrip("/"), query, headers)
                proxy.seen.append(seen)
                if answer := proxy.fault(seen, lambda: self.forward(seen)):
                    self.send_response_only(answer.status)
                    for key, value in (answer.headers | {"connection": "close"}).items():
                        self.send_header(key, value)
                    self.end_headers()
                    self.wfile.write(answer.body)

            do_HEAD = do_GET

            def forward(self, seen):
                connection = http.client.HTTPConnection(urlsplit(upstream).netloc)
                try:
                    connection.request(self.command, self.path, headers=seen.headers)
                    reply = connection.getresponse()
                    headers = {key.lower(): value for key, value in reply.getheaders()}
                    headers.pop("transfer-encoding", None)
                    return Answer(reply.status, headers, reply.read())
                finally:
                    connection.close()

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler, bind_and_activate=False)
        self._server.request_queue_size = 64
        self._server.server_bind()
        self._server.server_activate()
        self.endpoint = f"http://127.0.0.1:{self._server.server_port}{base}"
        Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()

    def mend(self):
        self.fault = lambda seen, forward: forward()
        self.seen.clear()

    @property
    def downloads(self):
        return [seen for seen in self.seen if seen.name and seen.method == "GET"]

    @property
    def prefixes(self):
        return [seen.query["prefix"] for seen in self.seen if not seen.name]

    def close(self):
        self._server.shutdown()
        self._server.server_close()


class Emi(Proxy):
    def __init__(self, azurite):
        name = uuid.uuid4().hex
        self.client = ContainerClient(f"{azurite}/{ACCOUNT}", name, {"account_name": ACCOUNT, "account_key": KEY})
        self.client.create_container(public_access="container")
        super().__init__(azurite, name)

    def publish(self, name, data=b"data", md5_of=None, **settings):
        """In blocks, which leaves a blob with no MD5 unless it is given one, like most of EMI's."""
        blob, block = self.client.get_blob_client(name), base64.b64encode(b"0").decode()
        if not data:
            return blob.upload_blob(b"", overwrite=True)
        blob.stage_block(block, data)
        md5 = bytearray(hashlib.md5(md5_of).digest()) if md5_of else None
        return blob.commit_block_list([block], content_settings=ContentSettings(content_md5=md5, **settings))

    def close(self):
        super().close()
        self.client.delete_container()
        self.client.close()
