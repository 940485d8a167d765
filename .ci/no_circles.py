"""Fail if any files import each other in a circle, counting imports inside functions and those only for types."""

import sys
from graphlib import CycleError, TopologicalSorter

import grimp

graph = grimp.build_graph("gridshare", cache_dir=None)
try:
    TopologicalSorter({name: graph.find_modules_directly_imported_by(name) for name in graph.modules}).prepare()
except CycleError as error:
    sys.exit(f"These files import each other in a circle: {' <- '.join(error.args[1])}")
print(f"No import circle among {len(graph.modules)} files.")
