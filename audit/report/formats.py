"""How figures are written. One that is too small to show is never written as zero."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from typing import Any

Format = Callable[[Any], str]
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def number(decimals: int, unit: str = "", scale: float = 1, signed: bool = False) -> Format:
    least = 10.0**-decimals

    def write(value: float) -> str:
        size = abs(value * scale)
        if 0 < size <= least / 2:
            return f"{'>-' if value < 0 else '<'}{least:.{decimals}f}{unit}"
        return f"{_sign(value, signed)}{size:,.{decimals}f}{unit}"

    return write


_hundredths = number(2, "%", 100)
whole = number(0)


def percent(share: float) -> str:
    """Nor is nearly everything written as everything."""
    return ">99.99%" if 0.99995 <= share < 1 - 1e-9 else _hundredths(share)


def dollars(value: Decimal | float, signed: bool = False) -> str:
    return f"{_sign(value, signed)}${abs(value):,.2f}"


def month(first: date) -> str:
    return f"{_MONTHS[first.month - 1]} {first.year}"  # strftime would follow the machine's locale


def day(when: date) -> str:
    return f"{when.day} {month(when)}"


def count(things: int, noun: str) -> str:
    return f"{things:,} {noun}{'' if things == 1 else 's'}"


def _sign(value: Decimal | float, signed: bool) -> str:
    return "-" if value < 0 else "+" if signed and value > 0 else ""
