"""Keeping a graph of steps up to date. It is handed the graph, settings and parameters, and knows no subject."""
