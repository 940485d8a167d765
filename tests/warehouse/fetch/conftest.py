import os
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from gridshare.warehouse.fetch.container import Container
from tests.warehouse.fetch.emulator import Emi, Proxy

LOOPBACK = ("127.0.0.1", "localhost")


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    """A test that forgets its endpoint fails before it can reach EMI."""
    connect = Container.__init__

    def checked(self, settings, stop):
        assert urlsplit(settings.endpoint).hostname in LOOPBACK
        connect(self, settings, stop)

    monkeypatch.setattr(Container, "__init__", checked)
    monkeypatch.setenv("no_proxy", ",".join(LOOPBACK))


@pytest.fixture
def emi():
    if not (azurite := os.environ.get("GRIDSHARE_TEST_AZURITE")):
        pytest.skip("needs Azurite, at the address in GRIDSHARE_TEST_AZURITE; see docs/reference/fetch.md")
    assert urlsplit(azurite).hostname in LOOPBACK
    with closing(Emi(azurite.rstrip("/"))) as server:
        yield server


@pytest.fixture
def server():
    """With nothing behind it: the test gives every answer."""
    with closing(Proxy()) as proxy:
        yield proxy


@pytest.fixture
def into(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "gridshare.toml").write_text("[fetch]\nretries = 2\nbackoff_seconds = 0\n")
    return tmp_path / "study"
