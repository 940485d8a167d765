"""Whether the results are behind their inputs, or behind the market. These depend on when they are asked."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

from contracts.calendar import TIME_ZONE
from contracts.simple import COVERAGE
from warehouse.settings import Settings
from warehouse.tables import Tables

UP_TO_DATE, RECENT = "up_to_date", "recent_data"
CHECKS = {
    UP_TO_DATE: "No input has changed since these results, as far as the sensor has seen",
    RECENT: "A study whose window has no end has data from the last few days",
}


def today() -> date:
    return datetime.now(ZoneInfo(TIME_ZONE)).date()


def why_not_recent(tables: Tables, settings: Settings) -> str | None:
    if settings.window.last or settings.run.period or COVERAGE.name not in tables:
        return None
    last = tables.read(COVERAGE)["last_date"][-1]
    age = (today() - last).days
    return f"The latest trading date is {last}, {age:,} days ago." if age > settings.schedule.stale_after_days else None
