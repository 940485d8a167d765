"""The wording that the reader's errors share."""

from collections.abc import Sequence

from gridshare.contracts.errors import bullets

MOST_LISTED = 20
_LONGEST_VALUE = 80


def quoted(value: str) -> str:
    return repr(value if len(value) <= _LONGEST_VALUE else f"{value[:_LONGEST_VALUE]}...")


def listed(lines: Sequence[str], total: int) -> str:
    """The first few of `total` findings, as a list that follows a sentence."""
    shown = list(lines[:MOST_LISTED])
    if total > len(shown):
        shown.append(f"and {total - len(shown):,} more")
    return bullets(shown)


def setting(name: str, *choices: str) -> str:
    values = " or ".join(f'"{choice}"' for choice in choices)
    return f"set {name} = {values} under [tables] in gridshare.toml"
