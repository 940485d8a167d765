"""Security of supply: inflows as energy, hydro risk curves, water values and the winter margins."""
