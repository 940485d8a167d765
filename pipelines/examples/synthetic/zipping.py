"""A zip writer that takes members already deflated, which `zipfile` cannot, and stamps no clock time."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from isal import isal_zlib

LEVEL = 2
ZIP_VERSION = 20
DEFLATE = 8
FIRST_ZIP_DATE = 0x21  # 1 January 1980


@dataclass(frozen=True)
class Deflated:
    data: bytes
    crc: int
    size: int

    @classmethod
    def of(cls, text: bytes) -> "Deflated":
        return cls(isal_zlib.compress(text, LEVEL, wbits=-15), isal_zlib.crc32(text), len(text))

    def after(self, head: bytes) -> "Deflated":
        """The same text behind a short head. A stored block goes in front, so nothing is deflated again."""
        block = struct.pack("<BHH", 0, len(head), len(head) ^ 0xFFFF) + head
        crc = isal_zlib.crc32_combine(isal_zlib.crc32(head), self.crc, self.size)
        return Deflated(block + self.data, crc, len(head) + self.size)


def write_zip(path: Path, members: Mapping[str, Deflated]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    directory = bytearray()
    with path.open("wb") as file:
        for name, member in members.items():
            label = name.encode("ascii")
            sizes = (member.crc, len(member.data), member.size, len(label), 0)
            header = struct.pack("<5H3I2H", ZIP_VERSION, 0, DEFLATE, 0, FIRST_ZIP_DATE, *sizes)
            place = struct.pack("<3H2I", 0, 0, 0, 0, file.tell())
            directory += b"PK\1\2" + struct.pack("<H", ZIP_VERSION) + header + place + label
            file.write(b"PK\3\4" + header + label + member.data)
        end = struct.pack("<4H2IH", 0, 0, len(members), len(members), len(directory), file.tell(), 0)
        file.write(directory + b"PK\5\6" + end)
