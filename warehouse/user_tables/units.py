"""Units: the one that a column's name ends in, and the one that a header gives."""

import re

import polars as pl

from gridshare.contracts.base import Column
from gridshare.warehouse.user_tables.headers import BRACKETS

_PERCENT = {"%", "pct", "percent", "percentage"}
_ELECTRICAL = re.compile(r"[kmgt]wh?")
_SPELT_OUT = {"mw": {"kilowatt", "kilowatts"}, "cumecs": {"l/s", "l/sec"}}  # what is mistaken for each of these
_UNIT = re.compile(
    rf"{_ELECTRICAL.pattern}|wh?|[kmgt]?(?:va|var|v)|[gtp]j|nzd|aud|usd|eur|gbp|[€£]|cents?|cumecs|km|hours|minutes|days"
    r"|[km]|mn|mil|bn?|1?0{3,}s?|(?:thousand|million|billion)s?|[km]nzd|nzd[km]"
)


def column_units(column: Column) -> set[str]:
    """The units in a column's name, as in `price_nzd_per_mwh`."""
    return {word for word in column.name.split("_")[1:] if _UNIT.fullmatch(word)}


def holds_percent(column: Column) -> bool:
    """Whether 5% is stored as 5, not as 0.05."""
    return column.name.split("_")[-1] in _PERCENT


def says_percent(header: str) -> bool:
    return "%" in header or bool(_PERCENT & _bracketed(header))


def foreign_unit(header: str, column: Column) -> bool:
    """Whether the header says that its values are in another unit, scale or time zone than the column's."""
    words = _bracketed(header)
    if column.dtype == pl.Datetime:
        return bool(words & {"utc", "gmt"})
    if not column.dtype.is_numeric():
        return False
    own = column_units(column)
    if own and says_percent(header):
        return True
    return any(_UNIT.fullmatch(word) for word in words - own - set(column.name.split("_")))


def names_another_unit(header: str, column: str) -> bool:
    """For source files, whose headers give a unit as any word, as `Flow_kW` does. Only units of one kind count."""
    unit = column.rpartition("_")[2]
    words = set(re.findall(r"[a-z/]+", header.lower())) - {unit}
    if words & _SPELT_OUT.get(unit, set()):
        return True
    return bool(_ELECTRICAL.fullmatch(unit)) and any(map(_ELECTRICAL.fullmatch, words))


def _bracketed(header: str) -> set[str]:
    inside = " ".join(BRACKETS.findall(header)).lower()
    inside = re.sub(r"\b(?:us|au?)\$", " usd ", inside)
    return set(re.findall(r"[a-z]+|\d+s?|[%€£]", re.sub(r"(?:nz)?\$", " nzd ", inside)))
