"""A forecast of the next reset, from a run that holds part of its window."""
