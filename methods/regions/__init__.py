"""Connection regions: assumptions book 3.5.1 and 4.2."""
