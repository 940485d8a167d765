"""Case ids: <day><type><year><month><hhmm><random>, in UTC with the day unpadded."""

import re
from datetime import UTC, datetime

_TYPES = {"111": "final", "101": "dispatch", "110": "dispatch"} | dict.fromkeys(
    ("120", "130", "131", "132", "133"), "forecast"
)


def case_type(mode: str) -> str | None:
    return _TYPES.get(mode)


def start_of_case(case_id: str, mode: str) -> datetime | None:
    found = re.match(rf"(\d\d?){mode}((?:19|20)\d\d)(\d\d)(\d\d)(\d\d)", case_id)
    if not found:
        return None
    day, year, month, hour, minute = map(int, found.groups())
    try:
        return datetime(year, month, day, hour, minute, tzinfo=UTC)
    except ValueError:
        return None


def type_of_case(case_id: str) -> str | None:
    return next((kind for mode, kind in _TYPES.items() if start_of_case(case_id, mode)), None)
