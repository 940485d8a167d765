"""Manifests: what a step wrote, from what, and by which code. Each is sealed with its own hash."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from gridshare.contracts.errors import StoreError
from gridshare.warehouse.files import sha256_of

FORMAT_VERSION = 1
WHOLE = "all"  # the part name of a table that is not stored in parts


@dataclass(frozen=True)
class Stored:
    """One Parquet file. Its name carries its hash, so a published file is never written over."""

    table: str
    part: str
    sha256: str
    rows: int

    @property
    def file(self) -> str:
        return f"warehouse/{self.table}/{self.part}.{self.sha256[:16]}.parquet"


@dataclass(frozen=True)
class Note:
    """A warning, a decision taken for the user, or a source file that could not be used."""

    kind: Literal["warning", "decision", "bad file"]
    text: str
    subject: str = ""
    code: str = ""  # a warning's, unless the first release stored it
    customers: tuple[str, ...] = ()  # whose charges a warning is about,
    bbis: tuple[str, ...] = ()  # and for which BBIs


@dataclass(frozen=True)
class CheckResult:
    table: str
    name: str
    failures: list[str]
    code: str = ""  # of the warnings that its failures are


@dataclass(frozen=True)
class Recipe:
    """All that a step's output depends on. While it stays the same, the output is up to date."""

    code_version: int
    inputs: dict[str, str]
    parameters: dict[str, Any]


@dataclass(frozen=True)
class Manifest:
    step: str
    part: str
    recipe: Recipe
    files: list[Stored]
    notes: list[Note] = field(default_factory=list)
    checks: list[CheckResult] = field(default_factory=list)
    memo: dict[str, Any] = field(default_factory=dict)  # lets the step's next build reuse part of this one

    @property
    def file(self) -> str:
        return f"manifests/{self.step}/{self.part}.json"

    @property
    def failures(self) -> list[Note]:
        """The failures of its checks, as warnings."""
        return [Note("warning", text, code=check.code) for check in self.checks for text in check.failures]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, data: dict[str, Any]) -> Self:
        return cls(
            data["step"],
            data["part"],
            Recipe(**data["recipe"]),
            [Stored(**entry) for entry in data["files"]],
            [
                Note(**note | {name: tuple(note.get(name, ())) for name in ("customers", "bbis")})
                for note in data["notes"]
            ],
            [CheckResult(**check) for check in data["checks"]],
            data["memo"],
        )


class BrokenSeal(StoreError):
    """A record was altered, or only partly written."""


def digest_of(value: Any) -> str:
    return sha256_of(json.dumps(value, sort_keys=True).encode())


SEAL_START = b'{"seal": "'
_BODY_START = len(SEAL_START) + 64 + len(b'",\n')


def seal(record: dict[str, Any]) -> bytes:
    """JSON whose first line holds the hash of all the bytes after it."""
    body = json.dumps({"format_version": FORMAT_VERSION} | record, indent=1).encode()[2:] + b"\n"
    return SEAL_START + sha256_of(body).encode() + b'",\n' + body


def unseal(path: Path) -> dict[str, Any]:
    data = path.read_bytes()
    if data[:_BODY_START] != SEAL_START + sha256_of(data[_BODY_START:]).encode() + b'",\n':
        raise BrokenSeal(f"{path} was altered or is damaged. Run the study again to rebuild it.")
    record: dict[str, Any] = json.loads(data)
    if (version := record.pop("format_version")) > FORMAT_VERSION:
        raise StoreError(f"{path} is in format {version}, and this Gridshare reads up to {FORMAT_VERSION}. Upgrade it.")
    del record["seal"]
    return record
