"""The explainers of each allocation method and of each result table. The package's docstring says how to add one."""

from collections.abc import Callable
from dataclasses import dataclass

from gridshare.audit.explain.derivation import Derivation
from gridshare.audit.explain.run import Row, Run, TradingPeriod


@dataclass(frozen=True)
class Share:
    """A customer's stored allocation of a BBI."""

    bbi: str
    pricing_year: str | None
    customer: str
    allocation: float


MethodExplainer = Callable[[Run, Share, TradingPeriod | None], Derivation]
TableExplainer = Callable[[Run, Row], Derivation]
METHODS: dict[str, MethodExplainer] = {}
TABLES: dict[str, TableExplainer] = {}


def explains_method(method: str) -> Callable[[MethodExplainer], MethodExplainer]:
    return lambda explainer: METHODS.setdefault(method, explainer)


def explains_table(table: str) -> Callable[[TableExplainer], TableExplainer]:
    return lambda explainer: TABLES.setdefault(table, explainer)
