"""How a result says what it rests on, in its `data` column and in words."""

from collections.abc import Iterable

ESTIMATED, UNCONVERGED = "estimated", "unconverged"
NOT_THE_BOOKS = (
    "Flows are ESTIMATED from volumes by a power flow. "
    "That is not the book's method, which uses the market's own flows."
)
NOT_CONVERGED = "A policy of the market model has NOT CONVERGED, so what rests on it may change with more training."
_SENTENCES = {
    "synthetic": "The data is SYNTHETIC. These are nobody's charges.",
    "forecast": "Some trading periods rest on FORECAST schedules, not on final prices or dispatch.",
    ESTIMATED: NOT_THE_BOOKS,
    UNCONVERGED: NOT_CONVERGED,
}


def kinds_in(labels: Iterable[str | None]) -> set[str]:
    return {kind for label in labels if label for kind in label.split(", ")}


def data_label(labels: Iterable[str | None]) -> str:
    """For a result that rests on all of these: the least firm kind of data, and what else is in doubt."""
    kinds = kinds_in(labels)
    least_firm = [kind for kind in ("synthetic", "forecast") if kind in kinds][:1]
    return ", ".join(least_firm + [kind for kind in (ESTIMATED, UNCONVERGED) if kind in kinds]) or "market"


def in_words(labels: Iterable[str | None]) -> list[str]:
    """A sentence for each thing that a reader of these results must be told."""
    kinds = kinds_in([data_label(labels)])
    return [sentence for kind, sentence in _SENTENCES.items() if kind in kinds]
