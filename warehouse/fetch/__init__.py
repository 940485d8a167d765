"""Mirroring EMI's public container into an input folder."""
