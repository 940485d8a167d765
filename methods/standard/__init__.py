"""The standard methods: assumptions book 3.2 to 3.4."""
