"""Inflows as energy, hydro risk curves and water values."""
