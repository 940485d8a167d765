"""Real data, read in place from ../shared. A test that needs it is skipped where it is absent."""

from functools import cache
from pathlib import Path

import pytest

from gridshare.warehouse.sources.spd.archive import Archive, Limits
from gridshare.warehouse.sources.spd.network import read_network

REAL = Path(__file__).resolve().parents[2] / "shared" / "real"


def real(path):
    if not REAL.is_dir():
        pytest.skip("needs the real data in ../shared/real")
    return REAL / path


def real_archive(day):
    return next(real(f"spd/{day}/input").glob("MSS_*"))


@cache
def real_network(day):
    path = real_archive(day)
    with Archive(path, path.name, Limits()) as archive:
        network = read_network(archive, archive.ending(".SPDSOLVED")[0])
    return network.branches, network.nodes
