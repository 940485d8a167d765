"""The steps of the graph and their checks, a module a stage. Thin: read, call a method, write."""
