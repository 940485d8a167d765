"""The standard methods for high-value BBIs, a module a stage."""
