"""The base of every section of gridshare.toml. A subject with many settings declares its own section."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)
