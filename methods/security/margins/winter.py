"""What winter means for each margin (2.3, 2.8)."""

from calendar import monthrange
from collections.abc import Mapping
from typing import Any

from gridshare.contracts.security.margins import H100, WINTER

Values = Mapping[str, Any]  # parameters, by name
PARAMETERS = ("winter_first_month", "wem_last_month")
_COMMON_YEAR = 2001


def months(measure: str, values: Values) -> range:
    return range(values["winter_first_month"], values["wcm_last_month" if measure == H100 else "wem_last_month"] + 1)


def gwh_per_mw(values: Values) -> float:
    """The energy margins' winter in thousands of hours. Its two clock changes cancel."""
    return sum(monthrange(_COMMON_YEAR, month)[1] for month in months(WINTER, values)) * 24 / 1000
