"""Security of supply, a module a stage."""
