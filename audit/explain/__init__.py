"""Explanations: a stored result unfolded into a tree, down to its source files.

Nothing here works a result out afresh. A node shows a stored value, or a term between stored values, and
declares the operation that gives it from its children. A tree that does not add up is refused.

Every subject's `explain` modules are imported before an explanation is made, so a method joins by adding one. It
marks its functions with `explains_method`, for a value of bbi_charges.method, or with `explains_table`. A
method's explainer gives `share.allocation` before any event, and says why if that is 0.

Build nodes with `derivation.py`, and read tables, parameters and decisions through `Run`. A method's explainer
ends its children with `lineage.provenance`; a table's gets its lineage added. A table with no explainer shows
its rows and their lineage. Import no steps here: the graph is slow to load.
"""

from gridshare.audit.charges.explain.customer import explain
from gridshare.audit.explain.derivation import Derivation
from gridshare.audit.explain.rows import explain_row

__all__ = ["Derivation", "explain", "explain_row"]
