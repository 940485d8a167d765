"""The [schedule] and [cluster] sections of gridshare.toml."""

import os

from pydantic import Field, PositiveInt

from gridshare.warehouse.section import Section

BROKER_VARIABLE, STORAGE_VARIABLE = "GRIDSHARE_BROKER", "GRIDSHARE_STORAGE"


class Schedule(Section):
    datasets: tuple[str, ...] = ("cases",)
    hour: int = Field(default=7, ge=0, le=23)
    days_back: PositiveInt = 14  # most republished files appear within days
    settle_seconds: PositiveInt = 60
    stale_after_days: PositiveInt = 3


class Cluster(Section):
    broker: str | None = None
    storage: str | None = None
    attempts: PositiveInt = 3
    lost_after_seconds: PositiveInt = 60

    def addresses(self) -> dict[str, str]:
        """The environment wins, so that passwords need not be in the study. Empty if there is no cluster."""
        given = {BROKER_VARIABLE: self.broker, STORAGE_VARIABLE: self.storage}
        return {name: address for name, own in given.items() if (address := os.environ.get(name) or own)}
