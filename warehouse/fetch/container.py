"""Anonymous reading of an Azure Blob container, with retries. The only module that imports Azure's client."""

import base64
import hashlib
import logging
import random
import ssl
from collections.abc import Callable
from functools import cached_property
from threading import Event
from typing import Any, Self, TypeVar

import requests
import truststore
from azure.core import MatchConditions
from azure.core.exceptions import AzureError, DeserializationError, ServiceRequestError
from azure.storage.blob import BlobProperties, ContainerClient
from requests.adapters import HTTPAdapter

from gridshare.contracts.errors import GridshareError
from gridshare.contracts.sources.settings import Fetch
from gridshare.warehouse.fetch.selection import Blob

PAGE_BLOBS = 5_000
_LONGEST_WAIT_SECONDS = 60
_REFUSALS = {
    401: "anonymous access was refused",
    403: "anonymous access was refused",
    404: "it was not found",
    409: "anonymous access was refused",  # Azure's answer when an account allows no public access
}
# The client lets the last three out when an answer is not Azure's, such as a proxy's login page.
_FAULTS = (AzureError, requests.RequestException, DeserializationError, AttributeError, TypeError, ValueError)

T = TypeVar("T")

# The client warns on the terminal of faults that are reported here in better words.
logging.getLogger("azure.storage.blob").addHandler(logging.NullHandler())


class RemoteError(GridshareError):
    """A request failed for good. The message is a clause, for the caller to put a name to."""


class Unavailable(RemoteError):
    """Every try met a fault of the kind that passes."""


class Republished(RemoteError):
    """The blob is no longer the one that was listed."""


class _SystemTrust(HTTPAdapter):
    """Trusts the computer's own certificates too, since an employer's proxy signs with one of those."""

    def build_connection_pool_key_attributes(self, *args: Any, **named: Any) -> tuple[Any, Any]:
        host, pool = super().build_connection_pool_key_attributes(*args, **named)
        return host, {**pool, "ssl_context": self._context} if host["scheme"] == "https" else pool

    @cached_property
    def _context(self) -> ssl.SSLContext:
        return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class Container:
    def __init__(self, settings: Fetch, stop: Event) -> None:
        self._settings, self._stop = settings, stop
        session = requests.Session()
        session.auth = lambda request: request  # or requests would look for a password in ~/.netrc
        for scheme in ("http://", "https://"):
            session.mount(scheme, _SystemTrust(pool_maxsize=settings.workers))
        # The client's own retries miss a damaged body and cannot be interrupted, so _retrying does them all.
        self._client = ContainerClient.from_container_url(
            settings.endpoint,
            credential=None,
            session=session,
            retry_total=0,
            permit_redirects=False,
            connection_timeout=settings.timeout_seconds,
            read_timeout=settings.timeout_seconds,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._client.close()

    def blobs(self, prefix: str) -> list[Blob]:
        """A page that fails is asked for again; the pages before it are not."""
        blobs: list[Blob] = []
        marker: str | None = None

        def next_page() -> tuple[list[Blob], str | None]:
            pages: Any = self._client.list_blobs(name_starts_with=prefix, results_per_page=PAGE_BLOBS).by_page(marker)
            return [_blob(entry) for entry in next(pages)], pages.continuation_token

        while True:
            page, marker = self._retrying(next_page)
            blobs += page
            if not marker:
                return blobs

    def describe(self, name: str) -> Blob:
        return self._retrying(lambda: _blob(self._client.get_blob_client(name).get_blob_properties()))

    def read(self, blob: Blob, offset: int, length: int) -> bytes:
        """Up to 4 MiB of this very edition. Azure sends an MD5 for such a range even if the blob has none."""

        def attempt() -> bytes:
            sums: list[str | None] = []
            download = self._client.download_blob(
                blob.name,
                offset,
                length,
                etag=f'"{blob.etag}"',
                match_condition=MatchConditions.IfNotModified,
                decompress=False,
                # The client's validate_content asks the same, but gives no bytes when it must not decompress.
                headers={"x-ms-range-get-content-md5": "true"},
                raw_response_hook=lambda reply: sums.append(reply.http_response.headers.get("Content-MD5")),
            )
            if download.properties.etag.strip('"') != blob.etag:  # a cache on the way may ignore the condition
                raise Republished("it was republished")
            data, size = download.readall(), int(str(download.properties.content_range).rpartition("/")[2])
            if len(data) != length:
                raise AzureError(f"{len(data):,} bytes came instead of {length:,}")
            if sums[-1] and base64.b64decode(sums[-1]) != hashlib.md5(data, usedforsecurity=False).digest():
                raise AzureError("a range did not match its MD5")
            if size != blob.size:
                raise RemoteError(f"its size is {size:,} bytes, but it was listed with {blob.size:,}")
            return data

        return self._retrying(attempt)

    def _retrying(self, attempt: Callable[[], T]) -> T:
        tries = 0
        while True:
            try:
                return attempt()
            except _FAULTS as error:
                status = getattr(error, "status_code", None) or 0
                if isinstance(root := _root(error), ssl.SSLCertVerificationError):
                    raise RemoteError(
                        f"its certificate is not trusted ({getattr(root, 'verify_message', None) or root}). "
                        "If your network inspects HTTPS, ask for its certificate to be added to this computer's store"
                    ) from error
                if status == 412:
                    raise Republished("it was republished") from error
                if 300 <= status < 500 and status not in (408, 429):
                    raise RemoteError(f"{_REFUSALS.get(status, 'the request was refused')} (HTTP {status})") from error
                wait = min(self._settings.backoff_seconds * 2**tries, _LONGEST_WAIT_SECONDS)
                tries += 1
                # The jitter keeps the workers from coming back all at once.
                if tries > self._settings.retries or self._stop.wait(wait * random.uniform(1, 1.25)):
                    raise Unavailable(
                        f"{_cause(error, status)}, after {tries} {'try' if tries == 1 else 'tries'}"
                    ) from error


def _blob(entry: BlobProperties) -> Blob:
    md5 = entry.content_settings.content_md5
    return Blob(entry.name, int(entry.size), entry.etag.strip('"'), bytes(md5) if md5 else None)


def _root(error: Exception) -> Exception:
    """The innermost error is the plain one, such as "Connection refused"; the others repeat the whole address."""
    inner = getattr(error, "inner_exception", None) or error.__cause__ or error.__context__
    return _root(inner) if isinstance(inner, Exception) else error


def _cause(error: Exception, status: int) -> str:
    if status >= 400:
        return f"the server was busy or failing (HTTP {status})"
    root = _root(error)
    detail = getattr(root, "strerror", None) or str(root).partition("\n")[0][:200]
    if isinstance(error, ServiceRequestError):
        return f"the endpoint could not be reached ({detail})"
    if status == 200 or not isinstance(error, AzureError | requests.RequestException):
        return "the answer was not that of an Azure Blob container"
    return f"the answer was late, cut short or damaged ({detail})"
