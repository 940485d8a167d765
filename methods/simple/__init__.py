"""The simple method: assumptions book 3.5.2 to 3.5.4."""
