"""The errors that a user is meant to read. Any other exception is a bug."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches

LONGEST_NAME = 500  # the tests for a near match take the square of a name's length


class GridshareError(Exception):
    """A stop with a known cause. The message names the file, the place in it and the remedy."""


class InputError(GridshareError):
    """Something in the study's inputs cannot be used as it stands."""


class ContractError(GridshareError):
    """A derived table broke its contract, so it was not published."""


class StoreError(GridshareError):
    """The output folder cannot be read or written."""


def bullets(lines: Iterable[str]) -> str:
    """Lines as an indented list that follows a sentence."""
    return "".join(f"\n  - {line}" for line in lines)


def some_of(names: Sequence[str], most: int = 10) -> str:
    """The first few, and how many more."""
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def suggestion(name: str, known: Iterable[str]) -> str:
    by_case = {choice.casefold(): choice for choice in known}
    near = get_close_matches(name[:LONGEST_NAME].casefold(), by_case, n=3)
    return f" Did you mean {' or '.join(by_case[choice] for choice in near)}?" if near else ""


def message_of(error: BaseException) -> str:
    """The message, with any notes that were added on the way up."""
    return "\n".join([str(error), *getattr(error, "__notes__", [])])
