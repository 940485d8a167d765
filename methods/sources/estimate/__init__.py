"""Flows estimated from volumes. Every rule here is ours: the book uses the market's own flows."""
