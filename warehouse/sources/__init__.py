"""Readers of market files, a module a format."""
