"""What the caller asked to have read, and how the user's settings say to read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridshare.contracts.base import Contract
from gridshare.contracts.sources.settings import Limits


@dataclass(frozen=True)
class Request:
    shown_as: str
    contract: Contract
    columns: Mapping[str, str]
    encoding: str | None
    date_order: Literal["dmy", "mdy"] | None
    decimal_mark: Literal[".", ","] | None
    limits: Limits = field(default_factory=Limits)
    comment: str | None = None  # a mark that starts a comment anywhere in a line

    @property
    def required(self) -> list[str]:
        """The columns that the file must have. One that the user gave a header for is expected too."""
        return [c.name for c in self.contract.columns if not c.nullable or c.name in self.columns]
