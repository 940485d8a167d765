"""All of gridshare.toml: the sections about running a study, and those that each subject declares."""

import os
from collections.abc import Callable
from typing import Any, cast

from pydantic import Field, PositiveInt, field_validator

from gridshare.contracts.errors import suggestion
from gridshare.contracts.ftr.settings import Ftr
from gridshare.contracts.market.settings import Market
from gridshare.contracts.regions.settings import Regions
from gridshare.contracts.section import Key, Section, T
from gridshare.contracts.security.settings import Hydro, Margins
from gridshare.contracts.simple.settings import Period, PeriodName, Simple
from gridshare.contracts.sources.settings import Cases, Fetch, Limits, TableOptions, Window
from gridshare.contracts.standard.settings import Assumptions
from gridshare.contracts.warnings import CODES

STUDY_VARIABLE = "GRIDSHARE_STUDY"  # the output folder that the UI serves
BROKER_VARIABLE, STORAGE_VARIABLE = "GRIDSHARE_BROKER", "GRIDSHARE_STORAGE"


class Schedule(Section):
    datasets: tuple[str, ...] = ("cases",)
    hour: int = Field(default=7, ge=0, le=23)
    minute: int = Field(default=30, ge=0, le=59)  # EMI publishes the nodal files just after 07:00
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


class Accept(Section):
    code: str
    mentioning: str = ""
    reason: str = Field(default="", validate_default=True)

    @field_validator("code")
    @classmethod
    def _is_known(cls, code: str) -> str:
        if code not in CODES:
            raise ValueError(f"no warning has the code {code}.{suggestion(code, CODES)} See docs/reference/warnings.md")
        return code

    @field_validator("reason")
    @classmethod
    def _is_given(cls, reason: str) -> str:
        if not reason.strip():
            raise ValueError('say why the warning is accepted, as in reason = "Checked with the customer"')
        return reason


class Settings(Section):
    synthetic: bool = False  # the tables that the user wrote for the standard methods are made up
    window: Window = Window.model_validate({})
    run: Run = Run()
    cases: Cases = Cases()
    tables: TableOptions = TableOptions()
    periods: dict[PeriodName, Period] = {}
    regions: Regions = Regions()
    simple: Simple = Simple()
    assumptions: Assumptions = Assumptions()
    market: Market = Market()
    hydro: Hydro = Hydro()
    margins: Margins = Margins()
    ftr: Ftr = Ftr()
    limits: Limits = Limits()
    fetch: Fetch = Fetch.model_validate({})
    schedule: Schedule = Schedule()
    cluster: Cluster = Cluster()
    columns: dict[str, dict[str, str]] = {}
    parameters: dict[str, Any] = {}
    accept: list[Accept] = []

    @field_validator("accept", mode="before")
    @classmethod
    def _one_or_many(cls, given: object) -> object:
        """[accept] is read as [[accept]]."""
        return [given] if isinstance(given, dict) else given


class _Path(str):
    def __getattr__(self, name: str) -> "_Path":
        return _Path(f"{self}.{name}".lstrip("."))


def _key(of: Callable[[Settings], T]) -> Key[T]:
    """Its name is the path that `of` follows, and mypy takes its type from there."""
    return Key(of(cast(Settings, _Path())))


# What steps read. A step declares each that its results rest on.
IRA_BASIS = _key(lambda s: s.simple.ira_basis)
FLOWS = _key(lambda s: s.simple.flows)
DEMAND_SCALING = _key(lambda s: s.simple.demand_scaling)
IS_SYNTHETIC = _key(lambda s: s.synthetic)
WINDOW = _key(lambda s: s.window)
PERIODS = _key(lambda s: s.periods)
CHOSEN_PERIOD = _key(lambda s: s.run.period)
SKIP_BAD = _key(lambda s: s.run.skip_bad)
LIMITS = _key(lambda s: s.limits)
SIZE_LIMITS = tuple(Key[int](f"limits.{kind}_{size}") for kind in ("table", "source") for size in ("mb", "rows"))
FINAL_CASE = _key(lambda s: s.cases.final)
COLUMN_NAMES = _key(lambda s: s.columns)
TABLE_OPTIONS = _key(lambda s: s.tables)
REGION_OPTIONS = _key(lambda s: s.regions)
REGION_METHOD = _key(lambda s: s.regions.method)
MARGIN_VOLUMES = _key(lambda s: s.margins.volumes)
MARKET = _key(lambda s: s.market)
HYDRO = _key(lambda s: s.hydro)
LEFT_OUT_SITES = _key(lambda s: s.hydro.leave_out)
FTR_NETWORK_DATE = _key(lambda s: s.ftr.network_date)
FTR_MONTHS = _key(lambda s: s.ftr.months)
FTR_AUCTION_MONTH = _key(lambda s: s.ftr.auction_month)
FTR_HUBS = _key(lambda s: s.ftr.hubs)
FTR_HVDC_FLAGS = _key(lambda s: s.ftr.hvdc_flags)
ASSUMPTIONS = _key(lambda s: s.assumptions)
CURRENT_YEAR = _key(lambda s: s.assumptions.current_year)
GIVEN_SECTIONS = _key(lambda s: s.model_fields_set)
GIVEN_PARAMETERS = _key(lambda s: s.parameters)
CLUSTER = _key(lambda s: s.cluster)
ACCEPT = _key(lambda s: s.accept)
GIVEN_WINDOW = Key[Window]("the window as given")  # before a chosen period fills it in
