"""A case archive as a zip: its members by role, inflated quickly and within limits."""

import struct
import zipfile
from pathlib import Path
from types import TracebackType
from typing import Self

import numpy as np
from isal import igzip_lib, isal_zlib

from gridshare.contracts.errors import InputError
from gridshare.contracts.sources.settings import Limits

REPLACE = "Download the file again, or remove it."
_LOCAL_HEADER = struct.Struct("<4s22xHH")
_END_RECORD = struct.Struct("<4s6xHI")
_END_RECORD_REACH = 22 + 65_535  # the record, and the longest comment that may follow it
_DIRECTORY_BYTES_A_MEMBER = 512
_A_VECTOR = np.zeros(64)


def _crc32(data: bytes) -> int:
    crc = isal_zlib.crc32(data)
    # isal leaves the wide vector registers in use. Until a sum like this frees them, scanning text is 5 times slower.
    np.add(_A_VECTOR, _A_VECTOR)
    return crc


class Archive:
    def __init__(self, path: Path, shown_as: str, limits: Limits) -> None:
        self.shown_as = shown_as
        self.limits = limits
        try:
            self._file = path.open("rb")
        except OSError as error:
            raise InputError(f"{shown_as}: cannot be read ({error.strerror}). {REPLACE}") from error
        try:
            self.members = self._list()
        except BaseException:
            self._file.close()
            raise
        self._by_name = {member.filename: member for member in self.members}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        self._file.close()

    def _list(self) -> list[zipfile.ZipInfo]:
        self._refuse_a_long_directory()
        try:
            members = zipfile.ZipFile(self._file).infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
            raise InputError(f"{self.shown_as}: the archive is truncated or corrupt ({error}). {REPLACE}") from error
        self._within("members", len(members), "members")
        self._within("inflated_mb", sum(m.file_size for m in members) / 1e6, "MB when inflated")
        self._within("member_mb", max((m.file_size for m in members), default=0) / 1e6, "MB in one member")
        return members

    def _refuse_a_long_directory(self) -> None:
        # zipfile would build an object for each of millions of members before they could be counted.
        size = self._file.seek(0, 2)
        self._file.seek(max(0, size - _END_RECORD_REACH))
        tail = self._file.read()
        at = tail.rfind(b"PK\x05\x06")
        if 0 <= at <= len(tail) - _END_RECORD.size:
            _, count, directory_bytes = _END_RECORD.unpack_from(tail, at)
            self._within("members", max(count, directory_bytes // _DIRECTORY_BYTES_A_MEMBER), "members")

    def _within(self, limit: str, found: float, unit: str) -> None:
        allowed = getattr(self.limits, limit)
        if found > allowed:
            raise InputError(
                f"{self.shown_as}: has {found:,.0f} {unit}, over the limit of {allowed:,}. Remove the file "
                f"or, if it is genuine, raise {limit} under [limits] in gridshare.toml."
            )

    def ending(self, suffix: str) -> list[str]:
        """Names of the members that end so, in either letter case."""
        return [m.filename for m in self.members if m.filename.upper().endswith(suffix)]

    def only(self, suffix: str, holds: str) -> str:
        names = self.ending(suffix)
        if len(names) != 1:
            raise InputError(
                f"{self.shown_as}: expected one member *{suffix}, which holds {holds}, "
                f"and found {len(names)}. {REPLACE}"
            )
        return names[0]

    def crc(self, name: str) -> int:
        return self._by_name[name].CRC

    def read(self, name: str) -> bytes:
        member = self._by_name[name]
        # One byte more than is declared shows up a member that lies about its size, without inflating it.
        data = self._inflate(member, member.compress_size, member.file_size + 1)
        if len(data) != member.file_size or _crc32(data) != member.CRC:
            raise self._corrupt(name, "its size or checksum is wrong")
        return data

    def head(self, name: str, size: int) -> bytes:
        """About the first `size` bytes of a member, unchecked."""
        member = self._by_name[name]
        return self._inflate(member, min(size, member.compress_size), size)

    def _inflate(self, member: zipfile.ZipInfo, stored_bytes: int, most: int) -> bytes:
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
            raise self._corrupt(member.filename, "it is encrypted, or not compressed by deflate")
        try:
            self._file.seek(member.header_offset)
            magic, name_bytes, extra_bytes = _LOCAL_HEADER.unpack(self._file.read(_LOCAL_HEADER.size))
            if magic != b"PK\x03\x04":
                raise self._corrupt(member.filename, "its header is damaged")
            self._file.seek(name_bytes + extra_bytes, 1)
            stored = self._file.read(min(stored_bytes, self.limits.member_mb * 1_000_000))
            if member.compress_type == zipfile.ZIP_STORED:
                return stored
            return igzip_lib.IgzipDecompressor(igzip_lib.DECOMP_DEFLATE).decompress(stored, most)
        except (isal_zlib.error, struct.error, OSError, ValueError) as error:  # type: ignore[misc]
            raise self._corrupt(member.filename, str(error)) from error

    def _corrupt(self, name: str, why: str) -> InputError:
        return InputError(f"{self.shown_as}: member {name} is corrupt ({why}). {REPLACE}")
