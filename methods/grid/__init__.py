"""The physics of the grid, on arrays of bus numbers: what methods that need a power flow share."""
