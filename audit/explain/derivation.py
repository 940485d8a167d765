"""A node of an explanation, the operations that tie it to its children, and the tree as text and as JSON."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

from gridshare.contracts.errors import StoreError

NZD = "NZD"
SHARE = "share"
GIVEN = "given"  # a value that is taken as it was stored
HEADING = "heading"  # no value: it gathers evidence, and takes no part in its parent's formula
_MOST_TERMS = 6
_DIGITS = 6
_LONG_LIST = 100


@dataclass(frozen=True)
class Operation:
    pattern: str  # for the terms, once they are joined
    joiner: str
    apply: Callable[[Sequence[float]], float]
    slack: float = 1e-9


OPERATIONS = {
    "sum": Operation("{}", " + ", math.fsum),
    "difference": Operation("{}", " - ", lambda terms: terms[0] - math.fsum(terms[1:])),
    "product": Operation("{}", " x ", math.prod),
    "ratio": Operation("{}", " / ", lambda terms: terms[0] / terms[1]),
    "min": Operation("the least of {}", ", ", min),
    "max": Operation("the greatest of {}", ", ", max),
    # A cent for the largest remainders, and half of one for rounding the cost itself.
    "product_in_cents": Operation("{}, to the cent", " x ", math.prod, slack=0.015),
}


@dataclass(frozen=True)
class Source:
    """A file in the input folder."""

    file: str
    sha256: str
    member: str | None = None


@dataclass(frozen=True)
class Setting:
    """A parameter or a setting, as the run used it."""

    name: str
    value: Any
    source: str


@dataclass(frozen=True, repr=False)
class Derivation:
    """The children that have a value are the terms of `operation`, in order."""

    label: str
    value: float | None = None
    unit: str = ""
    operation: str = GIVEN
    children: Sequence["Derivation"] = ()
    paragraph: str | None = None
    table: str | None = None  # where the value is stored
    parameters: Sequence[Setting] = ()
    decisions: Sequence[str] = ()  # and the user's overrides
    notes: Sequence[str] = ()
    source: Source | None = None
    facts: Mapping[str, Any] = field(default_factory=dict)  # further plain values for the JSON
    folded: bool = False  # the text leaves its children out, unless asked for a depth
    name_terms: bool = False  # its formula names each term

    @property
    def terms(self) -> list["Derivation"]:
        return [child for child in self.children if child.value is not None]

    @property
    def formula(self) -> str | None:
        if self.operation not in OPERATIONS or not (terms := self.terms):
            return None
        operation = OPERATIONS[self.operation]
        shown = [_term(term, self.name_terms) for term in terms[:_MOST_TERMS]]
        more = [f"... ({len(terms):,} terms)"] if len(terms) > _MOST_TERMS else []
        return operation.pattern.format(operation.joiner.join(shown + more))

    def walk(self) -> Iterator["Derivation"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def checked(self) -> Self:
        for node in self.walk():
            if operation := OPERATIONS.get(node.operation):
                result = operation.apply([term.value or 0.0 for term in node.terms])
                if not math.isclose(result, node.value or 0.0, rel_tol=1e-9, abs_tol=operation.slack):
                    raise StoreError(
                        f"The stored tables do not agree. {node.label} is {node.value!r}, but its terms "
                        f"({node.formula}) give {result!r}. Run gridshare verify on the folder."
                    )
        return self

    def to_dict(self) -> dict[str, Any]:
        return {
            **self.facts,
            "label": self.label,
            "value": self.value,
            "unit": self.unit,
            "operation": self.operation,
            "formula": self.formula,
            "paragraph": self.paragraph,
            "table": self.table,
            "parameters": [dict(vars(setting)) for setting in self.parameters],
            "decisions": list(self.decisions),
            "notes": list(self.notes),
            "source": dict(vars(self.source)) if self.source else None,
            "children": [child.to_dict() for child in self.children],
        }

    def text(self, depth: float | None = None) -> str:
        """The tree, drawn in ASCII. A `depth` opens it to that level, but for long lists; `math.inf` opens all."""
        return "\n".join(map(_printable, self._lines("", "", depth, {})))

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Derivation {self._headline()}>"

    def _headline(self) -> str:
        line = self.label
        if self.value is not None:
            amount = number(self.value, self.unit)
            line += f": {amount} {self.unit}" if self.unit not in ("", NZD, SHARE) else f": {amount}"
            line += f" ({self.value * 100:.4g}%)" if self.unit == SHARE else ""
            line += f" = {self.formula}" if self.formula not in (None, amount) else ""
        return line + (f"  [{self.paragraph}]" if self.paragraph else "")

    def _remarks(self) -> Iterator[str]:
        yield from self.notes
        yield from (f"Parameter: {s.name} = {s.value} ({s.source})" for s in self.parameters)
        yield from (f"Decision: {text}" for text in self.decisions)
        if self.source:
            yield from [f"File: {self.source.file}"] if self.source.file != self.label else []
            yield from [f"Member: {self.source.member}"] if self.source.member else []
            yield f"SHA-256: {self.source.sha256}"

    def _lines(self, first: str, rest: str, depth: float | None, seen: dict[str, list["Derivation"]]) -> Iterator[str]:
        if depth is None and self.children and not self.folded:
            if self in seen.setdefault(self.label, []):
                yield f"{first}{self._headline()}  (as above)"
                return
            seen[self.label].append(self)
        if depth is None:
            shown = () if self.folded else self.children
        else:
            long_list = self.folded and len(self.children) > _LONG_LIST and depth < math.inf
            shown = () if depth <= 0 or long_list else self.children
        hidden = len(self.children) - len(shown)
        yield first + self._headline() + (f"  (+{hidden:,})" if hidden else "")
        yield from (rest + ("|   " if shown else "    ") + remark for remark in self._remarks())
        for place, child in enumerate(shown, 1):
            branch, stem = ("`- ", "   ") if place == len(shown) else ("|- ", "|  ")
            yield from child._lines(rest + branch, rest + stem, None if depth is None else depth - 1, seen)


def derived(
    label: str, operation: str, children: Iterable[Derivation], value: float | None = None, **more: Any
) -> Derivation:
    """Give `value` wherever one is stored. Without it, the node is a term that is worked from its children."""
    children = tuple(children)
    if value is None:
        value = OPERATIONS[operation].apply([child.value for child in children if child.value is not None])
    return Derivation(label, float(value), operation=operation, children=children, **more)


def heading(label: str, children: Iterable[Derivation] = (), **more: Any) -> Derivation:
    return Derivation(label, operation=HEADING, children=tuple(children), **more)


def number(value: float, unit: str = "") -> str:
    if unit == NZD:
        return f"{'-' if value < 0 else ''}${abs(value):,.2f}"
    return f"{value:,.0f}" if abs(value) >= 10**_DIGITS - 1 else f"{value + 0.0:,.{_DIGITS}g}"


def _term(term: Derivation, named: bool) -> str:
    text = number(term.value or 0.0, term.unit)
    text = f"({text})" if text.startswith("-") else text
    return f"{text} ({term.label})" if named else text


def _printable(line: str) -> str:
    """A line break or an escape code in a user's name must not redraw the tree."""
    return line if line.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
