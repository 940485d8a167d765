"""Metered volumes."""

from assets.step import Step

STEPS: tuple[Step, ...] = ()
