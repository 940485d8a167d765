"""File hashes, remembered against size and times so that unchanged files are not read again."""

import io
import os
import time
from pathlib import Path

import polars as pl

from gridshare.warehouse.files import sha256_of, sha256_of_file, write_atomically

# A file written this recently could change again within one tick of a coarse file system clock.
_SETTLE_NS = 2_000_000_000
_CHECKSUM_BYTES = 64


def stamp_of(stat: os.stat_result) -> str:
    return f"{stat.st_size}:{stat.st_mtime_ns}:{stat.st_ctime_ns}"


class HashCache:
    def __init__(self, path: Path | None) -> None:
        """With no path, nothing is remembered."""
        self._path = path
        self._known = self._load()
        self._seen: dict[str, str] = {}
        self.just_hashed: dict[str, str] = {}  # name, and its stamp then

    def _load(self) -> dict[str, str]:
        data = self._path.read_bytes() if self._path and self._path.is_file() else b""
        checksum, body = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if checksum != sha256_of(body).encode():
            return {}
        frame = pl.read_ipc(body)
        return dict(zip(frame["stamp"].to_list(), frame["sha256"].to_list(), strict=True))

    def recall(self, name: str, stat: os.stat_result) -> str | None:
        key = f"{name}:{stamp_of(stat)}"
        if digest := self._known.get(key):
            self._seen[key] = digest
        return digest

    def sha256(self, name: str, path: Path | str, stat: os.stat_result) -> str:
        """`name` is the file's lasting name, which does not change when its folder is moved."""
        if digest := self.recall(name, stat):
            return digest
        settled = time.time_ns() - stat.st_mtime_ns > _SETTLE_NS
        digest = sha256_of_file(path)
        self.just_hashed[name] = stamp_of(stat)
        if settled:
            self._seen[f"{name}:{stamp_of(stat)}"] = digest
        return digest

    def save(self) -> None:
        """Keep what was asked about since loading, and forget the rest."""
        if self._path and self._seen != self._known:
            frame = pl.DataFrame(
                {"stamp": list(self._seen), "sha256": list(self._seen.values())},
                schema={"stamp": pl.String, "sha256": pl.String},
            )
            frame.write_ipc(buffer := io.BytesIO(), compression="lz4")
            write_atomically(self._path, sha256_of(buffer.getvalue()).encode() + buffer.getvalue())
            self._known = dict(self._seen)
