"""Hydrological series."""

from assets.step import Step

STEPS: tuple[Step, ...] = ()
