"""Why a notice of charges, allocations or factors differs from a study.

`notice` reads the user's table, `figures` the study, and `matching` pairs them. `tracing` works each figure again
from the notice's earlier ones, to find where a difference begins. `text` and `page` say so.
"""

from gridshare.audit.reconcile.reconciliation import Reconciliation, reconcile

__all__ = ["Reconciliation", "reconcile"]
