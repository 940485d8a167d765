"""The documents that a run writes beside its tables."""

from dataclasses import dataclass
from importlib import import_module

from gridshare.contracts.base import Contract
from gridshare.contracts.simple.tables import ALLOCATIONS
from gridshare.warehouse.tables import Tables


@dataclass(frozen=True)
class Document:
    """Raise `version` when the document changes, so that it is written again."""

    file: str
    module: str  # has `render(tables) -> bytes`; it is imported only when the document is stale
    version: int
    needs: tuple[Contract, ...] = ()

    def make(self, tables: Tables) -> bytes:
        return bytes(import_module(self.module).render(tables))


DOCUMENTS: tuple[Document, ...] = (
    Document("report.html", "gridshare.audit.report", version=11),
    Document("results/allocations.xlsx", "gridshare.audit.workbook", version=5, needs=(ALLOCATIONS,)),
)
