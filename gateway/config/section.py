"""The base of every table in the config file."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """Frozen and comparable, so that a reload can tell what changed."""

    model_config = ConfigDict(frozen=True, extra="forbid")
