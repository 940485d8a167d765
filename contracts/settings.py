"""All of gridshare.toml: the sections about running a study, and those that each subject declares."""

import os
from typing import Any

from pydantic import Field, PositiveInt

from gridshare.contracts.ftr.settings import Ftr
from gridshare.contracts.regions.settings import Regions
from gridshare.contracts.section import Section
from gridshare.contracts.security.settings import Hydro, Margins
from gridshare.contracts.simple.settings import Period, PeriodName, Simple
from gridshare.contracts.sources.settings import Fetch, Limits, TableOptions, Window
from gridshare.contracts.standard.settings import Assumptions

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


class Run(Section):
    skip_bad: bool = False
    period: str | None = None
    workers: PositiveInt | None = None


class Settings(Section):
    synthetic: bool = False  # the tables that the user wrote for the standard methods are made up
    window: Window = Window.model_validate({})
    run: Run = Run()
    tables: TableOptions = TableOptions()
    periods: dict[PeriodName, Period] = {}
    regions: Regions = Regions()
    simple: Simple = Simple()
    assumptions: Assumptions = Assumptions()
    hydro: Hydro = Hydro()
    margins: Margins = Margins()
    ftr: Ftr = Ftr()
    limits: Limits = Limits()
    fetch: Fetch = Fetch.model_validate({})
    schedule: Schedule = Schedule()
    cluster: Cluster = Cluster()
    columns: dict[str, dict[str, str]] = {}
    parameters: dict[str, Any] = {}
