"""Whether the results are behind their inputs, or behind the market. These depend on when they are asked."""

from gridshare.contracts.calendar import today
from gridshare.contracts.settings import Settings
from gridshare.contracts.simple.tables import COVERAGE
from gridshare.warehouse.tables import Tables

UP_TO_DATE, RECENT = "up_to_date", "recent_data"
CHECKS = {
    UP_TO_DATE: "No input has changed since these results, as far as the sensor has seen",
    RECENT: "A study with a [schedule], and a window with no end, has data from the last few days",
}


def why_not_recent(tables: Tables, settings: Settings) -> str | None:
    """Only a study that is kept up by a schedule is meant to be recent."""
    if (
        not settings.schedule.model_fields_set
        or settings.window.last
        or settings.run.period
        or COVERAGE.name not in tables
    ):
        return None
    last = tables.read(COVERAGE)["last_date"][-1]
    age = (today() - last).days
    return f"The latest trading date is {last}, {age:,} days ago." if age > settings.schedule.stale_after_days else None
