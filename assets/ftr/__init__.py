"""The FTR grid, a module a stage."""
