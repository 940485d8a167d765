"""HV connection regions (assumptions book 3.5.1.1): possible boundaries, their tests, and the regions left."""
