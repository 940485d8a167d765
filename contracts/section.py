"""How settings and parameters are declared. A subject declares its own sections of gridshare.toml."""

from typing import Generic, TypeVar

from pydantic import BaseModel, ConfigDict

T = TypeVar("T", covariant=True)


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Key(str, Generic[T]):
    """The name of a parameter, or the dotted name of a setting, with the type of its value."""
