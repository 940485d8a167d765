import zipfile

import pytest


@pytest.fixture(scope="session")
def read_table():
    """A naive reader that shares nothing with the writer: a table's rows, for each member that has it."""

    def read(path, suffix, name):
        found = []
        with zipfile.ZipFile(path) as archive:
            for member in archive.namelist():
                if member.endswith(suffix):
                    lines = [line.split(",") for line in archive.read(member).decode().splitlines()]
                    header, *rows = [c[4:] for c in lines if c[0] in "ID" and c[2] == name]
                    found.append([dict(zip(header, map(str.strip, row), strict=True)) for row in rows])
        return found

    return read
